"""Bearings as the rays of a map."""

from dataclasses import dataclass

import numpy as np

from rangefix._network import Bools, Floats, Ints, Readings
from rangefix._outputs.pairs import directed_keys, ends_of, medians
from rangefix._outputs.paths import Places

_OVERSHOOT = 1.15  # a ray runs past its target, so that its arrowhead is clear of the marker
_STUB = 0.1  # as a share of the map, for a ray whose target is unlocated


@dataclass(frozen=True)
class Rays:
    """One for each observer and target: the median of their bearings, or the latest if either moves."""

    ends: Ints  # (rays, 2): the observer and the target
    starts: Floats  # (rays, dimension); NaN where the observer is unlocated
    stops: Floats  # in 3-D, z is NaN where no elevation was read
    bearings: Floats  # degrees clockwise from +y, calibrated
    residuals: Floats  # degrees: the target's bearing on the map less the ray's
    readings: Ints
    set_aside: Bools


def build_rays(readings: dict[str, Readings], offsets: Floats, places: Places, set_aside: Ints) -> Rays:
    """`offsets` are the radians that each node's bearings read too high, and `set_aside` the outliers' ends."""
    nodes, dimension = places.layout.shape
    keys, counts, times, bearings = _merged(readings.get("bearing"), places)
    ends = ends_of(keys, nodes)
    bearings = bearings - offsets[ends[:, 0]]
    starts = places.at(ends[:, 0], times)
    to_target = places.at(ends[:, 1], times) - starts

    directions = np.column_stack([np.sin(bearings), np.cos(bearings)])
    reach = np.hypot(to_target[:, 0], to_target[:, 1])
    if dimension == 3:
        elevations = np.full(len(keys), np.nan)
        raised, _, _, angles = _merged(readings.get("elevation"), places)
        _, here, there = np.intersect1d(keys, raised, return_indices=True)
        elevations[here] = angles[there]
        level = np.where(np.isnan(elevations), 1, np.cos(elevations))
        directions = np.column_stack([directions * level[:, None], np.sin(elevations)])
        reach = np.where(np.isnan(elevations), reach, np.linalg.norm(to_target, axis=1))
    located = places.layout[~np.isnan(places.layout[:, 0])]
    stub = _STUB * np.ptp(located, axis=0).max() if len(located) else 0
    reach = np.where(reach > 0, _OVERSHOOT * reach, stub)

    return Rays(
        ends=ends,
        starts=starts,
        stops=starts + reach[:, None] * directions,
        bearings=np.degrees(bearings) % 360,
        residuals=np.degrees(_wrapped(np.arctan2(to_target[:, 0], to_target[:, 1]) - bearings)),
        readings=counts,
        # Along a track a few are always set aside, and they are seldom the one that is drawn.
        set_aside=np.isin(keys, directed_keys(set_aside, nodes)) & ~places.either_moves(ends),
    )


def _merged(angles: Readings | None, places: Places) -> tuple[Ints, Ints, Floats, Floats]:
    """For each observer and target: their key, how many angles they have, the latest time, and the angle to draw."""
    if angles is None:
        return np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0), np.empty(0)
    row_keys = directed_keys(angles.ends, len(places.layout))
    keys, groups, counts = np.unique(row_keys, return_inverse=True, return_counts=True)
    latest = np.lexsort((np.nan_to_num(angles.times, nan=-np.inf), row_keys))[np.cumsum(counts) - 1]
    # Taken about the mean direction, so that 359 and 1 degrees do not give 180.
    means = np.arctan2(np.bincount(groups, np.sin(angles.values)), np.bincount(groups, np.cos(angles.values)))
    typical = means + medians(row_keys, _wrapped(angles.values - means[groups]))
    moves = places.either_moves(angles.ends[latest])
    return keys, counts, angles.times[latest], np.where(moves, angles.values[latest], typical)


def _wrapped(radians: Floats) -> Floats:
    return (radians + np.pi) % (2 * np.pi) - np.pi
