"""Do the ranges and the anchors' coordinates differ by the factor between two units?

Long ranges alone show nothing, since a tag may be far away; nor do short ones, since a network may span many hops.
So three witnesses are asked in turn, each of which an honest network of any shape satisfies: ranges between anchors,
sensors that hear several anchors, and the shortest chains of ranges from one anchor to another.

Each is given the `factors` that the ranges might need, of which the first is 1. It returns those that may be meant,
the likeliest first, or None if it cannot tell.
"""

import math

import numpy as np
from scipy.linalg.lapack import dposv

from rangefix._network import Bools, Floats, Ints, Network

_SENSORS_ASKED = 30
_FEW_ANCHORS = 12
_FIT = 0.1  # a misfit below this share of the anchors' spread is noise, a wall or an unstated height
_WIDE = 0.5  # one above this is seldom a single blocked link
_GROSS = 3  # and one above this is none of them
_RANGE_NOISE = 0.02
_NEAR = 2  # a factor below this, such as that of yards, could as well be an offset, and needs a far better fit
_AS_GIVEN = [1.0]


def likely_factors(network: Network, ends: Ints, distances: Floats, factors: Floats) -> list[float]:
    """What the ranges should perhaps be multiplied by. Empty if they fit as they are, or if nothing shows."""
    if network.sensors == 1 and _one_tag_fits(network.anchors, ends, distances):
        return []
    ends = np.sort(ends, axis=1)  # an anchor, if there is one, comes second
    for witness in (_anchor_pairs, _lone_fits, _chains):
        if (found := witness(network, ends, distances, factors)) is not None:
            return [] if found[0] == 1 else [factor for factor in found if factor != 1]
    return []


def _one_tag_fits(anchors: Floats, ends: Ints, distances: Floats) -> bool:
    """Settles the commonest request quickly: the linear fit of one tag to its first ranges leaves only noise."""
    rows = zip(ends[:_FEW_ANCHORS].tolist(), distances[:_FEW_ANCHORS].tolist(), strict=True)
    heard = {max(pair) - 1: length for pair, length in rows if 0 in pair}  # the tag is node 0
    if len(heard) <= anchors.shape[1]:
        return False
    places, ranges = anchors.take(list(heard), axis=0), np.array(list(heard.values()))
    places -= places[0]
    excess = (places**2).sum(axis=1) + ranges[0] ** 2 - ranges**2
    _, solved, is_singular = dposv(places.T @ places, excess @ places / 2)
    if is_singular:  # anchors on one line or plane
        return False
    tag = solved.tolist()
    tolerance = _RANGE_NOISE * min(heard.values())
    links = zip(places.tolist(), heard.values(), strict=True)
    return all(abs(math.dist(place, tag) - length) < tolerance for place, length in links)


def _is_near(factors: Floats) -> Bools:
    is_near: Bools = (factors < _NEAR) & (factors > 1 / _NEAR) & (factors != 1)
    return is_near


def _anchor_pairs(network: Network, ends: Ints, distances: Floats, factors: Floats) -> list[float] | None:
    between = ends[:, 0] >= network.sensors
    if not between.any():
        return None
    gaps = _gaps(network, *(ends[between] - network.sensors).T)
    errors = np.abs(gaps[:, None] / (distances[between, None] * factors) - 1)
    agree = errors < np.where(_is_near(factors), _RANGE_NOISE / 2, _FIT)
    if not len(clear := np.flatnonzero(agree.mean(axis=0) > 0.6)):
        return None
    clear = clear[np.median(errors[:, clear], axis=0).argsort()]
    # A single pair could as well be one mistyped anchor.
    return factors[clear].tolist() if len(np.unique(ends[between][agree[:, clear[0]]])) > 2 else None


