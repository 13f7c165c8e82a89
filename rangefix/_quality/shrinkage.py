"""Noise makes a chain of links zigzag, so a noisy layout comes out too small, the more so far from the anchors."""

import numpy as np

from rangefix._network import Floats
from rangefix._quality.geometry import Geometry, outer, padded
from rangefix._solver.least_squares.covariance import Covariance
from rangefix._solver.model import POSITION

_SHRINKAGE = 3.0  # times leverage times sigma^2 / length, as measured on simulated networks


def shrinkage_covariances(covariance: Covariance, geometry: Geometry, sigmas: Floats) -> Floats:
    """What to add to each node's covariance: the square of the shift that this bias gives it."""
    spreads, leverages = sigmas / geometry.sensitivities, 1 - covariance.redundancy[: len(sigmas)]
    shortfalls = _SHRINKAGE * leverages * spreads**2 / np.maximum(geometry.lengths, 3 * spreads)
    shifts = covariance.response(padded(geometry.slopes * shortfalls, len(covariance.weights)))
    return outer(covariance.problem.part_of(POSITION, shifts))
