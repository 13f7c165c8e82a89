"""Combine the repeated readings of each pair into one link.

Repeats share the link's bias, so averaging n of them leaves (0.8 + 0.2 / n) of one reading's variance. Under the robust
objective a reading far from its pair's median is left out first.
"""

from typing import NamedTuple

import numpy as np

from rangefix._network import Bools, Floats, Ints
from rangefix._solver.least_squares.scale import lower_median
from rangefix._solver.sums import sum_by

SHARED_VARIANCE = 0.8  # multipath between two still antennas repeats itself, and is most of their error
_ABSURD_SPREADS = 4.0  # as for an outlier
_SPREAD_PER_DEVIATION = 1.4826  # a Gaussian's sigma over its median absolute deviation
_LEAST_SPREAD = 0.05  # of the usual noise, for repeats that happen to be equal


class Combined(NamedTuple):
    """A column for each link."""

    firsts: Ints  # one of its readings
    values: Floats
    is_stated: Bools
    sigmas: Floats  # as stated, or else 1; slightly less for a link with repeats
    weights: Floats  # in the caller's objective
    scatter: Floats  # what its repeats add to that objective


def combine_repeats(
    pairs: Ints, values: Floats, sigmas: Floats, nominal_sigma: float, usual_sigmas: Floats | float, robust: bool
) -> Combined:
    """Links come in the order of `pairs`, which has one number for each reading. `sigmas` is NaN where not stated."""
    order = pairs.argsort()
    ordered = pairs[order]
    is_repeat = ordered[1:] == ordered[:-1]
    if has_repeats := is_repeat.any():
        order, begins = np.lexsort((values, pairs)), np.append(True, ~is_repeat)
    if has_repeats and robust:
        usable, begins = _sift(values[order], sigmas[order], np.broadcast_to(usual_sigmas, len(order))[order], begins)
        order, begins = order[usable], begins[usable]
    values, sigmas = values[order], sigmas[order]
    is_stated = ~np.isnan(sigmas)
    weights = 1 / np.where(is_stated, sigmas, nominal_sigma) ** 2
    if not has_repeats:
        return Combined(order, values, is_stated, np.where(is_stated, sigmas, 1.0), weights, np.zeros(len(order)))

    link = begins.cumsum() - 1
    counts, stated, totals = np.bincount(link), sum_by(link, is_stated), sum_by(link, weights)
    means = sum_by(link, weights * values) / totals
    variances = np.divide(stated, sum_by(link, weights * is_stated), out=np.ones(len(counts)), where=stated > 0)
    left = SHARED_VARIANCE + (1 - SHARED_VARIANCE) / counts
    if robust:
        totals, scatter = totals / counts / left, np.zeros(len(counts))
    else:
        scatter = sum_by(link, weights * (values - means[link]) ** 2)
    return Combined(order[begins], means, stated > 0, np.sqrt(left * variances), totals, scatter)


def unwrapped(pairs: Ints, values: Floats, period: float) -> Floats:
    """Each angle within half a turn of its pair's circular mean, so that repeats may lie on both sides of 0."""
    links, phases = np.unique(pairs, return_inverse=True)[1], values * (2 * np.pi / period)
    means = np.arctan2(sum_by(links, np.sin(phases)), sum_by(links, np.cos(phases))) * (period / 2 / np.pi)
    return values - period * np.rint((values - means[links]) / period)


def _sift(values: Floats, sigmas: Floats, usual_sigmas: Floats, begins: Bools) -> tuple[Bools, Bools]:
    """Which readings, sorted within each pair, lie near their pair's median; and which of those begin a link.

    A pair whose readings fall into two equal camps makes two links, and the rest of the network decides between them.
    """
    first, pair = np.flatnonzero(begins), begins.cumsum() - 1
    counts = np.bincount(pair)
    low, high = (first + (counts - 1) // 2)[pair], (first + counts // 2)[pair]
    deviations = np.minimum(abs(values - values[low]), abs(values - values[high]))
    own = _SPREAD_PER_DEVIATION * deviations[np.lexsort((deviations, pair))][high]
    # With no sigma, a pair's spread is at least what is typical of the other pairs.
    gaps = np.where(counts[pair] == 2, values[high] - values[low], own) / usual_sigmas[low]
    typical = min(max(lower_median(gaps[counts[pair] > 1]), _LEAST_SPREAD), 1.0) * usual_sigmas[low]
    reach = _ABSURD_SPREADS * np.maximum(own, np.where(np.isnan(sigmas), typical, sigmas))
    usable = deviations <= reach
    camp = 2 * pair + ((np.arange(len(pair)) >= high) & (values[high] - values[low] > reach[high]))
    begins = np.zeros(len(pair), bool)
    begins[usable] = np.diff(camp[usable], prepend=-1) != 0
    return usable, begins
