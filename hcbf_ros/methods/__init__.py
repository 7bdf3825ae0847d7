"""Safety-first and the paper's rivals, for any control-affine model."""
