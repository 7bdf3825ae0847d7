"""Suggests a way past obstacles. Nothing here is trusted."""
