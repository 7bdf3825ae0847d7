"""How a base follows its commands, and how it stops."""
