"""Where do the residuals not look like noise? A sensor there is a suspect."""

import numpy as np

from rangefix._solver.arrays import Floats, Ints
from rangefix._solver.least_squares.noise import OUTLYING, most_by_chance
from rangefix._solver.search.fit import Fit
from rangefix._solver.search.network import RangeNetwork
from rangefix._solver.search.regions import clusters, select, sizes

_MOST_OF_ONE_LINK = 40.0  # squared sigmas: enough to make a suspect of a sensor with up to 15 spare links
_MOST_BLOCKED = 0.3  # of the links. If more read long, the layout is to blame and not the walls
_COMMON_OUTLIERS = 10  # with fewer, every one can be looked into


def misfits(fit: Fit) -> Floats:
    """For each sensor, its squared residuals over the most that noise explains about 999 times in 1,000."""
    network, errors = fit.network, fit.residuals / _expected_sigmas(fit)
    squares, outlying = np.minimum(errors**2, _MOST_OF_ONE_LINK), abs(errors) > OUTLYING
    if not outlying.any():
        return _against_noise(network, squares, fit.redundancy)
    degrees, counted = network.degrees[: network.sensors], np.ones(len(errors), bool)
    if outlying.sum() > _COMMON_OUTLIERS:
        # Where bad links are common, one between two sensors that many others hold is no sign of a fold.
        is_firm = np.ones(len(fit.layout), bool)
        is_firm[: len(degrees)] = degrees > 5 * network.per_sensor(outlying) + network.dimension
        first, second = fit.problem.ends.T
        counted = ~(outlying & is_firm[first] & is_firm[second])
    if not fit.problem.loss.long_scale < fit.problem.loss.short_scale:
        return _against_noise(network, squares * counted, fit.redundancy * counted)
    # Among walls no link that reads long is, but many at one sensor are.
    reads_long = outlying & (errors < 0)
    expected = min(reads_long.mean(), _MOST_BLOCKED) * degrees
    counted &= ~reads_long
    most = np.minimum(expected + 3 * np.sqrt(expected), degrees - network.dimension - 2).clip(0) + 0.5
    walled = network.per_sensor(reads_long) / most
    return np.maximum(_against_noise(network, squares * counted, fit.redundancy * counted), walled)


def suspects(fit: Fit) -> Ints:
    """Worst first."""
    ratios = misfits(fit)
    sensors = np.flatnonzero(ratios > 1)
    return sensors[np.argsort(-ratios[sensors], kind="stable")]


def side_by_side(network: RangeNetwork, sensors: Ints, least: int) -> Ints:
    """Those in linked groups of at least `least`. Chance makes a suspect here and there; a fold makes several."""
    if least == 1 or not len(sensors):
        return sensors
    chosen = np.zeros(network.sensors, bool)
    chosen[sensors] = True
    groups = clusters(network.problem.graph, chosen)
    chosen[select(groups, sizes(groups) < least).members] = False
    return sensors[chosen[sensors]]


def _expected_sigmas(fit: Fit) -> Floats:
    """Least squares gives a precise link no more weight than its neighbours, so it takes on some of their noise."""
    observed, weights = fit.weights.observed, fit.problem.weights
    if fit.network.robust:
        return observed
    return np.sqrt(fit.redundancy * observed**2 + (1 - fit.redundancy) * np.mean(weights * observed**2) / weights)


def _against_noise(network: RangeNetwork, squares: Floats, redundancy: Floats) -> Floats:
    return network.per_sensor(squares) / most_by_chance(network.per_sensor(redundancy))
