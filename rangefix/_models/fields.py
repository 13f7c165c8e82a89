"""Ids and numbers as clients send them. The usual forms are checked in compiled code, the rest in Python."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from numbers import Integral, Real
from typing import Annotated, Any

from pydantic import GetPydanticSchema, WithJsonSchema
from pydantic_core import CoreSchema
from pydantic_core import core_schema as core

from rangefix._limits import LARGEST_LENGTH

# What loggers and spreadsheets write where there is no value.
NO_VALUE = frozenset(
    {"", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "?", "na", "n/a", "nan", "-nan", "null", "none", "nil", "\\n"}
    | {"inf", "+inf", "-inf", "infinity", "-infinity", "#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#name?"}
    | {"timeout", "error", "err", "fail", "failed", "invalid"}
)
DECIMAL = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")


def _unusual_id(value: object) -> str:
    # Data frames turn a column of whole numbers into floats, which are exact only up to 2**53.
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    if isinstance(value, Integral) and not isinstance(value, bool):
        return str(value)
    raise ValueError


def _unusual_number(value: object) -> float:
    if isinstance(value, str) and DECIMAL.fullmatch(text := value.strip().replace("\N{MINUS SIGN}", "-")):
        return float(text)
    if type(value) is int:  # too large for a float
        return math.inf if value > 0 else -math.inf
    raise ValueError


def _unusual_reading(value: object) -> float | None:
    return None if isinstance(value, str) and value.strip().lower() in NO_VALUE else _unusual_number(value)


def read_id(value: object) -> str:
    """As `Id` reads it. Raises ValueError."""
    return value if isinstance(value, str) and value else _unusual_id(value)


def read_number(value: object) -> float:
    """As `Reading` reads it, with NaN for no value. Raises ValueError."""
    if value is None:
        return math.nan
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        with suppress(OverflowError):
            return float(value)
    number = _unusual_reading(value)
    return math.nan if number is None else number


def _first_of(kind: str, *usual: CoreSchema, unusual: Callable[[object], object]) -> CoreSchema:
    return core.union_schema(
        [*usual, core.no_info_plain_validator_function(unusual)],
        mode="left_to_right",
        custom_error_type=kind,
        custom_error_message=f"Input should be a valid {kind}",
    )


def _checked_by(schema: CoreSchema) -> GetPydanticSchema:
    return GetPydanticSchema(lambda _source, _handler: schema)


def within(least: float, most: float) -> GetPydanticSchema:
    """Marks a float as a finite number between two values. It may come in quotes, but is never a boolean."""
    steps = [
        _first_of("number", core.float_schema(strict=True), unusual=_unusual_number),
        core.float_schema(ge=least, le=most, allow_inf_nan=False),
    ]
    shown: dict[str, Any] = {"type": "number", "minimum": least, "maximum": most}
    return GetPydanticSchema(lambda _source, _handler: core.chain_schema(steps), lambda _schema, _handler: dict(shown))


_TEXT = core.str_schema(strict=True, min_length=1)
_WHOLE = core.chain_schema(
    [core.int_schema(strict=True, gt=-(2**63), lt=2**63), core.str_schema(coerce_numbers_to_str=True)]
)
_READING = core.nullable_schema(_first_of("number", core.float_schema(strict=True), unusual=_unusual_reading))

Id = Annotated[
    str,
    _checked_by(_first_of("id", _TEXT, _WHOLE, unusual=_unusual_id)),
    WithJsonSchema({"anyOf": [{"type": "string", "minLength": 1}, {"type": "integer"}]}),
]
Coordinate = Annotated[float, within(-LARGEST_LENGTH, LARGEST_LENGTH)]
# Any float or none: a failed reading is dropped later, and must not fail the request here.
Reading = Annotated[
    float | None, _checked_by(_READING), WithJsonSchema({"anyOf": [{"type": "number"}, {"type": "null"}]})
]
