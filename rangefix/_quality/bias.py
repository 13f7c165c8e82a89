"""Errors that do not average out over a sensor's links, and that the inverse of the normal matrix therefore misses."""

import numpy as np

from rangefix._network import Bools, Floats
from rangefix._quality.rigidity import Rigidity, outer, response, stretches
from rangefix._quality.shadowing import shadowing_covariances
from rangefix._quality.survey import survey_covariances
from rangefix._solver.auto.strain import most_by_chance
from rangefix._solver.fit import Fit
from rangefix._solver.model.problem import link_lengths
from rangefix._solver.sums import middle, per_node

_MOST_TRIALS = 64
_MANY_HOPS = 20  # sensors; in fewer, shrinkage has no room to add up
_SHRINKAGE = 3.0  # times leverage times sigma^2 / length, as measured on simulated networks
_CLEAR_GAIN = 20.0  # squared sigmas that two numbers explain by chance 5 times in 100,000
_PLAUSIBLE, _PLAUSIBLE_RSSI = 0.05, 0.3  # miscalibration, as a share of a range; it bounds what the links cannot show


def bias_covariances(fit: Fit, residuals: Floats, sigmas: Floats, kept: Bools, rigidity: Rigidity) -> Floats | float:
    """What to add to each sensor's covariance."""
    spreads = sigmas * np.where(fit.links.is_rssi, fit.links.distances * np.exp(residuals * fit.links.is_rssi), 1)
    errors = residuals / sigmas
    kinds = (_miscalibrated, _shared, shadowing_covariances, survey_covariances)
    shared = sum(kind(fit, errors, spreads, kept, rigidity) for kind in kinds)
    return shared + _shrinkage(fit, spreads, rigidity) if fit.setup.sensors >= _MANY_HOPS else shared


def _shrinkage(fit: Fit, spreads: Floats, rigidity: Rigidity) -> Floats:
    """Noise makes a chain of links zigzag, so a noisy layout comes out too small, the more so far from the anchors."""
    shortfalls = _SHRINKAGE * (1 - rigidity.redundancy) * spreads**2 / np.maximum(fit.links.distances, 3 * spreads)
    return outer(response(fit, rigidity, shortfalls)[: fit.setup.sensors])


def _miscalibrated(fit: Fit, errors: Floats, spreads: Floats, kept: Bools, rigidity: Rigidity) -> Floats | float:
    """An error in every link: an antenna delay or a wrong speed of sound, or a wrong path-loss model.

    The fit hides most of it, but cannot stretch the anchors. What is left in the residuals gives its size.
    """
    variance = _unit_variance(errors, kept, rigidity)
    if kept @ errors**2 < _CLEAR_GAIN * variance:
        return 0.0
    lengths, is_rssi = link_lengths(fit.links.ends, fit.layout) + 1e-100, fit.links.is_rssi
    typical, patterns = middle(lengths), []
    if not is_rssi.all():
        patterns += [_PLAUSIBLE * ~is_rssi * size for size in (typical, lengths)]
    if is_rssi.any():
        patterns += [_PLAUSIBLE_RSSI * is_rssi * size for size in (lengths, lengths * np.log(lengths / typical))]
    shifts = np.array([response(fit, rigidity, pattern) for pattern in patterns])
    shown = kept * (np.array([stretches(fit, rigidity, shift) for shift in shifts]) - patterns) / spreads
    amounts = np.linalg.lstsq(shown @ shown.T + variance * np.eye(len(shown)), shown @ errors)[0]
    if amounts @ shown @ errors < _CLEAR_GAIN * variance:
        return 0.0
    return outer(np.tensordot(amounts, shifts, 1)[: fit.setup.sensors])


def _shared(fit: Fit, errors: Floats, spreads: Floats, kept: Bools, rigidity: Rigidity) -> Floats | float:
    """An antenna's gain or a radio's delay is in all its links. Its variance comes from the method of moments."""
    ends, nodes = fit.links.ends, len(fit.layout)
    degrees = per_node(ends, kept, nodes)
    linked = np.flatnonzero(degrees)

    def lopsidedness(errors: Floats) -> float:
        """Without shared biases, at most chi-squared with a degree of freedom for each node."""
        return float((per_node(ends, kept * errors, nodes)[linked] ** 2 / degrees[linked]).sum())

    variance = _unit_variance(errors, kept, rigidity)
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
        expected += lopsidedness(errors - stretches(fit, rigidity, shifts) / spreads)
        moments += outer(shifts[: fit.setup.sensors])
    return moments * seen / expected


def _unit_variance(errors: Floats, kept: Bools, rigidity: Rigidity) -> float:
    return max(float(kept @ errors**2 / (kept @ rigidity.redundancy + 1e-9)), 1.0)
