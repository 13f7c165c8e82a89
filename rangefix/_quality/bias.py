"""Errors that all the links of one node share: an antenna's gain, a radio's delay.

They do not average out over a sensor's links, so where the residuals show them the covariance must allow for them.
Their variance is estimated by the method of moments, from how the fit responds to trial biases.
"""

import numpy as np

from rangefix._network import Bools, Floats
from rangefix._quality.rigidity import Rigidity
from rangefix._solver.auto.strain import most_by_chance
from rangefix._solver.fit import Fit
from rangefix._solver.linear.cholesky import solve
from rangefix._solver.sums import per_node

_MOST_TRIALS = 64


def shared_covariances(fit: Fit, residuals: Floats, sigmas: Floats, kept: Bools, rigidity: Rigidity) -> Floats | None:
    """What shared biases add to each sensor's covariance; None if there is no sign of any."""
    (first, second), (nodes, d), sensors = fit.links.ends.T, fit.layout.shape, fit.setup.sensors
    degrees = per_node(fit.links.ends, kept, nodes)
    linked = np.flatnonzero(degrees)

    def lopsidedness(errors: Floats) -> float:
        """Without shared biases, at most chi-squared with a degree of freedom for each node."""
        return float((per_node(fit.links.ends, kept * errors, nodes)[linked] ** 2 / degrees[linked]).sum())

    errors = residuals / sigmas
    variance = max(float(kept @ errors**2 / (kept @ rigidity.redundancy + 1e-9)), 1.0)
    # Each link counts at both its ends, which can double the spread.
    seen = lopsidedness(errors) - variance * len(linked)
    if seen < 1.5 * variance * (most_by_chance(np.array(len(linked))) - len(linked)):
        return None

    lengths = sigmas * np.where(fit.links.is_rssi, fit.links.distances * np.exp(residuals * fit.links.is_rssi), 1)
    trials = min(len(linked), _MOST_TRIALS)
    moments, expected, directions = np.zeros((sensors, d, d)), 0.0, rigidity.directions
    for trial in range(trials):
        biases = np.zeros(nodes)
        biases[linked] = linked == linked[trial] if trials == len(linked) else fit.rng.choice([-1, 1], len(linked))
        errors = biases[first] + biases[second]
        pushes = (rigidity.pulls * lengths * errors)[:, None] * directions
        shifts = np.column_stack([np.bincount(first, p, nodes) - np.bincount(second, p, nodes) for p in pushes.T])
        solve(fit.plan, rigidity.factor, shifts[:sensors])
        shifts[sensors:] = 0
        expected += lopsidedness(errors - ((shifts[first] - shifts[second]) * directions).sum(axis=1) / lengths)
        moments += shifts[:sensors, :, None] * shifts[:sensors, None, :]
    return moments * seen / expected