def _lone_fits(network: Network, ends: Ints, distances: Floats, factors: Floats) -> list[float] | None:
    """Places a few sensors from their anchors alone, under each factor."""
    direct = (ends[:, 0] < network.sensors) & (ends[:, 1] >= network.sensors)
    sensors, anchors, ranges = ends[direct, 0], ends[direct, 1] - network.sensors, distances[direct]
    counts = np.bincount(sensors)
    asked = (-counts).argsort(kind="stable")[:_SENSORS_ASKED]
    misfits, spare, confirmed = [], 0, 0
    for sensor in asked[counts[asked] >= 2]:
        own = sensors == sensor
        heard, medians = _medians(anchors[own], ranges[own])
        places = network.anchors.take(heard, axis=0)
        if (misfit := _misfits(places, medians, factors)) is None:
            continue
        own_spare = max(len(heard) - network.dimension, 0)
        if own_spare > 1 and misfit[0] > (_WIDE if own_spare > 2 else _GROSS) and len(heard) <= _FEW_ANCHORS:
            misfit = _misfits_less_one(places, medians, factors, misfit)
        misfits.append(misfit)
        spare += own_spare
        confirmed += own_spare > 0 and misfit[0] < _FIT
        if confirmed >= min(3, len(asked)) and 2 * confirmed > len(misfits):
            return (misfit[0] > 0 and _near_winner(np.array(misfits), spare, factors)) or _AS_GIVEN
    if not misfits:
        return None
    return _near_winner(np.array(misfits), spare, factors) or _clear_winners(np.array(misfits), spare, factors)


def _near_winner(misfits: Floats, spare: int, factors: Floats) -> list[float] | None:
    """`spare` counts the readings beyond those that placing the sensors needs."""
    if spare < 2:
        return None
    totals = misfits.sum(axis=0)
    best, margin = totals.argmin(), 20 if spare > 3 else 40
    is_clear = _is_near(factors)[best] and totals[best] < _FIT * len(misfits) and totals[0] > margin * totals[best]
    return [float(factors[best])] if is_clear else None


def _clear_winners(misfits: Floats, spare: int, factors: Floats) -> list[float] | None:
    """The factors that fit where 1 does not."""
    # The upper quartile passes over a few bad sensors, and over those that fit under any factor.
    typical = np.quantile(misfits, 0.75, axis=0, method="lower" if len(misfits) > 3 else "higher").clip(1e-3)
    typical[_is_near(factors)] = np.inf
    least, unmended = typical.min(), np.median(misfits[:, 0])
    if unmended > _GROSS:
        is_clear = least < (4 * _FIT if spare else _FIT)
    elif spare > 10 and unmended > _WIDE:
        is_clear = least < 3 * _FIT and unmended > 4 * least
    else:  # with few readings to spare, some factor may fit a blocked link by luck
        is_clear = spare > 0 and least < _FIT < unmended and typical[0] > (5 if spare > 1 else 20) * least
    order = typical.argsort(kind="stable")
    return factors[order[typical[order] <= 2 * least]].tolist() if is_clear else None


