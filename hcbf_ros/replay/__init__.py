"""Recordings through `Guard`."""
