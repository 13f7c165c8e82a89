"""Sensors that move: telling them from still ones, and fitting their tracks with everything else."""
