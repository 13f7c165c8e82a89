"""The fields of a request that never refuse it: one that cannot be used is left out, and the reason is kept."""

from typing import Any, NamedTuple

from pydantic import ValidationError

from rangefix._inputs.grids import UnusableGridError, grid_name
from rangefix._inputs.schema_errors import describe
from rangefix._models.request import Hints, Request
from rangefix._models.result import Calibration

_NAMES = frozenset(Hints.model_fields)


class Unusable(NamedTuple):
    """Stands among a request's unknown fields for a hint that was left out."""

    why: str


def take_unusable_hints(fields: dict[str, Any]) -> dict[str, str]:
    """Removes from `fields` the hints that are not well formed, and says what is wrong with each."""
    if _NAMES.isdisjoint(fields):
        return {}
    if "no_reading" in fields and not isinstance(fields["no_reading"], list | tuple | set):
        fields["no_reading"] = [fields["no_reading"]]
    if isinstance(fields.get("calibration"), Calibration):
        fields["calibration"] = fields["calibration"].model_dump()
    unusable: dict[str, str] = {}
    given = {name: fields.pop(name) for name in sorted(_NAMES.intersection(fields))}
    for name, value in given.items():
        try:
            fields[name] = getattr(Hints.model_validate({name: value}), name)
        except ValidationError as error:
            unusable[name] = describe(error.errors(include_url=False)[0])
    return unusable


def check_crs(request: Request, unusable: dict[str, str]) -> Request:
    """The request with its `crs` spelt in the usual way, or without it and with the reason added to `unusable`."""
    try:
        name = grid_name(request.crs or "", request.anchors)
    except UnusableGridError as error:
        name, unusable["crs"] = None, str(error)
    return request.model_copy(update={"crs": name})


def note_unusable(request: Request, unusable: dict[str, str]) -> None:
    if request.model_extra is not None:
        request.model_extra.update({name: Unusable(why) for name, why in unusable.items()})
