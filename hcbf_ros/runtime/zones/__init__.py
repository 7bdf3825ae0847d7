"""The zones of Nav2's collision monitor."""
