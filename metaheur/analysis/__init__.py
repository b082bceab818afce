"""What the commands other than `run` and `sweep` compute."""
