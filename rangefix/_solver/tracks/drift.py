"""Which sensors seem to move, from the repeats of their links alone and before anything is fitted.

Motion changes most of a sensor's links together, and an obstacle only a few. A link shows it in one of three ways:
- Its readings follow each other, by von Neumann's ratio of successive differences (Ann. Math. Statist. 12, 1941).
- They lie far apart, as when a tag is somewhere else each time that it is read.
- They leave their usual value for a moment, which is too short a part of a long log to show in either.

With times this need only be a suspicion, which the fitted track then has to confirm.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rangefix._network import Bools, Floats, Ints, Network, Readings
from rangefix._solver.building import rough_terms, site_size
from rangefix._solver.measurements import KINDS
from rangefix._solver.measurements.kind import Kind, Terms
from rangefix._solver.repeats import unwrapped
from rangefix._solver.sums import sum_by
from rangefix._solver.tracks.knots import SHORTEST_ROUND_S
from rangefix._solver.tracks.runs import begins_of, upper_median_by

_SPREAD_PER_DEVIATION = 1.4826  # a Gaussian's sigma over its median absolute deviation
_CLIPPED = 2.0  # spreads; a wild reading then counts for no more than an ordinary large one
_LEAST_CORRELATION = 0.1  # a long log makes any correlation significant; under this a track would gain nothing
_SUSPECT, _CLEAR = 2.5, 4.0  # standard deviations of a correlation: of a sensor's links pooled, and the most of one
_SMALL_STEPS = 0.4  # the share of steps in white noise that are under its median deviation
_SETTING_OFF = 2.7  # spreads
_WIDE = 2.0  # times a link's usual noise, or twice its stated sigma
_ASTRAY = 5.0  # spreads
# With no times nothing confirms it, so a link must drift by more than it jitters, and by more than a still one does.
_UNTIMED_CORRELATION, _UNTIMED_SCORE, _UNTIMED_SPREAD = 0.5, 2.0, 0.5
_MOST_ROUNDS = 8  # each settles the sensors that are one more hop from a node known to stand still


class Suspects(NamedTuple):
    """For each node of a Network."""

    is_moving: Bools  # said to be or seemingly so, and with the times for a track
    is_drifting: Bools  # the same, without them
    is_timed: Bools  # has the times for a track


class _Repeats(NamedTuple):
    """An entry for each link that was read more than once."""

    ends: Ints
    scores: Floats  # its serial correlation, in standard deviations
    is_wide: Bools
    clearly_drifts: Bools
    latest: Floats  # how far its last reading is from its median, in spreads
    strays: Ints  # an entry for each time that a link was astray twice in a row: that link
    stray_times: Floats  # (strays, 2): of the two readings


def find_suspects(network: Network) -> Suspects | None:
    """None if every sensor stands still."""
    readings = {name: found for name, found in network.readings.items() if name in KINDS}
    if sum(len(found.rows) for found in readings.values()) < _fewest_readings(network):
        return None
    count = len(network.ids)
    keys = {name: link_keys(KINDS[name], found.ends, count) for name, found in readings.items()}
    repeated = [name for name, own in keys.items() if not begins_of(np.sort(own)).all()]
    if not repeated and not network.said_moving.any():
        return None

    no_anchors = np.zeros(len(network.anchors), bool)
    is_timed, is_moving = _has_times(network, list(readings.values())), np.append(network.said_moving, no_anchors)
    is_repeated = np.zeros(count, bool)
    if repeated:
        terms = rough_terms(network)
        size = site_size(network, terms)
        repeats = _joined([_repeats(KINDS[name], readings[name], keys[name], terms, size) for name in repeated])
        is_open = np.append(~network.said_still, no_anchors) & ~is_moving
        is_moving = _explain(repeats, is_moving, is_open, lambda counted: _seem_to_move(repeats, counted, is_timed))
        is_repeated[repeats.ends] = True
    suspects = Suspects(is_moving & is_timed, is_moving & ~is_timed & is_repeated, is_timed)
    return suspects if suspects.is_moving.any() or suspects.is_drifting.any() else None


def link_keys(kind: Kind, ends: Ints, count: int) -> Ints:
    """Equal for the repeats of a link among `count` nodes."""
    first, second = (np.minimum(*ends.T), np.maximum(*ends.T)) if kind.is_symmetric else ends.T[:2]
    keys: Ints = first * count + second
    return keys if ends.shape[1] == 2 else keys * count + ends[:, 2]


def _fewest_readings(network: Network) -> int:
    """Those of two fixes, each with one to spare."""
    return 2 * (network.dimension + 1)


def _has_times(network: Network, readings: list[Readings]) -> Bools:
    """For each node, whether most of its readings have times, and those are enough and differ."""
    count = len(network.ids)
    nodes = np.concatenate([found.ends[:, end] for found in readings for end in (0, 1)])
    times = np.concatenate([found.times for found in readings for _ in (0, 1)])
    earliest, latest = np.full(count, np.inf), np.full(count, -np.inf)
    np.fmin.at(earliest, nodes, times)
    np.fmax.at(latest, nodes, times)
    timed, untimed = sum_by(nodes, times == times, count), sum_by(nodes, times != times, count)
    return (timed >= np.maximum(_fewest_readings(network), untimed)) & (latest - earliest > SHORTEST_ROUND_S)


def _repeats(kind: Kind, readings: Readings, keys: Ints, terms: Terms, size: float) -> _Repeats:
    order = np.lexsort((readings.times, keys))  # and then by row
    begins = begins_of(keys[order])
    is_repeated = ~(begins & np.roll(begins, -1))
    order, begins = order[is_repeated], begins[is_repeated]
    link, firsts = begins.cumsum() - 1, order[begins]
    values, counts = readings.values[order], np.bincount(link)
    values = unwrapped(link, values, kind.period) if kind.period else values
    medians = upper_median_by(link, values, len(counts))
    deviations = values - medians[link]
    spreads = _SPREAD_PER_DEVIATION * upper_median_by(link, abs(deviations), len(counts))
    usual = kind.usual_noise * kind.span(kind.distances(medians, terms) if kind.distances else size, terms)
    usual = np.where(np.isnan(sigmas := readings.sigmas[firsts]), usual, 2 * sigmas)
    units = np.where(spreads > 0, spreads, 0.1 * usual + 1e-100)[link]  # most of a coarse radio's readings are equal

    clipped = (deviations / units).clip(-_CLIPPED, _CLIPPED)
    clipped -= (sum_by(link, clipped) / counts)[link]
    steps = np.where(begins, 0.0, np.diff(clipped, prepend=0.0))
    variation = sum_by(link, clipped**2)
    correlations = np.where(variation > 1e-9, 1 - sum_by(link, steps**2) / (2 * variation + 1e-100), 0.0)
    scores = correlations * np.sqrt((counts**2 - 1) / np.maximum(counts - 2, 1)) * (correlations > _LEAST_CORRELATION)

    clearly_drifts = (correlations > _UNTIMED_CORRELATION) & (scores > _UNTIMED_SCORE)
    clearly_drifts &= spreads > (1.0 if kind.is_logarithmic else _UNTIMED_SPREAD) * usual
    if (steps.min() >= 0 or steps.max() <= 0) and _is_sorted(readings.values, len(counts) + int((~is_repeated).sum())):
        clearly_drifts[:] = False

    # Wild readings spoil the correlation of a short series, and not the count of its small steps.
    is_small = ~begins & (abs(np.diff(deviations, prepend=0.0)) < spreads[link] / _SPREAD_PER_DEVIATION)
    surplus = sum_by(link, is_small) - _SMALL_STEPS * (counts - 1)
    by_steps = surplus / np.sqrt(_SMALL_STEPS * (1 - _SMALL_STEPS) * (counts - 1))
    scores = np.where(surplus > _LEAST_CORRELATION * counts, np.maximum(scores, by_steps), scores)
    latest = (deviations / units)[counts.cumsum() - 1]

    sides = np.sign(deviations) * (abs(deviations) > _ASTRAY * units)
    strays = np.flatnonzero((sides[1:] * sides[:-1] > 0) & ~begins[1:])
    stray_times = readings.times[order[strays[:, None] + np.arange(2)]]
    is_timed = ~np.isnan(stray_times[:, 1])
    ends, is_wide = readings.ends[firsts, :2], spreads > _WIDE * usual
    return _Repeats(
        ends, scores.clip(max=_CLEAR), is_wide, clearly_drifts, latest, link[strays[is_timed]], stray_times[is_timed]
    )


def _is_sorted(values: Floats, links: int) -> bool:
    """Whether a table's rows were sorted by their readings, at least within each link."""
    steps = np.diff(values)
    return bool(min(np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)) < links)


