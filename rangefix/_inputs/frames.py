"""The flat coordinates that the solver works in, and the way back from them to the earth.

Geographic frames are in metres east, north and up from the first anchor, so they have no seam at the 180th meridian
or at a pole. What a flat frame cannot express is corrected once the solver has said roughly where the sensors are.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from rangefix._inputs.curvature import flat_angles, flat_lengths
from rangefix._inputs.ellipsoid import Ellipsoid
from rangefix._models.request import Anchor
from rangefix._models.result import Notice
from rangefix._network import Floats, Network, Readings

# Where each end of each reading was: (readings, ends, dimension), NaN for a sensor that is not placed.
Locate = Callable[[Readings], Floats]

_EARTH_RADIUS = 6.371e6
_NEGLIGIBLE_METRES = 1e-6


class Frame:
    """The caller's own flat coordinates."""

    unit_metres = 1.0  # the unit of the coordinates, where metres matter
    stretch = 1.0  # a length in the frame over the same length on the ground, at the middle of the site
    handedness = 1  # -1 if the axes are those of a mirrored map
    warning: Notice | None = None

    def place(self, anchors: list[Anchor]) -> Floats:
        """The anchors' coordinates in this frame."""
        return np.array([anchor["position"] for anchor in anchors], np.float64)

    def geographic(self, positions: Floats) -> list[dict[str, float]] | None:
        """`lat`, `lon` and perhaps `alt` for each row, and nothing for a row of NaN. None for plain coordinates."""
        return None

    def corrected(self, network: Network, layout: Floats, locate: Locate) -> Network | None:
        """The original network less what the flat frame gets wrong at this layout, or None if that is negligible.

        `layout` has a row for each node: NaN for a sensor that is not placed, a typical place for one that moves.
        """
        return None

    def saved_as(self) -> dict[str, Any]:
        """The fields of a `Calibration` that tell which frame its anchors are in."""
        return {}

    def from_saved(self, positions: Floats, origin: tuple[float, float] | None, crs: str | None) -> Floats | None:
        """Positions that were saved with those fields, in this frame. None if there is no way from one to the other."""
        return positions if origin is None else None


class EarthFrame(Frame, ABC):
    """A frame whose points have a latitude and a longitude."""

    earth: Ellipsoid

    @abstractmethod
    def to_earth(self, positions: Floats) -> Floats:
        """Rows of longitude and latitude in degrees, and in 3-D of altitude in metres."""

    @abstractmethod
    def from_earth(self, places: Floats) -> Floats:
        """The inverse of `to_earth`."""

    def geographic(self, positions: Floats) -> list[dict[str, float]]:
        return as_records(self.to_earth(positions))

    def corrected(self, network: Network, layout: Floats, locate: Locate) -> Network | None:
        changed = flat_angles(self, network, locate)
        if self.distorts_lengths(network, layout):
            changed |= flat_lengths(self, network, locate)
        return replace(network, readings=network.readings | changed) if changed else None

    @abstractmethod
    def distorts_lengths(self, network: Network, layout: Floats) -> bool:
        """A quick bound on whether any link is stretched enough to matter."""


class _LocalFrame(EarthFrame):
    """Metres from a point on the WGS84 ellipsoid."""

    _keys: tuple[str, ...]

    def __init__(self, lat: float, lon: float) -> None:
        self._lat, self._lon, self.earth = lat, lon, Ellipsoid.wgs84()

    def place(self, anchors: list[Anchor]) -> Floats:
        return self.from_earth(np.array([[anchor.get(key) for key in self._keys] for anchor in anchors], np.float64))

    def saved_as(self) -> dict[str, Any]:
        return {"origin": [self._lat, self._lon]}

    def from_saved(self, positions: Floats, origin: tuple[float, float] | None, crs: str | None) -> Floats | None:
        if crs is not None:
            return None
        if origin is None or origin == (self._lat, self._lon):
            return positions
        return self.from_earth(type(self)(*origin).to_earth(positions))