def _medians(anchors: Ints, ranges: Floats) -> tuple[list[int], Floats]:
    repeats: dict[int, list[float]] = {}
    for anchor, value in zip(anchors[:1000].tolist(), ranges[:1000].tolist(), strict=True):
        repeats.setdefault(anchor, []).append(value)
    return list(repeats), np.array([sorted(values)[(len(values) - 1) // 2] for values in repeats.values()])


def _misfits(anchors: Floats, ranges: Floats, factors: Floats) -> Floats | None:
    """For each factor, the root mean square residual of a closed-form fit, over the anchors' spread.

    With the anchors a centred, |x - a|^2 = d^2 gives x along each axis that they span, and also |x|^2. Noise upsets
    the first most where the sensor is far off or the anchors lie flat, so x is also tried mended by the second.
    """
    count, dimension = anchors.shape
    centred = anchors - anchors.sum(axis=0) / count
    spreads, axes = np.linalg.eigh(centred.T @ centred)  # the flattest axis first
    if spreads[-1] < 1e-40:
        return None
    points, scaled = centred @ axes, factors[:, None] * ranges
    excess = (points**2).sum(axis=1) - scaled**2
    radii = np.maximum(-excess.sum(axis=1) / count, 0)
    linear = (excess + radii[:, None]) @ points / np.where(spreads > 1e-9 * spreads[-1], 2 * spreads, np.inf)
    squares = (linear**2).sum(axis=1)
    tried = np.empty((4, len(factors), dimension))
    tried[:] = linear
    tried[1] *= np.sqrt(radii / (squares + 1e-100))[:, None]
    tried[2, :, 0] = np.sqrt(np.maximum(radii - squares + linear[:, 0] ** 2, 0))
    tried[3, :, 0] = -tried[2, :, 0]
    residuals = np.sqrt(((tried[:, :, None] - points) ** 2).sum(axis=3)) - scaled
    spread = spreads.sum()
    misfits: Floats = np.sqrt((residuals**2).sum(axis=2).min(axis=0) / spread)
    # Seen from far off the anchors' spread is small, and ordinary noise is large beside it.
    if misfits[0] < _GROSS and misfits[0] * (spread / count) ** 0.5 < _RANGE_NOISE * ranges.min():
        misfits[0] = 0
    return misfits


def _misfits_less_one(anchors: Floats, ranges: Floats, factors: Floats, misfits: Floats) -> Floats:
    """Each factor may leave one link out, since one absurd reading can mimic a wrong unit, or hide it."""
    for kept in ~np.eye(len(ranges), dtype=np.bool_):
        if (without := _misfits(anchors[kept], ranges[kept], factors)) is not None:
            # Fewer links fit by luck more often, so such a fit counts for less.
            misfits = np.minimum(misfits, without + _FIT / 2)
    return misfits


def _chains(network: Network, ends: Ints, distances: Floats, factors: Floats) -> list[float] | None:
    """A chain of ranges is never shorter than the gap between its anchors, and some chain is seldom much longer."""
    gaps, lengths, is_long = _shortest_chains(network, ends, distances)
    if not len(gaps):
        return None
    ratios = lengths / gaps
    # Two ranges that meet at a far sensor make a long chain honestly; a chain of more hops needs a maze for that.
    if np.median(ratios) > 0.5 and not (is_long.any() and ratios.min() > (2.8 if is_long.sum() >= 3 else 50)):
        return None
    # The straightest chains run a little longer than their gaps.
    straightest = np.quantile(ratios, 0.25) / 1.2
    far = factors[1:][~_is_near(factors[1:])]
    errors = np.abs(np.log(far * straightest))
    order = errors.argsort()
    return far[order[errors[order] < np.log(2)]].tolist() or None


def _shortest_chains(network: Network, ends: Ints, distances: Floats) -> tuple[Floats, Floats, Bools]:
    """For each pair of neighbouring anchors: their gap, their shortest chain, and whether it has over two links."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import dijkstra

    nodes, sensors = len(network.ids), network.sensors
    once = np.unique(ends[:, 0] * nodes + ends[:, 1], return_index=True)[1]
    once = once[ends[once, 0] < sensors]
    (first, second), distances = ends[once].T, distances[once]
    graph = csr_matrix((distances, (first, second)), shape=(nodes, nodes))
    reach, previous, nearest = dijkstra(
        graph, directed=False, indices=np.arange(sensors, nodes), min_only=True, return_predecessors=True
    )
    # Each node belongs to its nearest anchor, so a link between two such regions completes a chain.
    bridges = nearest[first] != nearest[second]
    first, second = first[bridges], second[bridges]
    lengths = reach[first] + distances[bridges] + reach[second]
    pairs = np.sort(np.column_stack([nearest[first], nearest[second]]).astype(np.int64) - sensors, axis=1)
    order = np.argsort(lengths)
    best = order[np.unique((pairs[:, 0] * nodes + pairs[:, 1])[order], return_index=True)[1]]
    gaps = _gaps(network, *pairs[best].T)
    is_long = (second[best] < sensors) | (previous[first[best]] < sensors)
    apart = gaps > 1e-20
    return gaps[apart], lengths[best][apart], is_long[apart]


def _gaps(network: Network, first: Ints, second: Ints) -> Floats:
    gaps: Floats = np.linalg.norm(network.anchors[first] - network.anchors[second], axis=1)
    return gaps
