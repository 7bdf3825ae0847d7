"""Each kind of robot's model, barriers, inputs and way of stopping. `kinds` lists them."""
