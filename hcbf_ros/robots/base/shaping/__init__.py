"""Suggests a smooth command that the gate is likely to admit. Nothing here is trusted."""
