"""Tables and settings as one plain request."""

from collections.abc import Mapping
from itertools import repeat
from typing import Any

from rangefix._errors import ColumnChoiceError, FieldError, InvalidRequestError
from rangefix._inputs.grids import grid_unit
from rangefix._inputs.messages import invalid, pointer, quote
from rangefix._inputs.tables.files import Upload, open_sheets, unpack
from rangefix._inputs.tables.measurements import read_measurements
from rangefix._inputs.tables.nodes import (
    ANCHORS,
    AXIS_SIGMAS,
    SENSORS,
    find_nodes,
    possible_ids,
    read_anchors,
    read_sensors,
)
from rangefix._inputs.tables.part import Part
from rangefix._inputs.tables.scaling import scale_coordinates, scale_measurements
from rangefix._inputs.tables.search import Shape
from rangefix._inputs.tables.settings import Settings, take_settings
from rangefix._inputs.tables.sheet import Warnings
from rangefix._inputs.tables.table import Table
from rangefix._inputs.validation import parse_request
from rangefix._limits import DEFAULT_LIMITS, Limits
from rangefix._models.request import OPTIONAL_ANCHOR_KEYS, OPTIONAL_MEASUREMENT_KEYS, OPTIONAL_SENSOR_KEYS

# With any of these readings, the coordinates are metres.
_IN_METRES = ("travel_time", "time_difference", "arrival")
_MOST_WARNINGS = 50
# As keys of a row these would be taken for values that are missing, and not named as ignored.
_MEANINGFUL = {*OPTIONAL_ANCHOR_KEYS, *OPTIONAL_MEASUREMENT_KEYS, *OPTIONAL_SENSOR_KEYS, "distance", "rssi"}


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
    request, warnings = dict(settings or {}), Warnings()
    reading = take_settings(request, warnings)
    try:
        parts = _read_parts(measurements, anchors, sensors, _ids_in(request.get("anchors")), reading, warnings, limits)
    except InvalidRequestError as error:
        # A setting that could not be used may well be the cause.
        if isinstance(error, ColumnChoiceError) and error.errors[0].pointer == "/measurements":
            reading.columns.found.update(reading.columns.keys_by_place(error.headers).values())
            reading.columns.warn_of_missing(warnings)
        error.errors += [FieldError("", each["message"]) for each in warnings if each["code"] == "ignored_settings"][:5]
        raise
    reading.columns.warn_of_missing(warnings)
    _unify_units(parts, request)
    for role, part in parts.items():
        if request.get(role):
            raise invalid(pointer(role), f"The {role} are given both in {part.source.name} and in the settings.")
        request[role] = _rows(part, "initial" if role == "sensors" else "position")
    try:
        return _checked(request, parts, warnings, limits)
    except InvalidRequestError as fault:
        if "anchors" not in parts or not parts["anchors"].is_optional:
            raise
        parts.pop("anchors").source.leave_out("of coordinates", fault)
        del request["anchors"]
        return _checked(request, parts, warnings, limits)


def _checked(request: dict[str, Any], parts: dict[str, Part], warnings: Warnings, limits: Limits) -> dict[str, Any]:
    if warnings:
        request["reader_warnings"] = warnings[:_MOST_WARNINGS]
    try:
        parse_request(request, limits)
    except InvalidRequestError as error:
        raise type(error)(_in_its_file(fault, parts) for fault in error.errors) from None
    return request


def _read_parts(
    measurements: Upload,
    anchors: Upload | None,
    sensors: Upload | None,
    stated_anchors: set[str],
    settings: Settings,
    warnings: Warnings,
    limits: Limits,
) -> dict[str, Part]:
    def node_table(upload: Upload, shape: Shape) -> Table:
        with open_sheets(unpack(upload, shape.role, settings.encoding, warnings, limits), limits) as sheets:
            return find_nodes(sheets, shape, settings.columns, limits.nodes)

    file = unpack(measurements, "measurements", settings.encoding, warnings, limits)
    anchor_table = node_table(anchors, ANCHORS) if anchors else None
    part = read_measurements(file, possible_ids(anchor_table) if anchor_table else stated_anchors, settings, limits)
    parts, measured = {"measurements": part}, {*part.values["from"], *part.values["to"]}
    if found := read_anchors(anchor_table, measured) if anchor_table else part.anchors:
        parts["anchors"] = found
    if sensors:
        parts["sensors"] = read_sensors(node_table(sensors, SENSORS), measured)
    return parts


def _ids_in(anchors: object) -> set[str]:
    """Of anchors that the settings list, which have not been checked yet."""
    ids = (anchor.get("id") for anchor in anchors if isinstance(anchor, Mapping)) if isinstance(anchors, list) else ()
    return {str(name) for name in ids if isinstance(name, str) or (isinstance(name, int) and name.bit_length() < 64)}


def _unify_units(parts: dict[str, Part], request: dict[str, Any]) -> None:
    measurements = parts["measurements"]
    if unit := scale_measurements(measurements, request.get("distance_unit")):
        request["distance_unit"] = unit
    if measurements.time_unit not in (None, request.get("time_unit", "s")):
        request["time_unit"] = measurements.time_unit
    kinds = measurements.values.keys()
    is_geographic = "anchors" in parts and "lat" in parts["anchors"].values
    is_timed = request.get("signal_speed") and not kinds.isdisjoint(_IN_METRES)
    has_strengths = request.get("path_loss") or ("rssi" in kinds and "distance" not in kinds)
    metres = 1.0 if unit or is_geographic or is_timed or has_strengths else None
    grid = None if is_geographic else grid_unit(request.get("crs"))
    scale_coordinates([parts[role] for role in ("anchors", "sensors") if role in parts], grid or metres)


def _rows(part: Part, point_key: str) -> list[dict[str, Any]]:
    values = dict(part.values)
    if any(key in values for key in AXIS_SIGMAS):
        _join_sigmas(part, values)
    if axes := [values.pop(key) for key in "xyz" if key in values]:
        values[point_key] = [None if point[0] is None else list(point) for point in zip(*axes, strict=True)]
    rows: list[dict[str, Any]] = list(map(dict, map(zip, repeat(tuple(values)), zip(*values.values(), strict=True))))
    for row in rows if "height" in values else ():
        if row.get("initial") and len(row["initial"]) == 2 and row["height"] is not None:
            row["initial"].append(row["height"])
    # The first row carries the names of the unused columns, so that the result's warning names them.
    for name in part.unused if rows else ():
        rows[0].setdefault(f"{name} (unused)" if name in _MEANINGFUL else name, None)
    return rows


def _join_sigmas(part: Part, values: dict[str, list[Any]]) -> None:
    """One list for each anchor. A plain `sigma` stands in for the axes that have no column."""
    plain = values.get("sigma", [None] * len(part.row_numbers))
    columns = [values.pop(key, plain) for key in AXIS_SIGMAS][: 3 if "z" in values or "alt" in values else 2]
    axes = zip(plain, zip(*columns, strict=True), strict=True)
    values["sigma"] = [single if all(value is None for value in each) else list(each) for single, each in axes]


def _in_its_file(fault: FieldError, parts: dict[str, Part]) -> FieldError:
    match fault.pointer.split("/"):
        case ["", role, index, *keys] if role in parts and index.isdigit():
            part, key = parts[role], keys[0] if keys else ""
            column = part.columns.get("xyz"[int(keys[1])] if len(keys) > 1 else key)
            place = part.source.place(part.row_numbers[int(index)], column.label if column else None)
            return FieldError(fault.pointer, f"{place}: {fault.detail}")
    return fault
