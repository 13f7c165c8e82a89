"""The warning that readings and anchors seem to be in different units. Nothing is converted on a guess."""

from functools import cache

import numpy as np

from rangefix._inputs.unit_factors import likely_factors
from rangefix._models.request import METRES_PER_UNIT
from rangefix._models.result import Notice
from rangefix._network import Floats, Network, Readings

_NAMES = {"mm": "millimetres", "cm": "centimetres", "m": "metres", "km": "kilometres", "in": "inches", "ft": "feet"}
_NAMES |= {"yd": "yards", "mi": "miles", "nmi": "nautical miles"}
_OF_COORDINATES = ("mm", "cm", "in", "ft")  # as plans are drawn
_TIMES = {1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}
# A difference is at most the gap between its receivers. Echoes and a wrong speed do not double the typical one.
_TOO_WIDE = 2
_SAMPLE = 10_000


def unit_mismatch(network: Network, unit_metres: float, is_on_earth: bool) -> Notice | None:
    """`unit_metres` is the unit that the request's distances were taken in."""
    if len(network.anchors) < 2:
        return None
    for kind, readings in network.readings.items():
        if kind == "distance":
            message = _of_ranges(network, readings, unit_metres, is_on_earth)
        elif kind == "travel_time":
            message = _of_travel_times(network, readings)
        elif kind in ("difference", "time_difference", "arrival"):
            message = _of_differences(network, kind, readings)
        else:  # a signal strength is too noisy to testify, and an angle has no length
            continue
        if message:
            return Notice(code="unit_mismatch", message=message)
    return None


def _of_ranges(network: Network, ranges: Readings, unit_metres: float, is_on_earth: bool) -> str | None:
    if not is_on_earth and _look_like_degrees(network.anchors, ranges.values):
        advice = "If they are latitudes and longitudes, give them as `lat` and `lon`."
        return f"The anchors lie far too close together for the ranges. {advice}"
    factors, remedies = _remedies(unit_metres, is_on_earth)
    if not (found := _factors_that_mend(network, ranges, ranges.values, factors)):
        return None
    return " ".join([_too_long("ranges", found[0]), *(remedies[factor] for factor in found[:3])])


def _factors_that_mend(network: Network, readings: Readings, lengths: Floats, factors: Floats) -> list[float]:
    """A sensor may have moved between its readings, so those of its first moment must show the same."""
    found = likely_factors(network, readings.ends, lengths, factors)
    if not found or np.isnan(readings.times).all():
        return found
    order, ends = readings.times.argsort(kind="stable"), np.sort(readings.ends, axis=1)
    rows = order[np.sort(np.unique(ends[order] @ [len(network.ids), 1], return_index=True)[1])]  # each link's first
    nodes = ends[rows].ravel()
    by_node = nodes.argsort(kind="stable")
    ranks = np.empty(len(nodes), np.int64)
    ranks[by_node] = np.arange(len(nodes)) - np.searchsorted(nodes[by_node], nodes[by_node])
    is_late = ((ranks > network.dimension + 2) & (nodes < network.sensors)).reshape(-1, 2).any(axis=1)
    rows = rows[~is_late | np.isnan(readings.times[rows])]
    return likely_factors(network, readings.ends[rows], lengths[rows], factors)


@cache
def _remedies(unit_metres: float, is_on_earth: bool) -> tuple[Floats, dict[float, str]]:
    """What would mend the ranges, if they or the coordinates are in another unit, and the advice for each factor."""
    condition = "" if is_on_earth else " and the coordinates in metres"
    cases = [
        (metres / unit_metres, f'If they are in {_NAMES[unit]}{condition}, set `distance_unit` to "{unit}".')
        for unit, metres in METRES_PER_UNIT.items()
    ]
    if not is_on_earth:
        cases += [
            (1 / METRES_PER_UNIT[unit], f"If the coordinates are in {unit}, convert them to metres.")
            for unit in _OF_COORDINATES
        ]
    remedies = {1.0: ""}
    for exact, advice in cases:
        factor = float(f"{exact:.5g}")
        remedies[factor] = f"{remedies.get(factor, '')} {advice}".strip()
    return np.array(list(remedies)), remedies


def _look_like_degrees(anchors: Floats, distances: Floats) -> bool:
    """A small cluster within the span of degrees, away from the origin, among ranges thousands of times its size."""
    (x, y), (other_x, other_y) = anchors[:2, :2].tolist()
    reach = max(abs(x), abs(y))
    if reach > 180 or 10 * (abs(x - other_x) + abs(y - other_y)) > reach or not len(distances):
        return False
    spread = np.ptp(anchors[:, :2], axis=0).max()
    return bool(0 < spread < min(1, reach / 10) and np.median(distances) > 3000 * spread)


def _of_travel_times(network: Network, times: Readings) -> str | None:
    if not (found := _factors_that_mend(network, times, times.values * _speed(network), np.array([1, 0.5, *_TIMES]))):
        return None
    cause = f"in {_TIMES[found[0]]}, convert them to seconds" if found[0] in _TIMES else "round trips, halve them"
    return f"{_too_long('travel times', found[0])} If they are {cause}."


def _of_differences(network: Network, kind: str, readings: Readings) -> str | None:
    values, receivers = readings.values[:_SAMPLE], readings.ends[:_SAMPLE, ::2]
    if readings.events is not None:  # each arrival, less the one listed before it
        order = readings.events[:_SAMPLE].argsort(kind="stable")
        pairs = np.column_stack([order[1:], order[:-1]])[np.diff(readings.events[order]) == 0]
        values, receivers = np.subtract(*values[pairs].T), readings.ends[pairs, 1]
    are_anchors = (receivers >= network.sensors).all(axis=1)
    gaps = np.linalg.norm(np.subtract(*network.anchors[receivers[are_anchors].T - network.sensors]), axis=1)
    lengths = abs(values[are_anchors]) * (1 if kind == "difference" else _speed(network))
    if not gaps.any() or (ratio := float(np.median(lengths[gaps > 0] / gaps[gaps > 0]))) < _TOO_WIDE:
        return None
    advice = "Check `distance_unit`" if kind == "difference" else "Check `signal_speed`, that they are in seconds"
    clocks = "" if kind == "difference" else ", and that the receivers share a clock"
    return (
        f"The readings of `{kind}` typically put two receivers {ratio:.3g} times as far apart as their coordinates do, "
        f"so the positions may be wrong. {advice}{clocks}."
    )


def _speed(network: Network) -> float:
    return float((network.stated | network.known)["signal_speed"])


def _too_long(what: str, factor: float) -> str:
    size = f"{max(factor, 1 / factor):.4g} times too {'long' if factor < 1 else 'short'}"
    return f"The {what} look about {size} for the anchors' coordinates, so the positions are probably wrong."
