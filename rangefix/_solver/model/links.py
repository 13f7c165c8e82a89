"""Combine the repeated readings of each pair into one link."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rangefix._models.options import Objective
from rangefix._network import Bools, Floats, Ints
from rangefix._solver.model.setup import Setup
from rangefix._solver.sums import middle, sum_by

# Repeats share a link's bias, so averaging removes only the rest of the variance.
_SHARED_VARIANCE = 0.8
_ABSURD_SPREADS = 4.0
_SPREAD_PER_DEVIATION = 1.4826
_LEAST_SPREAD, _MOST_SPREAD, _MOST_LOG_SPREAD = 1e-3, 0.02, 0.5  # as shares of the distance
_SAMPLE = 100
_COARSEST_STEP = 0.02  # of a typical range. Rounder numbers than that were chosen, not measured


@dataclass(frozen=True)
class Links:
    ends: Ints
    distances: Floats
    is_rssi: Bools
    is_stated: Bools
    sigmas: Floats  # as stated, or else 1; slightly less for a link with repeats
    # The objective, in the caller's units, is the weighted sum over the links plus this scatter among repeats.
    weights: Floats
    scatter: float
    resolution: float  # the step that the ranges were rounded to, or 0

    @cached_property
    def kinds(self) -> Ints:
        """Odd where a sigma is stated; 2 or more for a signal strength."""
        return self.is_stated + 2 * self.is_rssi

    @cached_property
    def is_mixed(self) -> bool:
        return bool(self.kinds.min() < self.kinds.max())


def combine(setup: Setup, objective: Objective) -> Links:
    keys = (setup.ends[:, 0] * len(setup.nodes) + setup.ends[:, 1]) * 2 + setup.is_rssi
    order = keys.argsort(kind="stable")
    begins = np.concatenate([[True], np.diff(keys[order]) != 0])
    if objective == "robust" and not begins.all():
        order = np.lexsort((setup.distances, keys))
        usable, begins = _sift(setup.distances[order], setup.sigmas[order], setup.is_rssi[order], begins)
        order, begins = order[usable], begins[usable]
    distances, sigmas, is_rssi = setup.distances[order], setup.sigmas[order], setup.is_rssi[order]
    is_stated = ~np.isnan(sigmas)
    if objective == "squared_range":
        weights = np.full(len(order), setup.scale**4)
    else:
        weights = np.where(is_stated, 1 / sigmas, np.where(is_rssi, setup.db_per_log_distance, setup.scale)) ** 2
    resolution = _resolution(distances[~is_rssi & ~is_stated][:_SAMPLE] * setup.scale) / setup.scale
    if begins.all():
        ends, sigmas = setup.ends.take(order, axis=0), np.where(is_stated, sigmas, 1)
        return Links(ends, distances, is_rssi, is_stated, sigmas, weights, 0.0, resolution)

    first, link = np.flatnonzero(begins), begins.cumsum() - 1
    values = distances**2 if objective == "squared_range" else np.where(is_rssi, np.log(distances), distances)
    counts, stated, totals = np.bincount(link), sum_by(link, is_stated), sum_by(link, weights)
    means = sum_by(link, weights * values) / totals
    scatter = float(weights @ (values - means[link]) ** 2)
    distances = np.sqrt(means) if objective == "squared_range" else np.exp(means, out=means, where=is_rssi[first])
    precision = sum_by(link, np.where(is_stated, sigmas, np.inf) ** -2.0)
    repeats = _SHARED_VARIANCE + (1 - _SHARED_VARIANCE) / counts
    sigmas = np.sqrt(repeats * np.divide(stated, precision, out=np.ones(len(first)), where=stated > 0))
    if objective == "robust":
        totals, scatter = totals / counts / repeats, 0.0
    return Links(setup.ends[order[first]], distances, is_rssi[first], stated > 0, sigmas, totals, scatter, resolution)


def _resolution(ranges: Floats) -> float:
    """The largest power of ten that divides them all."""
    if not len(ranges) or not (typical := middle(ranges)):
        return 0.0
    steps = 10.0 ** (math.floor(math.log10(typical)) - np.arange(7))
    multiples = ranges / steps[:, None]
    step = float(steps.max(where=abs(multiples - multiples.round()).max(axis=1) < 1e-6, initial=0))
    return step if step <= _COARSEST_STEP * typical else 0.0


def _sift(distances: Floats, sigmas: Floats, is_rssi: Bools, begins: Bools) -> tuple[Bools, Bools]:
    """Which readings, sorted within each pair, lie near their pair's median; and which of those begin a link.

    A pair whose readings fall into two equal camps makes two links, and the rest of the network decides between them.
    """
    first, pair = np.flatnonzero(begins), begins.cumsum() - 1
    counts, logs = np.bincount(pair), np.log(distances)
    low, high = (first + (counts - 1) // 2)[pair], (first + counts // 2)[pair]
    deviations = np.minimum(abs(logs - logs[low]), abs(logs - logs[high]))
    own = _SPREAD_PER_DEVIATION * deviations[np.lexsort((deviations, pair))][high]
    spreads = np.where(is_rssi, sigmas, sigmas / distances[low])
    for kind, most in ((~is_rssi, _MOST_SPREAD), (is_rssi, _MOST_LOG_SPREAD)):
        repeated = kind & (counts[pair] > 1)
        if repeated.any():
            gaps = np.where(counts[pair] == 2, logs[high] - logs[low], own)[repeated]
            spreads[kind & np.isnan(spreads)] = min(max(middle(gaps), _LEAST_SPREAD), most)
    reach = _ABSURD_SPREADS * np.fmax(own, spreads)
    usable = deviations <= reach
    camp = 2 * pair + ((np.arange(len(pair)) >= high) & (logs[high] - logs[low] > reach[high]))
    begins = np.zeros(len(pair), bool)
    begins[usable] = np.diff(camp[usable], prepend=-1) != 0
    return usable, begins
