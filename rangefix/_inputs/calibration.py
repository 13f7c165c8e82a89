"""A request's `calibration` as the solver's terms, and the solver's terms as a result's `calibration`."""

import math
from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field, TypeAdapter, ValidationError

from rangefix._inputs.frames import Frame
from rangefix._inputs.ids import find_nodes
from rangefix._inputs.messages import as_clause, printable, quote
from rangefix._inputs.schema_errors import describe
from rangefix._inputs.strengths import FREE_SPACE_EXPONENT
from rangefix._limits import LARGEST_LENGTH
from rangefix._models.fields import Coordinate, Id, within
from rangefix._models.request import Exponent, Latitude, Longitude, Point, ReferencePower, Request, SignalSpeed
from rangefix._models.result import Calibration
from rangefix._network import Floats

_PATH_LOSS = ("rssi_at_1m", "exponent")
_FOR_EACH_NODE = ("devices", "gains_db", "clock_offsets", "bearing_offsets", "anchors")
_LENGTHS = ("offset", "devices", "anchor_height")
_MOST_NAMED = 20

_Sigma = Annotated[float, within(0, LARGEST_LENGTH)]
_VALUES: dict[str, Any] = {
    "offset": Coordinate,
    "scale": Annotated[float, within(1e-4, 1e4)],
    "anchor_height": Coordinate,
    "rssi_at_1m": ReferencePower,
    "exponent": Exponent,
    "signal_speed": SignalSpeed,
    "devices": dict[Id, Coordinate | None],
    "gains_db": dict[Id, Annotated[float, within(-200, 200)] | None],
    "clock_offsets": dict[Id, Coordinate | None],
    "bearing_offsets": dict[Id, Annotated[float, within(-720, 720)] | None],
    "anchors": dict[Id, Point | None],
    "origin": tuple[Latitude, Longitude],
    "crs": Id,
}
_SIGMAS: dict[str, Any] = {
    name: dict[Id, _Sigma | None] if name in _FOR_EACH_NODE else _Sigma
    for name in _VALUES
    if name not in ("origin", "crs")
} | {"anchors": dict[Id, Annotated[list[_Sigma], Field(min_length=2, max_length=3)] | None]}


class Known(NamedTuple):
    """As a Network holds them."""

    values: dict[str, Floats]
    sigmas: dict[str, Floats]


def stated_terms(request: Request) -> dict[str, float]:
    """What `path_loss` and `signal_speed` give."""
    terms = {"signal_speed": request.signal_speed}
    if request.path_loss:
        terms |= {"rssi_at_1m": request.path_loss.rssi_at_1m, "exponent": request.path_loss.exponent}
    return {name: value for name, value in terms.items() if value is not None}


def usable_terms(request: Request) -> dict[str, float]:
    """The same, overridden by `calibration`."""
    if not request.calibration:
        return stated_terms(request)
    given = {key: request.calibration.get(key) for key in ("path_loss", "signal_speed")}
    return stated_terms(request) | _read_terms(given, False, [])


def in_frame(terms: Mapping[str, Any], frame: Frame, exponent: float | None) -> dict[str, Floats]:
    """Values in the request's units, as the solver takes them."""
    converted = {name: np.asarray(value * _factor(name, frame), np.float64) for name, value in terms.items()}
    if "rssi_at_1m" in converted:
        converted["rssi_at_1m"] = np.asarray(converted["rssi_at_1m"] + _gain_at_one_unit(frame, exponent))
    return converted


def known_terms(request: Request, numbers: dict[str, int], anchors: int, frame: Frame, ignored: list[str]) -> Known:
    """What cannot be used is added to `ignored`. Ids that are not in this request are passed over."""
    if not request.calibration:
        return Known({}, {})
    given = dict(request.calibration)
    given_sigmas = given.pop("sigmas", None)
    values = _read_terms(given, False, ignored)
    origin, crs = values.pop("origin", None), values.pop("crs", None)
    if given_sigmas is not None and not isinstance(given_sigmas, Mapping):
        ignored.append(f"`calibration.sigmas` (expected an object, not {quote(given_sigmas)})")
    sigmas = _read_terms(given_sigmas, True, ignored) if isinstance(given_sigmas, Mapping) else {}
    if request.axes == 3 and values.pop("anchor_height", None) is not None:
        ignored.append("`calibration.anchor_height` (it is for a 2-D plan, and this network is in 3-D)")
    if any(len(place) != request.axes for place in values.get("anchors", {}).values() if place):
        ignored.append(f"`calibration.anchors` (this network is in {request.axes}-D)")
        del values["anchors"]
    values, sigmas = (_by_number(terms, numbers, anchors, request.axes) for terms in (values, sigmas))
    if "anchors" in values:
        values["anchors"] = frame.from_saved(values["anchors"], origin, crs)
        if values["anchors"] is None:
            ignored.append("`calibration.anchors` (they were saved in another coordinate system than this request's)")
            del values["anchors"]
    return Known(
        in_frame(values, frame, usable_terms(request).get("exponent")),
        {name: np.asarray(sigmas[name] * abs(_factor(name, frame))) for name in values if name in sigmas},
    )


