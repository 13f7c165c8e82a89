"""Pydantic's findings, in words that a sender can act on."""

import re
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from rangefix._errors import FieldError
from rangefix._inputs.messages import nearest, pointer, quote
from rangefix._models.request import Request

_ROWS_LOOKED_AHEAD = 500
_EXPECTED = {
    "bool_parsing": "true or false",
    "bool_type": "true or false",
    "dict_type": "an object",
    "finite_number": "a finite number",
    "float_parsing": "a number",
    "float_type": "a number",
    "greater_than": "more than {gt:g}",
    "greater_than_equal": "at least {ge:g}",
    "id": "an id, as text or a whole number",
    "int_from_float": "a whole number",
    "int_parsing": "a whole number",
    "int_type": "a whole number",
    "less_than": "less than {lt:g}",
    "less_than_equal": "at most {le:g}",
    "list_type": "a list",
    "literal_error": "{expected}",
    "model_type": "an object",
    "number": "a number",
}


def field_errors(error: ValidationError, data: Mapping[str, Any]) -> Iterator[FieldError]:
    """Each fault in turn. A list stops at its first bad row, so the next few rows are looked at here."""
    first_bad: dict[str, int] = {}
    for found in error.errors(include_url=False):
        yield FieldError(pointer(*found["loc"]), describe(found))
        match found["loc"]:
            case (str(name), int(index), *_) if isinstance(data.get(name), list):
                first_bad[name] = index
    for name, first in first_bad.items():
        for index, row in enumerate(data[name][first + 1 : first + _ROWS_LOOKED_AHEAD], first + 1):
            try:
                Request.model_validate({"measurements": [{"from": "a", "to": "b"}], name: [row]})
            except ValidationError as later:
                for found in later.errors(include_url=False):
                    yield FieldError(pointer(name, index, *found["loc"][2:]), describe(found))


def describe(found: ErrorDetails) -> str:
    kind, value, field = found["type"], found["input"], found["loc"][-1] if found["loc"] else ""
    if kind == "missing":
        similar = next((key for key in islice(value, 50) if nearest(key, [str(field)])), None)
        return f"`{field}` is required." + (f" Is {quote(similar)} meant to be it?" if similar else "")
    if kind in ("too_short", "too_long"):
        if field == "measurements":
            return "There are no measurements. Send at least one."
        if field in ("no_reading", "reader_warnings"):
            return f"Expected at most {found['ctx']['max_length']} entries."
        return "Expected 2 or 3 numbers: x, y and perhaps z."
    if field == "lat" and kind in ("greater_than_equal", "less_than_equal"):
        return f"A latitude lies between -90 and 90, not at {quote(value)}. Are lat and lon swapped?"
    if kind not in _EXPECTED:
        return f"{found['msg']}."
    return f"Expected {_EXPECTED[kind].format(**found.get('ctx', {}))}, not {quote(value)}.{_hint(kind, value)}"


def _hint(kind: str, value: object) -> str:
    if not isinstance(value, str):
        return ""
    if kind == "id" and value:
        return " It holds half of a surrogate pair, which is not a character."
    if kind == "number" and re.fullmatch(r"[-+]?[\d. ]*,[\d,.]+", value[:60].strip()):
        return " Write it with a decimal point, and no thousands separator."
    if kind == "number" and re.fullmatch(r"[-+]?[\d.]+ ?(mm|cm|m|km|in|ft|yd|mi|nmi)", value[:60].strip()):
        return " Leave the unit out, and name it in `distance_unit`."
    if value.startswith(("System.", "@{")) or (kind == "list_type" and re.fullmatch(r"[-\d.]+( [-\d.]+)+", value[:60])):
        return " If PowerShell wrote this, give ConvertTo-Json a -Depth of 5."
    return ""
