"""Noise with heavy tails is larger than its trimmed scale, and a sensor with few spare links cannot see when.

A fit shows the share of an error that is its redundancy. The rest moves the sensor, at its full size.
"""

import numpy as np

from rangefix._network import Floats
from rangefix._solver.least_squares.solution import Solution
from rangefix._solver.model import Model

_SHOULDER = 10.0  # sigmas. An error beyond is an echo or a blunder, which stands out even with a link or two to spare
_FEWEST_SPARE = 30.0  # rows; fewer say nothing of a tail


def tail_factors(solution: Solution[Model], redundancy: Floats, sigmas: Floats) -> Floats | float:
    """What each node's covariance is multiplied by. Distances have a test of their own for each blocked link."""
    model = solution.problem
    if model.has_only_distances:
        return 1.0
    extra = np.zeros(len(sigmas))
    for links in model.links:
        rows = model.factor_rows[links.name]
        errors = solution.residuals[rows] / sigmas[rows]
        is_near = abs(errors) < _SHOULDER
        if not links.kind.distances and (spare := redundancy[rows] @ is_near) >= _FEWEST_SPARE:
            extra[rows] = max(float(errors**2 @ is_near / spare) - 1, 0.0) * (1 - redundancy[rows])
    return 1 + model.per_node(extra) / np.maximum(model.per_node(np.ones(len(extra))), 1)
