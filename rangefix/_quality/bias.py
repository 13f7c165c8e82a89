"""Errors that do not average out over a sensor's links, and that the inverse of the normal matrix therefore misses."""

import numpy as np

from rangefix._network import Bools, Floats
from rangefix._quality.rigidity import Rigidity, response
from rangefix._quality.shadowing import shadowing_covariances
from rangefix._solver.auto.strain import most_by_chance
from rangefix._solver.fit import Fit
from rangefix._solver.sums import per_node

_MOST_TRIALS = 64
_MANY_HOPS = 20  # sensors; in fewer, shrinkage has no room to add up
_SHRINKAGE = 3.0  # times leverage times sigma^2 / length, as measured on simulated networks


def bias_covariances(fit: Fit, residuals: Floats, sigmas: Floats, kept: Bools, rigidity: Rigidity) -> Floats | float:
    """What to add to each sensor's covariance."""
    spreads = sigmas * np.where(fit.links.is_rssi, fit.links.distances * np.exp(residuals * fit.links.is_rssi), 1)
    shared = sum(kind(fit, residuals / sigmas, spreads, kept, rigidity) for kind in (_shared, shadowing_covariances))
    return shared + _shrinkage(fit, spreads, rigidity) if fit.setup.sensors >= _MANY_HOPS else shared


def _shrinkage(fit: Fit, spreads: Floats, rigidity: Rigidity) -> Floats:
    """Noise makes a chain of links zigzag, so a noisy layout comes out too small, the more so far from the anchors."""
    shortfalls = _SHRINKAGE * (1 - rigidity.redundancy) * spreads**2 / np.maximum(fit.links.distances, 3 * spreads)
    return _outer(response(fit, rigidity, shortfalls)[: fit.setup.sensors])


def _shared(fit: Fit, errors: Floats, spreads: Floats, kept: Bools, rigidity: Rigidity) -> Floats | float:
    """An antenna's gain or a radio's delay is in all its links. Its variance comes from the method of moments."""
    ends, nodes = fit.links.ends, len(fit.layout)
    degrees = per_node(ends, kept, nodes)
    linked = np.flatnonzero(degrees)

    def lopsidedness(errors: Floats) -> float:
        """Without shared biases, at most chi-squared with a degree of freedom for each node."""
        return float((per_node(ends, kept * errors, nodes)[linked] ** 2 / degrees[linked]).sum())

    variance = max(float(kept @ errors**2 / (kept @ rigidity.redundancy + 1e-9)), 1.0)
    seen = lopsidedness(errors) - variance * len(linked)
    # Each link counts at both its ends, which widens the spread.
    if seen < 1.5 * variance * (most_by_chance(np.array(len(linked))) - len(linked)):
        return 0.0

    trials, expected, moments = min(len(linked), _MOST_TRIALS), 0.0, np.zeros_like(rigidity.blocks)
    for trial in range(trials):
        biases = np.zeros(nodes)
        biases[linked] = linked == linked[trial] if trials == len(linked) else fit.rng.choice([-1, 1], len(linked))
        errors = biases[ends[:, 0]] + biases[ends[:, 1]]
        shifts = response(fit, rigidity, spreads * errors)
        stretches = ((shifts[ends[:, 0]] - shifts[ends[:, 1]]) * rigidity.directions).sum(axis=1)
        expected += lopsidedness(errors - stretches / spreads)
        moments += _outer(shifts[: fit.setup.sensors])
    return moments * seen / expected


def _outer(shifts: Floats) -> Floats:
    return shifts[:, :, None] * shifts[:, None, :]
