"""Do the ranges and the anchors' coordinates differ by the factor between two units?

Long ranges alone show nothing, since a tag may be far away; nor do short ones, since a network may span many hops.
So three witnesses are asked in turn, each of which an honest network of any shape satisfies: ranges between anchors,
sensors that hear several anchors, and the shortest chains of ranges from one anchor to another.
"""

import numpy as np

from rangefix._models.request import METRES_PER_UNIT
from rangefix._models.result import Notice
from rangefix._network import Bools, Floats, Ints, Network

# What would mend the ranges, if either they or the coordinates are not in metres. The first changes nothing.
_FACTORS = np.array([1, 0.001, 0.01, 0.3048, 1 / 0.3048, 100, 1000])
_SENSORS_ASKED = 30
_FEW_ANCHORS = 12
_FIT = 0.1  # a misfit below this share of the anchors' spread is noise, a wall or an unstated height
_GROSS = 3  # and one above this is none of them
_RANGE_NOISE = 0.02


def unit_mismatch(network: Network, stated_unit: str | None) -> Notice | None:
    if len(network.anchors) < 2 or (ranges := network.readings.get("distance")) is None:
        return None
    ends, distances = np.sort(ranges.ends, axis=1), ranges.values  # an anchor, if there is one, comes second
    if _look_like_degrees(network.anchors, distances):
        advice = "If they are latitudes and longitudes, give them as `lat` and `lon`."
        return Notice(code="unit_mismatch", message=f"The anchors lie far too close together for the ranges. {advice}")
    for witness in (_anchor_pairs, _lone_fits, _chains):
        if (factor := witness(network, ends, distances)) is not None:
            return None if factor == 1 else _notice(factor, stated_unit)
    return None


def _look_like_degrees(anchors: Floats, distances: Floats) -> bool:
    """A small cluster within the span of degrees, away from the origin, among ranges thousands of times its size."""
    (x, y), (other_x, other_y) = anchors[:2, :2].tolist()
    reach = max(abs(x), abs(y))
    if reach > 180 or 10 * (abs(x - other_x) + abs(y - other_y)) > reach or not len(distances):
        return False
    spread = np.ptp(anchors[:, :2], axis=0).max()
    return bool(0 < spread < min(1, reach / 10) and np.median(distances) > 3000 * spread)


def _anchor_pairs(network: Network, ends: Ints, distances: Floats) -> float | None:
    """Like every witness: what the ranges should be multiplied by, or None if it cannot tell."""
    between = ends[:, 0] >= network.sensors
    if not between.any():
        return None
    gaps = _gaps(network, *(ends[between] - network.sensors).T)
    agree = np.abs(gaps[:, None] / (distances[between, None] * _FACTORS) - 1) < _FIT
    best = int(agree.sum(axis=0).argmax())
    # A single pair could as well be one mistyped anchor.
    is_clear = agree[:, best].mean() > 0.6 and len(np.unique(ends[between][agree[:, best]])) > 2
    return float(_FACTORS[best]) if is_clear else None


def _lone_fits(network: Network, ends: Ints, distances: Floats) -> float | None:
    """Places a few sensors from their anchors alone, under each factor."""
    direct = (ends[:, 0] < network.sensors) & (ends[:, 1] >= network.sensors)
    sensors, anchors, ranges = ends[direct, 0], ends[direct, 1] - network.sensors, distances[direct]
    counts = np.bincount(sensors)
    asked = np.argsort(-counts, kind="stable")[:_SENSORS_ASKED]
    misfits, spare, confirmed = [], 0, 0
    for sensor in asked[counts[asked] >= 2]:
        own = sensors == sensor
        heard, medians = _medians(anchors[own], ranges[own])
        if (misfit := _misfits(network.anchors[heard], medians)) is None:
            continue
        if misfit[0] > _GROSS and network.dimension + 1 < len(heard) <= _FEW_ANCHORS:
            misfit = _misfits_less_one(network.anchors[heard], medians, misfit)
        misfits.append(misfit)
        spare += max(len(heard) - network.dimension, 0)
        confirmed += len(heard) > network.dimension and misfit[0] < _FIT
        if confirmed >= min(3, len(asked)) and 2 * confirmed > len(misfits):
            return 1.0
    return _clear_winner(np.array(misfits), spare) if misfits else None


