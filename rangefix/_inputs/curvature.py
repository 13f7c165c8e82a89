"""Readings taken on the earth, changed to what they would be if the solver's frame were as flat as it assumes.

Each change is small and depends little on where the ends are, so a rough layout serves, and a second round settles it.
A reading with an end that is not placed gets what can be known without that end.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np

from rangefix._inputs.ellipsoid import Ellipsoid
from rangefix._inputs.strengths import FREE_SPACE_EXPONENT
from rangefix._network import Floats, Network, Readings

_SHORTEST_METRES = 1e-3  # below this, rounding swamps the ratio of two lengths
_SHORTEST_SIGHT_METRES = 10.0  # long enough that rounding does not turn it, and too short to bend
_MOST_STRETCH = 2.0  # only a layout that absurd ranges have thrown around the globe comes near this


class Chart(Protocol):
    """What is needed here of an `EarthFrame`."""

    earth: Ellipsoid
    unit_metres: float
    stretch: float

    def to_earth(self, positions: Floats) -> Floats: ...

    def from_earth(self, places: Floats) -> Floats: ...


def flat_lengths(chart: Chart, network: Network, locate: Callable[[Readings], Floats]) -> dict[str, Readings]:
    """The kinds that are lengths or times, stretched as the map stretches each link."""
    terms, changed = network.stated | network.known, {}
    for kind, readings in network.readings.items():
        if kind in ("bearing", "elevation"):
            continue
        ends = locate(readings)
        stretch, excess = distortion(chart, ends[:, 0], ends[:, 1])
        if kind in ("distance", "travel_time"):
            values = readings.values * stretch
        elif kind == "rssi":
            values = readings.values - 10 * terms.get("exponent", FREE_SPACE_EXPONENT) * np.log10(stretch)
        else:
            if kind != "arrival":
                excess = excess - distortion(chart, ends[:, 2], ends[:, 1])[1]
            values = readings.values + (excess if kind == "difference" else excess / terms["signal_speed"])
        if (values != readings.values).any():
            changed[kind] = replace(readings, values=values)
    return changed


def flat_angles(chart: Chart, network: Network, locate: Callable[[Readings], Floats]) -> dict[str, Readings]:
    """Bearings and elevations from the frame's +y and its level, not from the observer's true north and level."""
    if (bearings := network.readings.get("bearing")) is None:
        return {}
    ends = locate(bearings)
    # North differs little across a site, so the anchors' middle serves for an observer that is not placed.
    starts = np.where(np.isnan(ends[:, 0]), network.anchors.mean(axis=0), ends[:, 0])
    places, targets = chart.to_earth(starts), chart.to_earth(ends[:, 1])
    metres = chart.earth.lengths(places, targets)

    slopes = np.zeros(len(ends)) if network.dimension == 2 else _elevations(chart.earth, places, targets)
    if (elevations := network.readings.get("elevation")) is not None:
        measured = np.searchsorted(bearings.rows, elevations.rows)  # every elevation has a bearing in its row
        slopes[measured] = elevations.values
    sighted = chart.earth.sighted(places, bearings.values, slopes, np.fmax(metres, _SHORTEST_SIGHT_METRES))
    steps = chart.from_earth(sighted) - starts

    changed = {"bearing": _with_values(bearings, np.arctan2(steps[:, 0], steps[:, 1]) % (2 * np.pi))}
    if elevations is not None:
        changed["elevation"] = _with_values(elevations, _slopes(steps[measured]))
    return changed


def distortion(chart: Chart, starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """Each link's length in the frame, over and less its length on the earth; 1 and 0 where that is not known."""
    flat = np.linalg.norm(ends - starts, axis=1)
    true = chart.earth.lengths(chart.to_earth(starts), chart.to_earth(ends)) * chart.stretch / chart.unit_metres
    stretch = np.divide(flat, true, out=np.ones(len(flat)), where=true > _SHORTEST_METRES)
    stretch = stretch.clip(1 / _MOST_STRETCH, _MOST_STRETCH)
    return stretch, np.nan_to_num(flat * (1 - 1 / stretch))


def _elevations(earth: Ellipsoid, places: Floats, targets: Floats) -> Floats:
    """Above each observer's own level; 0 where the target is not placed."""
    steps = earth.to_geocentric(targets) - earth.to_geocentric(places)
    return np.nan_to_num(_slopes(np.einsum("nij,nj->ni", earth.local_axes(places), steps)))


def _slopes(steps: Floats) -> Floats:
    slopes: Floats = np.arctan2(steps[:, 2], np.hypot(steps[:, 0], steps[:, 1]))
    return slopes


def _with_values(readings: Readings, values: Floats) -> Readings:
    return replace(readings, values=np.where(np.isnan(values), readings.values, values))
