"""Sparse Cholesky factorisation and selected inversion, callable from compiled code."""
