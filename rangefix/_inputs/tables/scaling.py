"""Bringing the columns of all tables to the units of one request."""

import math
from typing import Any

from rangefix._inputs.messages import quote
from rangefix._inputs.tables.nodes import AXIS_SIGMAS
from rangefix._inputs.tables.part import Part
from rangefix._inputs.tables.units import LENGTHS, factor, units_for
from rangefix._models.request import METRES_PER_UNIT

_COORDINATES = ("x", "y", "z", "alt", "height")
# The readings that a `sigma` may belong to, in the order in which a row's first one is its own.
_WITH_SIGMA = ("distance", "travel_time", "difference", "time_difference", "arrival", "bearing")
_FIXED_UNITS = dict.fromkeys(("travel_time", "time_difference", "arrival"), "s")
_FIXED_UNITS |= dict.fromkeys(("bearing", "bearing_sigma", "elevation"), "degrees")
# The US survey foot is longer than the foot by 2 in a million, and headers call both `ft`.
_SAME_UNIT = 1e-5


def scale_measurements(part: Part, stated: Any) -> Any:
    """Returns the unit of the distances, from their header or the settings."""
    unit = _distance_unit(part, stated)
    targets = _FIXED_UNITS | dict.fromkeys(("distance", "difference"), unit if unit in LENGTHS else "")
    if "sigma" in part.values:
        _scale_sigmas(part, targets)
    if (bearing := part.columns.get("bearing")) and (sigma := part.columns.get("bearing_sigma")):
        sigma.unit = sigma.unit or bearing.unit
    for key, column in part.columns.items():
        if column.unit and targets.get(key) and key != "arrival":  # which is text, and in seconds already
            _multiply(part, key, factor(column.unit, targets[key]))
    return unit


def _distance_unit(part: Part, stated: Any) -> Any:
    distance, difference = part.columns.get("distance"), part.columns.get("difference")
    if distance and distance.unit:
        if stated not in (None, distance.unit):
            cause = f"it is in {distance.unit}, but `distance_unit` is {quote(stated)}. Change one of them."
            raise part.fault(cause, "distance")
        return distance.unit
    if stated is None and difference and difference.unit:
        if not distance:
            return difference.unit
        _refuse_unless_optional(part, "difference", "distance")
    return stated


def _scale_sigmas(part: Part, targets: dict[str, str]) -> None:
    """Each to the unit of its row's reading. A sigma with no unit has that of the reading's column."""
    sigma, sizes = part.columns["sigma"], dict[str, float | None]()
    for kind in (kind for kind in _WITH_SIGMA if kind in part.values):
        unit = sigma.unit or part.columns[kind].unit
        if unit is None:
            sizes[kind] = 1.0
        elif unit not in units_for(kind):
            sizes[kind] = None
        elif targets[kind]:
            sizes[kind] = factor(unit, targets[kind])
        elif sigma.unit:
            _refuse_unless_optional(part, "sigma", kind)
            return
    if sizes and not any(sizes.values()):
        fault = part.fault(f"{quote(sigma.unit)} is not the unit of any reading here.", "sigma")
        if not sigma.is_optional:
            raise fault
        part.source.leave_out(sigma.label, fault)
    if set(sizes.values()) - {1.0}:
        rows = zip(part.values["sigma"], *(part.values[kind] for kind in sizes), strict=True)
        part.values["sigma"] = [_scaled_sigma(value, readings, list(sizes.values())) for value, *readings in rows]


def _scaled_sigma(sigma: float | None, readings: list[Any], sizes: list[float | None]) -> float | None:
    size = sizes[next((at for at, reading in enumerate(readings) if reading is not None), 0)]
    return None if sigma is None or size is None else sigma * size


def _refuse_unless_optional(part: Part, key: str, bare: str) -> None:
    column = part.columns[key]
    fault = part.fault(f"it has no unit, though {column.label} has. Add one, as in '{bare} (m)'.", bare)
    if not column.is_optional:
        raise fault
    part.source.leave_out(column.label, fault)
    part.remove(key)


def scale_coordinates(parts: list[Part], metres: float | None) -> None:
    """Into a unit of so many metres. If the distances have no unit, they share that of the first column."""
    columns = [(part, key, part.columns[key]) for part in parts for key in _COORDINATES if key in part.columns]
    units = [column.unit for _, _, column in columns if column.unit]
    target = metres or (METRES_PER_UNIT[units[0]] if units else None)
    others = [unit for unit in units if _size(unit, target) != 1]
    for part, key, column in columns:
        if column.unit in others and not metres:
            raise part.fault(
                f"it is in {column.unit} and another in {units[0]}, so the distances need a unit too.", key
            )
        if column.unit:
            _multiply(part, key, _size(column.unit, target))
        elif others:
            raise part.fault(f"it has no unit, though other coordinates are in {others[0]}. Add one.", key)
    for part in parts:
        _scale_anchor_sigmas(part, target)


def _scale_anchor_sigmas(part: Part, target: float | None) -> None:
    """A sigma with no unit has that of the coordinates."""
    for key in [key for key in ("sigma", *AXIS_SIGMAS) if key in part.columns]:
        column = part.columns[key]
        unit = column.unit or (part.columns["x"].unit if "x" in part.columns else None)
        if unit in LENGTHS and target:
            _multiply(part, key, _size(unit, target))
        elif unit not in (None, "m"):
            cause = f"it is in {unit}, and the coordinates are not in a known unit of length. Add one."
            part.source.leave_out(column.label, part.fault(cause, key))
            part.remove(key)


def _size(unit: str, target: float | None) -> float:
    size = METRES_PER_UNIT[unit] / (target or 1)
    return 1 if math.isclose(size, 1, rel_tol=_SAME_UNIT) else size


def _multiply(part: Part, key: str, size: float) -> None:
    if size != 1:
        part.values[key] = [value and value * size for value in part.values[key]]
