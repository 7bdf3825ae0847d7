"""The gate, which every command of a base must pass. It imports no steering, shaping or solver."""