class SurfaceFrame(_LocalFrame):
    """An azimuthal equidistant map, for ranges that run along the ellipsoid."""

    _keys = ("lon", "lat")

    def to_earth(self, positions: Floats) -> Floats:
        east, north = positions.T
        return self.earth.along_geodesics(self._origins(len(east)), np.arctan2(east, north), np.hypot(east, north))

    def from_earth(self, places: Floats) -> Floats:
        bearings, lengths = self.earth.geodesics(self._origins(len(places)), places)
        return np.column_stack([lengths * np.sin(bearings), lengths * np.cos(bearings)])

    def distorts_lengths(self, network: Network, layout: Floats) -> bool:
        # The map stretches a link by at most (r / R)^2 / 6, at r from its centre, and no link is longer than 2 r.
        reach = reach_from(np.zeros(2), network, layout)
        return bool((reach / _EARTH_RADIUS) ** 2 / 3 * reach >= _NEGLIGIBLE_METRES)

    def _origins(self, count: int) -> Floats:
        return np.broadcast_to([self._lon, self._lat], (count, 2))


class SpaceFrame(_LocalFrame):
    """Cartesian axes that touch the ellipsoid, for straight ranges, which need no correction."""

    _keys = ("lon", "lat", "alt")

    def __init__(self, lat: float, lon: float) -> None:
        super().__init__(lat, lon)
        origin = np.array([[lon, lat, 0]])
        self._origin, self._axes = self.earth.to_geocentric(origin)[0], self.earth.local_axes(origin)[0]

    def to_earth(self, positions: Floats) -> Floats:
        return self.earth.from_geocentric(self._origin + positions @ self._axes)

    def from_earth(self, places: Floats) -> Floats:
        positions: Floats = (self.earth.to_geocentric(places) - self._origin) @ self._axes.T
        return positions

    def distorts_lengths(self, network: Network, layout: Floats) -> bool:
        return False

    def corrected(self, network: Network, layout: Floats, locate: Locate) -> Network | None:
        turned = super().corrected(network, layout, locate)
        return self._with_level_heights(turned or network, layout) or turned

    def _with_level_heights(self, network: Network, layout: Floats) -> Network | None:
        if np.isnan(network.heights).all() and np.isinf([network.lower[2], network.upper[2]]).all():
            return None
        sensors = layout[: network.sensors].copy()
        # The ground falls away below the frame's level plane. Taken at the known altitude, where there is one.
        for _ in range(2):
            falls = self.to_earth(sensors)[:, 2] - sensors[:, 2]
            sensors[:, 2] = np.where(np.isnan(network.heights), sensors[:, 2], network.heights - falls)
        if not (located := np.isfinite(falls)).any():
            return None
        # One box serves all sensors, so each side goes where it shuts none of them out.
        lower, upper = network.lower - [0, 0, falls[located].max()], network.upper - [0, 0, falls[located].min()]
        return replace(network, heights=network.heights - np.where(located, falls, 0), lower=lower, upper=upper)


def frame_of(anchors: list[Anchor]) -> Frame:
    lat, lon = (anchors[0].get("lat"), anchors[0].get("lon")) if anchors else (None, None)
    if lat is None or lon is None:
        return Frame()
    return SurfaceFrame(lat, lon) if anchors[0].get("alt") is None else SpaceFrame(lat, lon)


def reach_from(centre: Floats, network: Network, layout: Floats) -> float:
    """How far from a point on the plan a link may end. A sensor that moves may be a range from its typical place."""
    ranges = network.readings.get("distance")
    farthest = np.fmax.reduce(np.hypot(*(layout[:, :2] - centre).T), initial=0)
    return float(farthest + (ranges.values.max() if ranges else 0))


def as_records(places: Floats) -> list[dict[str, float]]:
    """Rows of `to_earth` as the fields of a result."""
    keys = ("lon", "lat", "alt")[: places.shape[1]]
    rows = zip(places.tolist(), np.isfinite(places.sum(axis=1)).tolist(), strict=True)
    return [dict(zip(keys, row, strict=True)) if known else {} for row, known in rows]
