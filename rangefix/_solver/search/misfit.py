"""Where do the residuals not look like noise? A sensor there is a suspect."""

import math

import numpy as np

from rangefix._solver.arrays import Floats
from rangefix._solver.distances.problem import Problem
from rangefix._solver.jit import inner_kernel, kernel
from rangefix._solver.least_squares.scale import OUTLYING, most_by_chance

_MOST_OF_ONE_LINK = 40.0  # squared sigmas: enough to make a suspect of a sensor with up to 15 spare links
_MOST_BLOCKED = 0.3  # of the links. If more read long, the layout is to blame and not the walls
_COMMON_OUTLIERS = 10  # with fewer, every one can be looked into


@inner_kernel
def _errors(residuals: Floats, sigmas: Floats, weights: Floats, redundancy: Floats, robust: bool) -> Floats:
    """Least squares gives a precise link no more weight than its neighbours, so it takes on some of their noise."""
    errors, mean = np.empty(len(residuals)), 0.0
    for link in range(0 if robust else len(errors)):
        mean += weights[link] * sigmas[link] ** 2 / len(errors)
    for link in range(len(errors)):
        own = redundancy[link]
        sigma = sigmas[link] if robust else math.sqrt(own * sigmas[link] ** 2 + (1 - own) * mean / weights[link])
        errors[link] = residuals[link] / sigma
    return errors


@kernel
def misfit_ratios(problem: Problem, residuals: Floats, sigmas: Floats, redundancy: Floats, robust: bool) -> Floats:
    """For each sensor, its squared residuals over the most that noise explains about 999 times in 1,000."""
    ends, offsets, (sensors, d) = problem.ends, problem.graph.offsets, problem.limits.shape[:2]
    errors = _errors(residuals, sigmas, problem.weights, redundancy, robust)
    has_walls = problem.loss.long_scale < problem.loss.short_scale
    outliers, blocked, outlier_count, blocked_count = np.zeros(len(offsets)), np.zeros(len(offsets)), 0, 0
    for link in range(len(ends)):
        if abs(errors[link]) > OUTLYING:
            outlier_count += 1
            blocked_count += errors[link] < 0
            for node in ends[link]:
                outliers[node] += 1
                blocked[node] += errors[link] < 0

    squares, spare = np.zeros(len(offsets)), np.zeros(len(offsets))
    for link in range(len(ends)):
        if abs(errors[link]) > OUTLYING:
            # Where bad links are common, one between two sensors that many others hold is no sign of a fold.
            is_excused = outlier_count > _COMMON_OUTLIERS
            for node in ends[link]:
                is_excused &= node >= sensors or offsets[node + 1] - offsets[node] > 5 * outliers[node] + d
            if is_excused or (has_walls and errors[link] < 0):
                continue
        for side in range(2):
            squares[ends[link, side]] += min(errors[link] ** 2, _MOST_OF_ONE_LINK)
            spare[ends[link, side]] += redundancy[link]

    ratios = np.empty(sensors)
    for sensor in range(sensors):
        ratios[sensor] = squares[sensor] / most_by_chance(spare[sensor])
        if has_walls:  # no one link that reads long is a sign, but many at one sensor are
            degree = offsets[sensor + 1] - offsets[sensor]
            expected = min(blocked_count / len(ends), _MOST_BLOCKED) * degree
            most = max(min(expected + 3 * math.sqrt(expected), degree - d - 2), 0.0) + 0.5
            ratios[sensor] = max(ratios[sensor], blocked[sensor] / most)
    return ratios
