"""Moves: lay one region out afresh, refine it, and keep the result if it fits better."""