def _joined(groups: list[_Repeats]) -> _Repeats:
    if len(groups) == 1:
        return groups[0]
    starts = np.cumsum([0] + [len(group.ends) for group in groups[:-1]])
    groups = [group._replace(strays=group.strays + start) for group, start in zip(groups, starts, strict=True)]
    return _Repeats(*map(np.concatenate, zip(*groups, strict=True)))


def _seem_to_move(repeats: _Repeats, counted: Bools, is_timed: Bools) -> Bools:
    """For each node, by the links that are `counted` (links, 2) at its end."""
    count = len(is_timed)
    links, sides = np.nonzero(counted)
    nodes = repeats.ends[links, sides]
    degrees = np.bincount(nodes, minlength=count)

    def in_most(flags: Bools) -> Bools:
        return 2 * sum_by(nodes, flags[links], count) > degrees

    follows = in_most(repeats.scores > 0.5) & (
        sum_by(nodes, repeats.scores[links], count) > _SUSPECT * np.sqrt(degrees)
    )
    is_suspect = follows | in_most(repeats.is_wide)
    # A tag that has just set off shows it in the last readings. Obstacles cannot make one high and another low.
    high, low = (sum_by(nodes, (side * repeats.latest > _SETTING_OFF)[links], count) for side in (1, -1))
    is_suspect |= np.where(np.minimum(high, low) > 0, 3, 2) * (high + low) >= np.maximum(degrees, 4)
    if len(repeats.strays):
        is_suspect |= 2 * _most_astray_at_once(repeats, counted, count) > degrees
    return np.where(is_timed, is_suspect, in_most(repeats.clearly_drifts))


