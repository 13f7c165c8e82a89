"""Robust nonlinear least squares over blocks of unknowns. Nothing here knows a kind of measurement."""
