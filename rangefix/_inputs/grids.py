"""Projected grids, named by a request's `crs`. The solver works in the grid itself, and in its unit."""

import re
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rangefix._inputs.curvature import distortion
from rangefix._inputs.ellipsoid import Ellipsoid, by_columns
from rangefix._inputs.frames import EarthFrame, as_records, reach_from
from rangefix._inputs.messages import quote
from rangefix._models.request import Anchor
from rangefix._models.result import Notice
from rangefix._network import Floats, Network

if TYPE_CHECKING:
    from pyproj import Transformer

# Only a registry's code is taken, since a PROJ string may name files to open.
_CODE = re.compile(r"(?:(EPSG|ESRI|IGNF) *:{1,2} *)?([0-9A-Z]{1,20}(?:\+[0-9]{1,6})?)")
_WGS84 = ("EPSG:4326", "EPSG:4979")
# Degrees beyond a grid's area of use. Sites overlap its edge, and a whole country may be kept in one zone of UTM.
_AT_THE_EDGE, _IN_A_WIDENED_ZONE = 0.5, 20.0
_STEP_METRES = 100.0
_NEGLIGIBLE_METRES = 1e-4  # no grid is surveyed more finely


class UnusableGridError(ValueError):
    """Says why, in a sentence."""


class _Grid(NamedTuple):
    title: str
    to_own_datum: "Transformer"  # to longitude and latitude, with no shift of datum that could blur a length
    to_wgs84: "Transformer"
    earth: Ellipsoid
    unit_metres: float
    is_northing_first: bool  # by its definition, which most software overrides
    area: tuple[float, float, float, float]  # west, south, east, north


class GridFrame(EarthFrame):
    """Easting and northing, or the reverse where the anchors plainly have that. A height is in the same unit."""

    def __init__(self, name: str, anchors: Floats) -> None:
        self._name, self._grid = name, _load(name)
        self.earth, self.unit_metres = self._grid.earth, self._grid.unit_metres
        self._order, doubt = _axis_order(self._grid, anchors[:, :2])
        self.warning = Notice(code="axis_order", message=doubt) if doubt else None
        # The grid's steps for a step east and a step north, from the middle of the site.
        middle = anchors[:, :2].mean(axis=0, keepdims=True)
        starts = self.to_earth(middle).repeat(2, axis=0)
        ends = self.earth.along_geodesics(starts, np.array([np.pi / 2, 0]), np.full(2, _STEP_METRES))
        (east_x, east_y), (north_x, north_y) = (self.from_earth(ends) - middle) * self.unit_metres / _STEP_METRES
        area = east_x * north_y - east_y * north_x
        if not np.isfinite(area) or area == 0:
            raise UnusableGridError(f"The anchors lie at the very edge of {name}, {self._grid.title}.")
        self.stretch, self.handedness = float(np.sqrt(abs(area))), int(np.sign(area))

    def to_earth(self, positions: Floats) -> Floats:
        return self._places(self._grid.to_own_datum, positions)

    def from_earth(self, places: Floats) -> Floats:
        plan = by_columns(self._grid.to_own_datum.transform, places[:, :2], direction="INVERSE")
        return np.hstack([plan[:, self._order], places[:, 2:] / self.unit_metres])

    def geographic(self, positions: Floats) -> list[dict[str, float]]:
        return as_records(self._places(self._grid.to_wgs84, positions))

    def distorts_lengths(self, network: Network, layout: Floats) -> bool:
        """Tries links from the middle of the site to its edge, in eight directions, at the highest node's altitude."""
        middle = network.anchors.mean(axis=0)
        middle[2:] = np.fmax.reduce(abs(layout[:, 2:]), axis=0)
        turns = np.arange(8) * np.pi / 4
        steps = np.column_stack([np.sin(turns), np.cos(turns), np.zeros(8)])[:, : network.dimension]
        ends = middle + reach_from(middle[:2], network, layout) * steps
        largest = abs(distortion(self, np.broadcast_to(middle, ends.shape), ends)[1]).max()
        # A link that leaves the grid shows no distortion at all.
        return bool(np.isnan(self.to_earth(ends)).any() or largest * self.unit_metres >= _NEGLIGIBLE_METRES)

    def saved_as(self) -> dict[str, Any]:
        return {"crs": self._name}

    def from_saved(self, positions: Floats, origin: tuple[float, float] | None, crs: str | None) -> Floats | None:
        return positions if origin is None and crs in (None, self._name) else None

    def _places(self, transformer: "Transformer", positions: Floats) -> Floats:
        plan = by_columns(transformer.transform, positions[:, self._order])
        return np.hstack([plan, positions[:, 2:] * self.unit_metres])