def calibration_record(
    values: Mapping[str, Floats], sigmas: Mapping[str, Floats], ids: list[str], frame: Frame
) -> Calibration | None:
    """The inverse of `known_terms`. None if there is nothing to record."""
    given = {name: value / _factor(name, frame) for name, value in values.items()}
    if "rssi_at_1m" in given:
        exponent = float(given["exponent"]) if "exponent" in given else None
        given["rssi_at_1m"] = given["rssi_at_1m"] - _gain_at_one_unit(frame, exponent)
    if not (record := _by_id(given, ids)):
        return None
    spread = {
        name: np.where(np.isnan(values[name]), np.nan, sigmas[name] / abs(_factor(name, frame)))
        for name in values
        if name in sigmas
    }
    record["sigmas"] = _by_id(spread, ids) or None
    return Calibration.model_validate(record | (frame.saved_as() if "anchors" in record else {}))


def _factor(name: str, frame: Frame) -> float:
    """What a term in the request's unit is multiplied by in the solver."""
    if name == "bearing_offsets":
        return frame.handedness * math.pi / 180
    if name == "signal_speed":
        return frame.stretch / frame.unit_metres
    return frame.stretch if name in _LENGTHS else 1


def _gain_at_one_unit(frame: Frame, exponent: float | None) -> float:
    """The solver's `rssi_at_1m` is the strength at one unit of its frame, which on a grid is not quite a metre."""
    return 10 * (exponent or FREE_SPACE_EXPONENT) * math.log10(frame.stretch / frame.unit_metres)


def _read_terms(given: Mapping[str, Any], are_sigmas: bool, ignored: list[str]) -> dict[str, Any]:
    """The well-formed terms, with those of `path_loss` beside the others."""
    path, forms = ("calibration.sigmas.", _SIGMAS) if are_sigmas else ("calibration.", _VALUES)
    entries = [(path, name, value) for name, value in given.items() if name != "path_loss"]
    if isinstance(model := given.get("path_loss"), Mapping):
        entries += [(f"{path}path_loss.", name, value) for name, value in model.items()]
    elif model is not None:
        ignored.append(f"`{path}path_loss` (expected an object, not {quote(model)})")
    terms, notes = {}, []
    for within_path, name, value in entries:
        if name not in forms or (name in _PATH_LOSS) == (within_path == path):
            notes.append(f"`{within_path}{printable(str(name))}`")
        elif value is not None:
            try:
                terms[name] = _reader(name, are_sigmas).validate_python(value)
            except ValidationError as error:
                notes.append(f"`{within_path}{name}` ({as_clause(describe(error.errors(include_url=False)[0]))})")
    ignored += notes[:_MOST_NAMED]
    return terms


@cache
def _reader(name: str, is_sigma: bool) -> TypeAdapter[Any]:
    return TypeAdapter((_SIGMAS if is_sigma else _VALUES)[name])


def _by_number(terms: dict[str, Any], numbers: dict[str, int], anchors: int, dimension: int) -> dict[str, Any]:
    """Maps of ids as arrays with an entry for each node. One that names no node here is left out."""
    arrays = {name: value for name, value in terms.items() if name not in _FOR_EACH_NODE}
    for name in _FOR_EACH_NODE:
        if name not in terms:
            continue
        array = np.full((len(numbers), dimension) if name == "anchors" else len(numbers), np.nan)
        for node_id, node in find_nodes(terms[name], numbers).items():
            value = terms[name][node_id]
            if value is not None and (
                name != "anchors" or (node >= len(numbers) - anchors and len(value) == dimension)
            ):
                array[node] = value
        if not np.isnan(array).all():
            arrays[name] = array
    return arrays


def _by_id(terms: Mapping[str, Floats], ids: list[str]) -> dict[str, Any]:
    """In the shape of a `Calibration`, without what is not finite."""
    record: dict[str, Any] = {}
    for name, value in terms.items():
        if name in _FOR_EACH_NODE:
            nodes = np.flatnonzero(np.isfinite(value).reshape(len(ids), -1).all(axis=1))
            if len(nodes):
                record[name] = dict(zip([ids[node] for node in nodes.tolist()], value[nodes].tolist(), strict=True))
        elif math.isfinite(number := np.asarray(value).item()):
            (record.setdefault("path_loss", {}) if name in _PATH_LOSS else record)[name] = number
    return record
