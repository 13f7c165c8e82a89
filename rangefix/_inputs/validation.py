"""From plain data to a Request that can be solved. Every check that can refuse one runs from here."""

from collections.abc import Mapping, Sized
from itertools import chain, islice
from typing import Any

from pydantic import BaseModel, ValidationError

from rangefix._collector import collector_paused
from rangefix._errors import MOST_FIELD_ERRORS, FieldError, InvalidRequestError
from rangefix._inputs.consistency import contradictions
from rangefix._inputs.hints import check_crs, note_unusable, take_unusable_hints
from rangefix._inputs.ids import checked_ids, merge_lookalikes
from rangefix._inputs.messages import invalid, nearest, pointer, quote, too_many
from rangefix._inputs.schema_errors import field_errors
from rangefix._limits import DEFAULT_LIMITS, Limits
from rangefix._models.options import DstaOptions, Options
from rangefix._models.request import Request

_HOMES: dict[str, type[BaseModel]] = {
    "at the top of the request": Request,
    "in `options`": Options,
    "in `options.dsta`": DstaOptions,
}


@collector_paused()
def parse_request(data: Any, limits: Limits = DEFAULT_LIMITS) -> Request:
    """Raises InvalidRequestError, or TooLargeError past a limit. `data` is left as it is."""
    if not isinstance(data, Mapping):
        raise invalid("", f"Expected a JSON object with `measurements`, not {quote(data)}.")
    _check_list_lengths(data, limits)
    # Many serializers write null for a field that was never set.
    fields = {key: value for key, value in data.items() if value is not None}
    unusable = take_unusable_hints(fields)
    errors: list[FieldError] = []
    if "options" in fields:
        fields["options"] = _known_options(fields["options"], Options, ("options",), errors)
    try:
        request = Request.model_validate(fields)
    except ValidationError as error:
        raise InvalidRequestError(chain(errors, field_errors(error, fields))) from None
    if errors:
        raise InvalidRequestError(errors)
    ids = checked_ids(request, limits)
    merge_lookalikes(request, ids)
    if errors := list(islice(contradictions(request), MOST_FIELD_ERRORS)):
        raise InvalidRequestError(errors)
    _check_search_effort(request, len(ids - {anchor["id"] for anchor in request.anchors}), limits)
    if request.crs is not None:
        request = check_crs(request, unusable)
    note_unusable(request, unusable)
    return request


def _check_list_lengths(data: Mapping[str, Any], limits: Limits) -> None:
    for name, what, most in (
        ("measurements", "measurements", limits.measurements),
        ("anchors", "nodes", limits.nodes),
        ("sensors", "nodes", limits.nodes),
    ):
        if isinstance(rows := data.get(name), Sized) and not isinstance(rows, str) and len(rows) > most:
            raise too_many(pointer(name), what, most)


def _known_options(given: object, model: type[BaseModel], path: tuple[str, ...], errors: list[FieldError]) -> object:
    """The options that are set and known. What is wrong with the others is added to `errors`."""
    if not isinstance(given, Mapping):
        return given
    known, fields = {}, model.model_fields
    for key, value in given.items():
        if len(errors) >= MOST_FIELD_ERRORS:
            break
        if key not in fields:
            errors.append(FieldError(pointer(*path, key), _unknown_option(key, model)))
        elif isinstance(value, bool) and fields[key].annotation in (int, float, float | None):
            errors.append(FieldError(pointer(*path, key), f"Expected a number, not {quote(value)}."))
        elif value is not None:
            known[key] = _known_options(value, DstaOptions, (*path, key), errors) if key == "dsta" else value
    return known


def _unknown_option(key: object, model: type[BaseModel]) -> str:
    for place, home in _HOMES.items():
        if key in home.model_fields:
            return f"{quote(key)} belongs {place}."
    closest, names = nearest(key, model.model_fields, likeness=0), ", ".join(model.model_fields)
    return f"{quote(key)} is not an option. The nearest is `{closest}`; all of them are {names}."


def _check_search_effort(request: Request, sensors: int, limits: Limits) -> None:
    """Refuse DSTA options that, on a network of this size, would not fit in memory or not end."""
    dsta, coordinates = request.options.dsta, sensors * request.axes
    candidates = dsta.search_enforcement
    # The original rotation draws a square matrix for each candidate.
    matrix = coordinates**2 if dsta.rotation == "original" else 0
    round_work = candidates * (len(request.measurements) + coordinates + matrix)
    total_work = 0 if request.options.time_limit_s else dsta.iterations * round_work
    for option, asked, most, what, advice in (
        ("iterations", dsta.iterations, limits.dsta_iterations, "iterations", "Ask for fewer"),
        ("search_enforcement", candidates, limits.search_enforcement, "candidates in a batch", "Ask for fewer"),
        ("search_enforcement", candidates * coordinates, limits.dsta_batch, "coordinates in a batch", "Lower it"),
        ("rotation", candidates * matrix, limits.dsta_round_work, "terms in a batch", "Use the `fast` rotation"),
        ("search_enforcement", round_work, limits.dsta_round_work, "terms in a batch", "Lower it"),
        ("iterations", total_work, limits.dsta_total_work, "terms in all", "Lower it, or set `time_limit_s`"),
    ):
        if asked > most:
            detail = f"On this network `{option}` asks for more than {most:,} {what}, which is the limit. {advice}."
            raise invalid(pointer("options", "dsta", option), detail)
