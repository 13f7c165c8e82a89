"""Where do the residuals not look like noise?"""

import numpy as np

from rangefix._network import Floats, Ints
from rangefix._solver.fit import Fit
from rangefix._solver.model.noise import OUTLYING
from rangefix._solver.regions import clusters, select, sizes

_MOST_OF_ONE_LINK = 40.0  # squared sigmas
_MOST_BLOCKED = 0.3
_COMMON_OUTLIERS = 10


def strain(fit: Fit) -> Floats:
    """For each sensor, its misfit over the most that noise explains about 999 times in 1,000."""
    residuals = fit.residuals()
    errors, redundancy = residuals / fit.noise.observed, fit.redundancy(residuals)
    squares, outlying = np.minimum(errors**2, _MOST_OF_ONE_LINK), abs(errors) > OUTLYING
    if not outlying.any():
        return _against_noise(fit, squares, redundancy)
    degrees, counted = fit.per_sensor(np.ones(len(errors))), np.ones(len(errors), bool)
    if outlying.sum() > _COMMON_OUTLIERS:
        # Where bad links are common, one between two sensors that many others hold is no sign of a fold.
        is_firm = np.ones(len(fit.layout), bool)
        is_firm[: len(degrees)] = degrees > 5 * fit.per_sensor(outlying) + fit.layout.shape[1]
        counted = ~(outlying & is_firm[fit.links.ends].all(axis=1))
    if not (fit.noise.blocked and fit.objective == "robust"):
        return _against_noise(fit, squares * counted, redundancy * counted)
    # Among walls no link that reads long is, but many at one sensor are.
    reads_long = outlying & (errors < 0)
    expected, counted = min(reads_long.mean(), _MOST_BLOCKED) * degrees, counted & ~reads_long
    most = np.minimum(expected + 3 * np.sqrt(expected), degrees - fit.layout.shape[1] - 2).clip(0) + 0.5
    walled: Floats = fit.per_sensor(reads_long) / most
    return np.maximum(_against_noise(fit, squares * counted, redundancy * counted), walled)


def strained(fit: Fit) -> Ints:
    """Worst first."""
    strains = strain(fit)
    sensors = np.flatnonzero(strains > 1)
    return sensors[np.argsort(-strains[sensors], kind="stable")]


def side_by_side(fit: Fit, sensors: Ints, least: int) -> Ints:
    """Those in linked groups of at least `least`. Chance strains a sensor here and there; a fold strains several."""
    if least == 1 or not len(sensors):
        return sensors
    chosen = np.zeros(fit.setup.sensors, bool)
    chosen[sensors] = True
    groups = clusters(fit.problem.graph, chosen)
    chosen[select(groups, sizes(groups) < least).members] = False
    return sensors[chosen[sensors]]


def most_by_chance(freedom: Floats) -> Floats:
    """About the 99.9th percentile of chi-squared."""
    return freedom + 3.3 * np.sqrt(2 * freedom) + 4


def _against_noise(fit: Fit, squares: Floats, redundancy: Floats) -> Floats:
    return fit.per_sensor(squares) / most_by_chance(fit.per_sensor(redundancy))