def grid_unit(crs: object) -> float | None:
    """Metres in a unit of the grid, or None if this names no usable one."""
    code = _CODE.fullmatch(crs.strip().upper() if isinstance(crs, str) else str(crs) if type(crs) is int else "")
    try:
        return _load(f"{code[1] or 'EPSG'}:{code[2]}").unit_metres if code else None
    except UnusableGridError:
        return None


def grid_name(crs: str, anchors: list[Anchor]) -> str | None:
    """As in EPSG:32633, or None if it only says that `lat` and `lon` are WGS84. Raises UnusableGridError."""
    if not (code := _CODE.fullmatch(crs.strip().upper())):
        raise UnusableGridError(f"Expected a code such as EPSG:32633, not {quote(crs)}.")
    name = f"{code[1] or 'EPSG'}:{code[2]}"
    if not anchors:
        raise UnusableGridError("There are no anchors.")
    if anchors[0].get("position") is None:
        if name in _WGS84 or code[2] == "WGS84":
            return None
        raise UnusableGridError("It applies to `position`, and these anchors have `lat` and `lon`, in WGS84.")
    grid_frame(name, anchors)
    return name


def grid_frame(name: str, anchors: list[Anchor]) -> GridFrame:
    return GridFrame(name, np.array([anchor["position"] for anchor in anchors], np.float64))


@lru_cache(maxsize=32)
def _load(name: str) -> _Grid:
    from pyproj import CRS, Transformer
    from pyproj.crs import GeographicCRS
    from pyproj.exceptions import ProjError

    try:
        crs = CRS.from_user_input(name)
    except ProjError:
        raise UnusableGridError(f"There is no system {name}. Expected a code such as EPSG:32633.") from None
    if not crs.is_projected:
        raise UnusableGridError(f"The system {name} is not a projected grid. Give degrees as `lat` and `lon`.")
    units = [axis.unit_conversion_factor for axis in crs.axis_info]
    if not np.allclose(units, units[0], rtol=1e-4):
        raise UnusableGridError(f"The system {name} has heights in another unit than its grid. Name the grid alone.")
    plan = crs.to_2d()
    try:
        to_own_datum = Transformer.from_crs(plan, GeographicCRS(datum=plan.datum), always_xy=True)
        to_wgs84 = Transformer.from_crs(plan, "EPSG:4326", always_xy=True)
    except ProjError:
        raise UnusableGridError(f"The system {name} cannot be converted to latitude and longitude.") from None
    area, geod = crs.area_of_use or plan.area_of_use, plan.get_geod()
    earth = Ellipsoid(geod) if geod else Ellipsoid.wgs84()
    is_northing_first = crs.axis_info[0].name.startswith("North")
    bounds = area.bounds if area else (-180, -90, 180, 90)
    return _Grid(crs.name, to_own_datum, to_wgs84, earth, units[0], is_northing_first, bounds)


def _axis_order(grid: _Grid, plan: Floats) -> tuple[list[int], str | None]:
    """Which columns hold the easting and the northing, and what the sender should know of that choice."""
    as_given, fits_reversed = _degrees_outside(grid, plan), _degrees_outside(grid, plan[:, ::-1]) <= _AT_THE_EDGE
    if as_given <= _AT_THE_EDGE:
        doubt = (
            f"Each `position` was read as easting, then northing. {grid.title} lists the northing first, and the "
            "anchors lie within its area either way. If yours begin with the northing, swap the two."
        )
        return [0, 1], doubt if fits_reversed and grid.is_northing_first else None
    if fits_reversed:
        return [1, 0], (
            f"The anchors lie within the area of {grid.title} only with the northing first, so each `position` was "
            "read in that order. The result has the same order."
        )
    if as_given <= _IN_A_WIDENED_ZONE:
        return [0, 1], None
    raise UnusableGridError(f"The anchors lie far outside the area of {grid.title}.")


def _degrees_outside(grid: _Grid, plan: Floats) -> float:
    """How far the farthest point lies beyond the grid's area of use. NaN if one is not on the earth at all."""
    west, south, east, north = grid.area
    lons, lats = by_columns(grid.to_wgs84.transform, plan).T
    width = east - west if east > west else east - west + 360
    from_the_middle = abs((lons - west - width / 2 + 180) % 360 - 180)
    sideways = (from_the_middle - width / 2) * np.cos(np.radians(lats))
    return float(np.max([sideways, south - lats, lats - north]))
