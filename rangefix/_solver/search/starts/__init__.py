"""Ways to guess a layout from the ranges alone."""
