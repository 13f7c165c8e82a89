"""Lengths and directions on the earth. A place is a row of longitude and latitude in degrees, and perhaps altitude."""

from collections.abc import Callable
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from rangefix._network import Floats

if TYPE_CHECKING:
    from pyproj import Geod, Transformer


class Ellipsoid:
    """Lengths are metres, and bearings are radians clockwise from true north."""

    def __init__(self, geod: "Geod") -> None:
        self._geod = geod

    @staticmethod
    @cache
    def wgs84() -> "Ellipsoid":
        from pyproj import Geod  # slow to import, and most requests do not need it

        return Ellipsoid(Geod(ellps="WGS84"))

    def geodesics(self, starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
        """The bearing at the start of each, and its length."""
        degrees, _, lengths = by_columns(self._geod.inv, np.hstack([starts, ends])).T
        return np.radians(degrees), lengths

    def along_geodesics(self, starts: Floats, bearings: Floats, lengths: Floats) -> Floats:
        return by_columns(self._geod.fwd, np.column_stack([starts, np.degrees(bearings), lengths]))[:, :2]

    def lengths(self, starts: Floats, ends: Floats) -> Floats:
        """Straight between places with an altitude, else along the ellipsoid."""
        if starts.shape[1] == 2:
            return self.geodesics(starts, ends)[1]
        chords: Floats = np.linalg.norm(self.to_geocentric(starts) - self.to_geocentric(ends), axis=1)
        return chords

    def sighted(self, starts: Floats, bearings: Floats, elevations: Floats, lengths: Floats) -> Floats:
        """The places that are seen from `starts` in these directions."""
        if starts.shape[1] == 2:
            return self.along_geodesics(starts, bearings, lengths)
        level = lengths * np.cos(elevations)
        steps = np.column_stack([level * np.sin(bearings), level * np.cos(bearings), lengths * np.sin(elevations)])
        return self.from_geocentric(
            self.to_geocentric(starts) + np.einsum("ni,nij->nj", steps, self.local_axes(starts))
        )

    def to_geocentric(self, places: Floats) -> Floats:
        return by_columns(self._geocentric.transform, places)

    def from_geocentric(self, points: Floats) -> Floats:
        return by_columns(self._geocentric.transform, points, direction="INVERSE")

    @staticmethod
    def local_axes(places: Floats) -> Floats:
        """For each place, its east, north and up as rows of geocentric coordinates."""
        lon, lat = np.radians(places[:, :2]).T
        east = [-np.sin(lon), np.cos(lon), np.zeros(len(lon))]
        north = [-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)]
        up = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
        return np.array([east, north, up]).transpose(2, 0, 1)

    @cached_property
    def _geocentric(self) -> "Transformer":
        from pyproj import Transformer

        return Transformer.from_pipeline(f"+proj=cart +a={self._geod.a!r} +b={self._geod.b!r}")


def by_columns(function: Callable[..., Any], rows: Floats, **options: Any) -> Floats:
    """Calls a function of pyproj's, with NaN for a row that it cannot convert."""
    # pyproj would take an array of one entry for a scalar, of which NumPy warns.
    columns = rows.T.tolist() if len(rows) == 1 else np.ascontiguousarray(rows.T)
    found = np.array(function(*columns, **options), np.float64).T
    found[~np.isfinite(found).all(axis=1)] = np.nan
    return found
