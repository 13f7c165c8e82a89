"""Tables and settings as one plain request, in one system of units."""

from collections.abc import Mapping
from itertools import repeat
from typing import Any

from rangefix._errors import FieldError, InvalidRequestError
from rangefix._inputs.messages import invalid, pointer, quote
from rangefix._inputs.tables.files import Upload, open_sheets
from rangefix._inputs.tables.parts import Part, read_anchors, read_measurements, read_sensors
from rangefix._inputs.validation import parse_request
from rangefix._limits import DEFAULT_LIMITS, Limits
from rangefix._models.request import METRES_PER_UNIT

_COORDINATES = ("x", "y", "z", "alt", "height")


def request_from_tables(
    measurements: Upload,
    anchors: Upload | None = None,
    sensors: Upload | None = None,
    settings: Mapping[str, Any] | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> dict[str, Any]:
    """A request that `parse_request` accepts. `settings` is the rest of it. Errors name the file, row and column."""
    if not isinstance(settings, Mapping | None):
        raise invalid("", f"The settings must be a JSON object, not {quote(settings)}.")
    request = dict(settings or {})
    with open_sheets(measurements, "measurements", limits) as sheets:
        parts = {"measurements": read_measurements(sheets, limits)}
    measured = {*parts["measurements"].values["from"], *parts["measurements"].values["to"]}
    for role, upload, read in (("anchors", anchors, read_anchors), ("sensors", sensors, read_sensors)):
        if upload is not None:
            with open_sheets(upload, role, limits) as sheets:
                parts[role] = read(sheets, measured, limits)
    if unit := _distance_unit(parts["measurements"], request.get("distance_unit")):
        request["distance_unit"] = unit
    is_geographic = "anchors" in parts and "lat" in parts["anchors"].values
    _unify_coordinates(list(parts.values()), in_metres=bool(unit or is_geographic or request.get("path_loss")))
    for role, part in parts.items():
        if request.get(role):
            raise invalid(pointer(role), f"The {role} are given both in {part.table.sheet.name} and in the settings.")
        request[role] = _rows(part, "initial" if role == "sensors" else "position")
    try:
        parse_request(request, limits)
    except InvalidRequestError as error:
        raise type(error)(_in_its_file(fault, parts) for fault in error.errors) from None
    return request


def _distance_unit(part: Part, stated: Any) -> Any:
    """The unit of the distances, from their header or the settings. Sigmas are brought to it."""
    distance, sigma, unit = part.columns.get("distance"), part.columns.get("sigma"), stated
    if distance and distance.unit:
        if stated not in (None, distance.unit):
            cause = f"it is in {distance.unit}, but `distance_unit` is {quote(stated)}. Change one of them."
            raise part.table.fault(cause, distance)
        unit = distance.unit
    if distance and sigma and sigma.unit:
        if unit is None:
            raise part.table.fault(
                f"it has no unit, though {sigma.label} has. Add one, as in 'distance (m)'.", distance
            )
        if isinstance(unit, str) and unit in METRES_PER_UNIT:
            _convert(part, "sigma", sigma.unit, unit)
    return unit


def _unify_coordinates(parts: list[Part], in_metres: bool) -> None:
    """Into metres, or into the unit of the first column where the distances have none and so share it."""
    columns = [(part, key, part.columns[key]) for part in parts for key in _COORDINATES if key in part.columns]
    units = [column.unit for _, _, column in columns if column.unit]
    target = "m" if in_metres or not units else units[0]
    for part, key, column in columns:
        if column.unit and not in_metres and column.unit != target:
            cause = f"it is in {column.unit} and another in {target}, so the distances need a unit too."
            raise part.table.fault(cause, column)
        if column.unit:
            _convert(part, key, column.unit, target)
        elif other := next((unit for unit in units if unit != target), None):
            raise part.table.fault(f"it has no unit, though other coordinates are in {other}. Add one.", column)


def _convert(part: Part, key: str, unit: str, target: str) -> None:
    if unit != target:
        factor = METRES_PER_UNIT[unit] / METRES_PER_UNIT[target]
        part.values[key] = [value and value * factor for value in part.values[key]]


def _rows(part: Part, point_key: str) -> list[dict[str, Any]]:
    values = dict(part.values)
    if axes := [values.pop(key) for key in "xyz" if key in values]:
        values[point_key] = [None if point[0] is None else list(point) for point in zip(*axes, strict=True)]
    rows: list[dict[str, Any]] = list(map(dict, map(zip, repeat(tuple(values)), zip(*values.values(), strict=True))))
    for row in rows if "height" in values else ():
        if row.get("initial") and len(row["initial"]) == 2 and row["height"] is not None:
            row["initial"].append(row["height"])
    # The first row carries the names of the unused columns, so that the result's warning names them.
    for name in part.unused_headers() if rows else ():
        rows[0].setdefault(name, None)
    return rows


def _in_its_file(fault: FieldError, parts: dict[str, Part]) -> FieldError:
    match fault.pointer.split("/"):
        case ["", role, index, *keys] if role in parts and index.isdigit():
            part, key = parts[role], keys[0] if keys else ""
            column = part.columns.get("xyz"[int(keys[1])] if len(keys) > 1 else key)
            place = part.table.sheet.place(part.row_numbers[int(index)], column.label if column else None)
            return FieldError(fault.pointer, f"{place}: {fault.detail}")
    return fault
