"""Nav2's parameter files to ours."""
