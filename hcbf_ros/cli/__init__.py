"""The `hcbf` command."""
