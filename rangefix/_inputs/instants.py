"""Points in time, with every digit kept.

A double holds a Unix time to 0.2 microseconds, in which light travels 70 m. So whole seconds and their fraction are
kept apart until two instants have been subtracted.
"""

import math
import re
from datetime import UTC, datetime
from decimal import Decimal, InvalidOperation
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from rangefix._models.fields import read_number
from rangefix._network import Bools, Floats, Ints

# The forms in which an instant may come.
ABSENT, DOUBLE, EXACT, DATE, ZONED_DATE = range(5)

_LATEST = 1e19  # a Unix time in nanoseconds that was taken for seconds is still read, so that a warning can say so
_NOTHING = (math.nan, math.nan, ABSENT)
_PLAIN_DECIMAL = re.compile(r"([0-9]{1,19})(\.[0-9]+)?")
_PLAIN_DECIMALS = re.compile(r"(?:[0-9]{1,15}\.[0-9]{1,30} )*+")
_DATE = re.compile(r"([0-9]{4}-?[0-9]{2}-?[0-9]{2}[T ][0-9]{2}:?[0-9]{2}:?[0-9]{2})[.,]([0-9]+)(.*)")


class Instants(NamedTuple):
    """Seconds, as `whole` + `fraction`. Both are NaN where there is no instant."""

    whole: Floats
    fraction: Floats
    forms: Ints

    def at(self, rows: Ints | Bools) -> "Instants":
        return Instants(self.whole[rows], self.fraction[rows], self.forms[rows])

    def since(self, other: "Instants") -> Floats:
        return (self.whole - other.whole) + (self.fraction - other.fraction)


def read_instants(values: list[Any], ticks_per_second: int) -> tuple[Instants, list[int]]:
    """Numbers count ticks, and a date with no zone is in UTC. Also gives the places of what cannot be read."""
    if (alike := _all_alike(values)) is not None:
        whole, ticks = np.divmod(alike.whole, ticks_per_second)
        return Instants(whole.astype(np.float64), (ticks + alike.fraction) / ticks_per_second, alike.forms), []
    parts: list[float] = []
    unread = []
    for index, value in enumerate(values):
        try:
            parts += _instant(value, ticks_per_second)
        except (ValueError, OverflowError, InvalidOperation):
            parts += _NOTHING
            unread.append(index)
    whole, fraction, forms = np.array(parts, np.float64).reshape(-1, 3).T
    return Instants(whole, fraction, forms.astype(np.int64)), unread


def _all_alike(values: list[Any]) -> Instants | None:
    """In ticks, for the usual columns, which can be read at once: all floats, all integers or all plain decimals."""
    types, count = set(map(type, values)), len(values)
    if types == {float} and (abs(ticks := np.array(values)) < _LATEST).all():
        return Instants(ticks, np.zeros(count), np.full(count, DOUBLE))
    if types == {int} and min(values) >= -(2**63) and max(values) < 2**63:
        return Instants(np.array(values), np.zeros(count), np.full(count, EXACT))
    if types == {str} and _PLAIN_DECIMALS.fullmatch(text := " ".join(values) + " ") and text.count(" ") == count:
        whole, fraction = np.fromstring(text.replace(".", " ."), sep=" ").reshape(-1, 2).T
        return Instants(whole, fraction, np.full(count, EXACT))
    return None


def _instant(value: object, ticks_per_second: int) -> tuple[float, float, int]:
    if isinstance(value, str):
        if plain := _PLAIN_DECIMAL.fullmatch(value):
            whole, ticks = divmod(int(plain[1]), ticks_per_second)
            return whole, (ticks + float(plain[2] or 0)) / ticks_per_second, EXACT
        if ":" in value or "T" in value[8:11]:
            return _date(value.strip().upper())
    elif isinstance(value, datetime):
        return _moment(value, value.microsecond / 1e6)
    number = read_number(value)
    if math.isnan(number):
        return _NOTHING
    if abs(number) >= _LATEST:
        raise ValueError
    if isinstance(value, str | Integral | Decimal):
        seconds = Decimal(str(value).strip().replace("\N{MINUS SIGN}", "-")) / ticks_per_second
        return math.floor(seconds), float(seconds - math.floor(seconds)), EXACT
    seconds_down, rest = divmod(number, ticks_per_second)
    return seconds_down, rest / ticks_per_second, DOUBLE


def _date(text: str) -> tuple[float, float, int]:
    if text.endswith((" UTC", " GMT")):
        text = text[:-4] + "Z"
    # The standard library stops at microseconds.
    if parts := _DATE.fullmatch(text):
        return _moment(datetime.fromisoformat(parts[1] + parts[3]), float("." + parts[2]))
    moment = datetime.fromisoformat(text)
    return _moment(moment, moment.microsecond / 1e6)


def _moment(moment: datetime, fraction: float) -> tuple[float, float, int]:
    if moment.tzinfo is None:
        return round(moment.replace(tzinfo=UTC).timestamp() - moment.microsecond / 1e6), fraction, DATE
    return round(moment.timestamp() - moment.microsecond / 1e6), fraction, ZONED_DATE