def _clear_winner(misfits: Floats, spare: int) -> float | None:
    """The factor that fits where 1 does not. `spare` counts the readings beyond those that placing sensors needs."""
    # The upper quartile passes over a few bad sensors, and over those that fit under any factor.
    typical = np.quantile(misfits, 0.75, axis=0, method="lower" if len(misfits) > 3 else "higher").clip(1e-3)
    best = int(typical.argmin())
    factor, unmended = float(_FACTORS[best]), np.median(misfits[:, 0])
    if unmended > _GROSS:
        return factor if typical[best] < (4 * _FIT if spare else _FIT) else None
    # With few readings to spare, some factor may fit a blocked link by luck.
    margin = 5 if spare > 1 else 20
    return factor if spare and typical[best] < _FIT < unmended and typical[0] > margin * typical[best] else None


def _medians(anchors: Ints, ranges: Floats) -> tuple[list[int], Floats]:
    repeats: dict[int, list[float]] = {}
    for anchor, value in zip(anchors[:1000].tolist(), ranges[:1000].tolist(), strict=True):
        repeats.setdefault(anchor, []).append(value)
    return list(repeats), np.array([sorted(values)[(len(values) - 1) // 2] for values in repeats.values()])


def _misfits(anchors: Floats, ranges: Floats) -> Floats | None:
    """For each factor, the root mean square residual of a closed-form fit, over the anchors' spread.

    With the anchors a centred, |x - a|^2 = d^2 gives x along each axis that they span, and also |x|^2. Noise upsets
    the first most where the sensor is far off or the anchors lie flat, so x is also tried mended by the second.
    """
    count, dimension = anchors.shape
    centred = anchors - anchors.sum(axis=0) / count
    spreads, axes = np.linalg.eigh(centred.T @ centred)  # the flattest axis first
    if spreads[-1] < 1e-40:
        return None
    points, scaled = centred @ axes, _FACTORS[:, None] * ranges
    excess = (points**2).sum(axis=1) - scaled**2
    radii = np.maximum(-excess.sum(axis=1) / count, 0)
    linear = (excess + radii[:, None]) @ points / np.where(spreads > 1e-9 * spreads[-1], 2 * spreads, np.inf)
    squares = (linear**2).sum(axis=1)
    tried = np.empty((4, len(_FACTORS), dimension))
    tried[:] = linear
    tried[1] *= np.sqrt(radii / (squares + 1e-100))[:, None]
    tried[2, :, 0] = np.sqrt(np.maximum(radii - squares + linear[:, 0] ** 2, 0))
    tried[3, :, 0] = -tried[2, :, 0]
    residuals = np.sqrt(((tried[:, :, None] - points) ** 2).sum(axis=3)) - scaled
    misfits: Floats = np.sqrt((residuals**2).sum(axis=2).min(axis=0) / spreads.sum())
    # Seen from far off the anchors' spread is small, and ordinary noise is large beside it.
    if misfits[0] < _GROSS and misfits[0] * np.sqrt(spreads.sum() / count) < _RANGE_NOISE * ranges.min():
        misfits[0] = 0
    return misfits


def _misfits_less_one(anchors: Floats, ranges: Floats, misfits: Floats) -> Floats:
    """Each factor may leave one link out, since one absurd reading can mimic a wrong unit, or hide it."""
    for kept in ~np.eye(len(ranges), dtype=np.bool_):
        if (without := _misfits(anchors[kept], ranges[kept])) is not None:
            # Fewer links fit by luck more often, so such a fit counts for less.
            misfits = np.minimum(misfits, without + _FIT / 2)
    return misfits


def _chains(network: Network, ends: Ints, distances: Floats) -> float | None:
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
    errors = np.abs(np.log(_FACTORS[1:] * straightest))
    return float(_FACTORS[1 + errors.argmin()]) if errors.min() < np.log(2) else None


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


def _notice(factor: float, stated_unit: str | None) -> Notice:
    size = f"{max(factor, 1 / factor):.4g} times too {'long' if factor < 1 else 'short'}"
    advice = []
    wanted = factor * METRES_PER_UNIT[stated_unit or "m"]
    for unit, metres in METRES_PER_UNIT.items():
        if np.isclose(metres, wanted):
            advice.append(f'If they are in {unit} and the coordinates in metres, set `distance_unit` to "{unit}".')
    for unit, metres in METRES_PER_UNIT.items():
        if np.isclose(metres * factor, 1):
            advice.append(f"If the coordinates are in {unit}, convert them to metres.")
    message = f"The ranges look about {size} for the anchors' coordinates, so the positions are probably wrong."
    return Notice(code="unit_mismatch", message=" ".join([message, *(advice or ["Check the units of both."])]))
