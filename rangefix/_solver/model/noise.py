"""Estimate each link's sigma from the residuals of a fit.

Links fall into four groups, ranges and signal strengths with and without a stated sigma, and each group has one scale.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, stdtrit

from rangefix._network import Floats, Ints
from rangefix._solver.model.links import Links
from rangefix._solver.model.loss import ROUGH
from rangefix._solver.sums import middle, per_node

OUTLYING = 4.0  # sigmas

# As shares of a typical range; for a signal strength, in the logarithm of the range.
_FINEST = 1e-6
_ASSUMED, _ASSUMED_LOG = 0.02, 0.4  # where the readings leave nothing over to estimate from

_GROWTH_SHARES = (0.3, 0.6, 0.85, 0.97)  # of the variance at a typical range, the part that grows with its square
_GROWTH_EVIDENCE = 10.0  # twice the log-likelihood ratio that growth must earn
_FREEDOM_FOR_GROWTH = 30
_SAMPLE = 1500
_BLOCKED_SHARE = 0.01
_MEDIAN_CHI_SQUARED = 0.455
_DOUBT = 3e-4  # the chance, on one side, that a wrong layout beats the right one by the margin of ambiguity
_DOUBTED_SIGMAS = float(stdtrit(math.inf, _DOUBT))


@dataclass(frozen=True)
class Noise:
    """Arrays have one entry for each link."""

    sigmas: Floats  # believed
    observed: Floats  # what the residuals alone suggest, which may be less than a stated sigma
    cautious: Floats  # as large as they might be, given how few readings they rest on
    freedom: Floats  # degrees of freedom behind `sigmas`: infinite if taken as stated, 0 if merely assumed
    blocked: bool  # whether so many links read long that walls must be expected


def rough_noise(links: Links) -> Noise:
    """For layouts that are only roughly right."""
    floor = np.where(links.is_rssi, _ASSUMED_LOG, ROUGH * middle(links.distances))
    sigmas = np.maximum(links.sigmas * links.is_stated, floor)
    return Noise(sigmas, sigmas, sigmas, np.zeros(len(sigmas)), True)


def estimate_noise(links: Links, residuals: Floats, redundancy: Floats, relative_sigma: bool) -> Noise:
    """`redundancy` is the share of each link's error that shows in its residual; the fit absorbs the rest."""
    sigmas, observed, cautious, freedom = np.empty((4, len(residuals)))
    kinds = links.kinds
    for kind in np.flatnonzero(np.bincount(kinds)).tolist():
        group, is_stated, is_rssi = np.flatnonzero(kinds == kind), kind % 2 == 1, kind >= 2
        shape, distances = links.sigmas[group], links.distances[group]
        size = 1.0 if is_rssi else middle(distances)
        if not is_stated and not is_rssi:
            # By the fitted length: a weight taken from the reading would favour short ones, and shrink the layout.
            lengths = np.maximum(distances + residuals[group], 0.3 * np.minimum(distances, size))
            shape = shape * _growth(lengths / size, residuals[group] / shape, redundancy[group])
        typical = middle(shape)
        assumed = (_ASSUMED_LOG if is_rssi else _ASSUMED * size) / typical
        scale, spare = _trimmed_scale(residuals[group] / shape, redundancy[group])
        # A few rounded readings often agree far better than their rounding allows.
        finest = max(_FINEST * size, 0.0 if is_stated or is_rssi else links.resolution / math.sqrt(12))
        scale = max(scale, finest / typical) if spare else 1.0 if is_stated else assumed
        observed[group] = scale * shape
        if is_stated and not relative_sigma and not (spare and spare * scale**2 > chdtri(spare, 0.01)):
            scale, spare = 1.0, math.inf
        sigmas[group], freedom[group] = scale * shape, spare
        widening = stdtrit(spare, _DOUBT) / _DOUBTED_SIGMAS if 0 < spare < math.inf else 1.0
        cautious[group] = max(scale, min(scale * widening, assumed)) * shape
    reads_long = np.count_nonzero((residuals < -OUTLYING * sigmas) & ~links.is_rssi)
    return Noise(sigmas, observed, cautious, freedom, bool(reads_long > _BLOCKED_SHARE * len(sigmas)))


def rough_redundancy(ends: Ints, pulls: Floats, unknowns: Floats) -> Floats:
    """Redundancy, if each node's `unknowns` drew on its links by their `pulls`. The true one takes an inversion."""
    shares = unknowns / (per_node(ends, pulls, len(unknowns)) + 1e-100)
    redundancy: Floats = np.maximum(1 - pulls * (shares[ends[:, 0]] + shares[ends[:, 1]]), 0)
    return redundancy


def _trimmed_scale(errors: Floats, redundancy: Floats) -> tuple[float, float]:
    """The scale of the errors that are not outlying, and its degrees of freedom; (0, 0) if there are none."""
    spare = float(redundancy.sum())
    if spare < 0.5:
        return 0.0, 0.0
    telling = redundancy > 0.2 * spare / len(errors)
    squares, redundancy = errors[telling] ** 2, redundancy[telling]
    standard = squares / redundancy
    variance = middle(standard) / _MEDIAN_CHI_SQUARED
    cutoff = (3.3 * (1 + 3 / spare + 12 / spare**2)) ** 2  # widens like Student's t where the median is unsure
    for _ in range(3):
        inliers = standard <= cutoff * variance
        spare = float(redundancy @ inliers)
        variance = float(squares @ inliers) / spare
    return (math.sqrt(variance), spare) if spare >= 0.5 else (0.0, 0.0)


def _growth(ranges: Floats, errors: Floats, redundancy: Floats) -> Floats | float:
    """How sigma grows with the range (in typical ranges), if the residuals clearly show that it does."""
    if redundancy.sum() < _FREEDOM_FOR_GROWTH:
        return 1.0
    sample = np.flatnonzero(redundancy > 0.1)
    sample = sample[:: len(sample) // _SAMPLE + 1]
    if len(sample) < _FREEDOM_FOR_GROWTH:
        return 1.0
    shares = np.array([0, *_GROWTH_SHARES])[:, None]
    variances = 1 - shares + shares * ranges[sample] ** 2
    standard = errors[sample] ** 2 / redundancy[sample] / variances
    scales = np.array([[middle(row)] for row in standard]) / _MEDIAN_CHI_SQUARED + 1e-300
    # Under Student's t with 5 degrees of freedom, so that a few outliers do not pass for growth.
    deviances = (np.log(variances * scales) + 6 * np.log1p(np.minimum(standard / scales, OUTLYING**2) / 5)).sum(axis=1)
    deviances[0] -= _GROWTH_EVIDENCE
    share = float(shares[deviances.argmin(), 0])
    return np.sqrt(1 - share + share * np.minimum(ranges, 5) ** 2) if share else 1.0
