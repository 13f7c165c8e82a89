"""Starts and other places for sensors with readings that are not distances. It names no kind.

Each sensor is placed from nodes that already have a place, by a closed form and by refining many starts in one batch.
"""