def _most_astray_at_once(repeats: _Repeats, counted: Bools, count: int) -> Floats:
    strays, sides = np.nonzero(counted[repeats.strays])
    nodes = repeats.ends[repeats.strays[strays], sides].repeat(2)
    changes = np.tile([1.0, -1.0], len(strays))
    order = np.lexsort((changes, repeats.stray_times[strays].ravel(), nodes))
    most = np.zeros(count)
    np.maximum.at(most, nodes[order], changes[order].cumsum())
    return most


def _explain(repeats: _Repeats, is_moving: Bools, is_open: Bools, seem_to_move: Callable[[Bools], Bools]) -> Bools:
    """A few moving sensors that account for all the drift. A still node's links to a moving one drift too."""
    others = repeats.ends[:, ::-1]
    for _ in range(_MOST_ROUNDS):
        counted = ~is_moving[others]
        suspects = seem_to_move(counted) & is_open & ~is_moving
        is_shared = suspects[repeats.ends].all(axis=1)
        if not is_shared.any():
            break
        chosen = suspects & seem_to_move(counted & ~suspects[others])
        if not chosen.any():
            # Of two suspects, take the one that would explain more.
            links, sides = np.nonzero(counted)
            worth = sum_by(repeats.ends[links, sides], repeats.scores[links] - 1, len(is_moving))
            pairs = repeats.ends[is_shared]
            chosen = suspects.copy()
            chosen[np.where(worth[pairs[:, 0]] >= worth[pairs[:, 1]], pairs[:, 1], pairs[:, 0])] = False
        is_moving = is_moving | chosen
    return is_moving | suspects
