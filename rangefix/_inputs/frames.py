"""The coordinates that the solver works in, and the way back from them to the earth.

Geographic frames are in metres east, north and up from the first anchor, so they have no seam at the 180th meridian
or at a pole. What a flat frame cannot express is corrected once the solver has said roughly where the sensors are.
"""

from dataclasses import replace

import numpy as np

from rangefix._models.request import Anchor
from rangefix._network import Floats, Network

_EARTH_RADIUS = 6.371e6
_NEGLIGIBLE_METRES = 1e-6


class Frame:
    """The caller's own flat coordinates."""

    def place(self, anchors: list[Anchor]) -> Floats:
        """The anchors' coordinates in this frame."""
        return np.array([anchor["position"] for anchor in anchors], np.float64)

    def geographic(self, positions: Floats) -> list[dict[str, float]] | None:
        """`lat`, `lon` and perhaps `alt` for each row, and nothing for a row of NaN. None for plain coordinates."""
        return None

    def corrected(self, network: Network, layout: Floats) -> Network | None:
        """The original network less the earth's curvature at this layout, or None if that changes nothing."""
        return None


class SurfaceFrame(Frame):
    """An azimuthal equidistant map, for ranges that run along the ellipsoid."""

    def __init__(self, lat: float, lon: float) -> None:
        from pyproj import Geod

        self._lat, self._lon, self._earth = lat, lon, Geod(ellps="WGS84")

    def place(self, anchors: list[Anchor]) -> Floats:
        lons, lats = ([anchor.get(key) for anchor in anchors] for key in ("lon", "lat"))
        bearings, _, lengths = self._earth.inv([self._lon] * len(lons), [self._lat] * len(lons), lons, lats)
        angles = np.radians(bearings)
        return np.column_stack([lengths * np.sin(angles), lengths * np.cos(angles)])

    def geographic(self, positions: Floats) -> list[dict[str, float]]:
        lons, lats = self._lon_lat(positions)
        return _records(lat=lats, lon=lons)

    def corrected(self, network: Network, layout: Floats) -> Network | None:
        # The map stretches a link by at most (r / R)^2 / 6, at r from its centre.
        reach = np.nanmax(np.hypot(*layout.T))
        if (reach / _EARTH_RADIUS) ** 2 / 6 * network.distances.max(initial=0) < _NEGLIGIBLE_METRES:
            return None
        (lons, lats), (first, second) = self._lon_lat(layout), network.ends.T
        columns = (lons[first], lats[first], lons[second], lats[second])
        on_earth = np.array(self._earth.inv(*(column.tolist() for column in columns))[2])
        on_map = np.hypot(*(layout[first] - layout[second]).T)
        stretch = np.divide(on_map, on_earth, out=np.ones(len(on_map)), where=on_earth > 1e-3)
        # Only a layout that absurd ranges have thrown around the globe comes near the clip.
        return replace(network, distances=network.distances * np.clip(stretch, 0.5, 2))

    def _lon_lat(self, positions: Floats) -> tuple[Floats, Floats]:
        east, north = positions.T
        bearings, lengths = np.degrees(np.arctan2(east, north)).tolist(), np.hypot(east, north).tolist()
        lons, lats, _ = self._earth.fwd([self._lon] * len(east), [self._lat] * len(east), bearings, lengths)
        return np.array(lons), np.array(lats)


class SpaceFrame(Frame):
    """Cartesian axes that touch the ellipsoid, for straight ranges. Only heights need correcting here."""

    def __init__(self, lat: float, lon: float) -> None:
        from pyproj import Transformer

        self._to_local = Transformer.from_pipeline(
            "+proj=pipeline +step +proj=cart +ellps=WGS84 "
            f"+step +proj=topocentric +ellps=WGS84 +lat_0={lat:.14f} +lon_0={lon:.14f} +h_0=0"
        )

    def place(self, anchors: list[Anchor]) -> Floats:
        lons, lats, alts = ([anchor.get(key) for anchor in anchors] for key in ("lon", "lat", "alt"))
        return np.column_stack(self._to_local.transform(lons, lats, alts))

    def geographic(self, positions: Floats) -> list[dict[str, float]]:
        lons, lats, alts = self._lon_lat_alt(positions)
        return _records(lat=lats, lon=lons, alt=alts)

    def corrected(self, network: Network, layout: Floats) -> Network | None:
        if np.isnan(network.heights).all() and np.isinf([network.lower[2], network.upper[2]]).all():
            return None
        sensors = layout[: network.sensors].copy()
        # The ground falls away below the frame's level plane. Taken at the known altitude, where there is one.
        for _ in range(2):
            falls = self._lon_lat_alt(sensors)[2] - sensors[:, 2]
            sensors[:, 2] = np.where(np.isnan(network.heights), sensors[:, 2], network.heights - falls)
        if not (located := np.isfinite(falls)).any():
            return None
        # One box serves all sensors, so each side goes where it shuts none of them out.
        lower, upper = network.lower - [0, 0, falls[located].max()], network.upper - [0, 0, falls[located].min()]
        return replace(network, heights=network.heights - np.where(located, falls, 0), lower=lower, upper=upper)

    def _lon_lat_alt(self, positions: Floats) -> Floats:
        east, north, up = positions.T.tolist()
        return np.array(self._to_local.transform(east, north, up, direction="INVERSE"))


def frame_of(anchors: list[Anchor]) -> Frame:
    lat, lon = (anchors[0].get("lat"), anchors[0].get("lon")) if anchors else (None, None)
    if lat is None or lon is None:
        return Frame()
    return SurfaceFrame(lat, lon) if anchors[0].get("alt") is None else SpaceFrame(lat, lon)


def _records(**columns: Floats) -> list[dict[str, float]]:
    table = np.column_stack(list(columns.values()))
    rows = zip(table.tolist(), np.isfinite(table.sum(axis=1)).tolist(), strict=True)
    return [dict(zip(columns, row, strict=True)) if known else {} for row, known in rows]
