"""The measurements, a column at a time. A value that cannot be read is noted, and counts as absent."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from rangefix._inputs.ids import find_nodes, number_nodes
from rangefix._inputs.instants import Instants, read_instants
from rangefix._inputs.messages import quote
from rangefix._models.fields import read_id, read_number
from rangefix._models.request import Request
from rangefix._network import Bools, Floats, Ints

_Value = TypeVar("_Value")
_VALIDATED = ("distance", "sigma", "rssi")
_PLAIN_NUMBERS = {float, int, type(None)}


class Fault(NamedTuple):
    """Why one key cannot be used in some rows."""

    key: str
    rows: Ints
    why: str  # a sentence
    pointer: str | None = None  # the field to mend, if it is not the row's own


class Columns:
    """Each column has an entry for every row, and is read once."""

    def __init__(self, request: Request) -> None:
        self.rows: Sequence[Mapping[str, Any]] = request.measurements
        self.keys = set[str]().union(*self.rows)
        self.numbers, self.ends = number_nodes(request)
        self.faults: list[Fault] = []
        self._stand_ins = request.no_reading
        self.stood_in: dict[str, Bools] = {}  # by key: the rows that held one of `no_reading`
        self._values: dict[str, Floats] = {}

    def reject(self, key: str, rows: Bools, why: str, pointer: str | None = None) -> None:
        if rows.any():
            self.faults.append(Fault(key, np.flatnonzero(rows), why, pointer))

    def raw(self, key: str) -> list[Any]:
        return [row.get(key) for row in self.rows]

    def has(self, key: str) -> Bools:
        """Which rows have the key, even with a null."""
        return np.fromiter((key in row for row in self.rows), np.bool_, len(self.rows))

    def values(self, key: str) -> Floats:
        """NaN where a row has no number, or has one of `no_reading` in place of a reading."""
        if key not in self._values:
            values = self._numbers(key) if key in self.keys else np.full(len(self.rows), np.nan)
            if self._stand_ins and not key.endswith("sigma"):
                self.stood_in[key] = np.isin(values, self._stand_ins)
                values[self.stood_in[key]] = np.nan
            self._values[key] = values
        return self._values[key]

    def instants(self, key: str, ticks_per_second: int) -> Instants:
        raw = self.raw(key)
        instants, unread = read_instants(raw, ticks_per_second)
        self._note_unread(key, raw, unread, "a number, or a date and time as in 2025-03-14T09:26:53.589Z")
        return instants

    @cached_property
    def arrivals(self) -> Instants:
        return self.instants("arrival", 1)

    @cached_property
    def events(self) -> list[str | None]:
        """The empty text where an `event` cannot be read."""
        return self._labels("event")

    @cached_property
    def references(self) -> Ints:
        """Node numbers; -1 where a row names none."""
        names = self._labels("reference")
        found: Mapping[Any, int] = find_nodes({name for name in names if name}, self.numbers)
        return np.fromiter((found.get(name, -1) for name in names), np.int64, len(names))

    def _numbers(self, key: str) -> Floats:
        if key == "arrival":
            return self.arrivals.whole + self.arrivals.fraction
        raw = self.raw(key)
        if key in _VALIDATED or set(map(type, raw)) <= _PLAIN_NUMBERS:
            try:
                return np.array(raw, np.float64)
            except OverflowError:
                pass  # a whole number of hundreds of digits
        return np.array(self._each(key, raw, read_number, np.nan, "a number"))

    def _labels(self, key: str) -> list[str | None]:
        raw = self.raw(key)
        if set(map(type, raw)) <= {str, type(None)}:
            return [name or None for name in raw]
        return self._each(key, raw, _label, "", "text or a whole number")

    def _each(self, key: str, raw: list[Any], read: Callable[[Any], _Value], blank: _Value, what: str) -> list[_Value]:
        values, unread = [], []
        for index, value in enumerate(raw):
            try:
                values.append(read(value))
            except ValueError:
                values.append(blank)
                unread.append(index)
        self._note_unread(key, raw, unread, what)
        return values

    def _note_unread(self, key: str, raw: list[Any], unread: list[int], expected: str) -> None:
        if unread:
            self.faults.append(Fault(key, np.array(unread), f"Expected {expected}, not {quote(raw[unread[0]])}."))


def _label(value: object) -> str | None:
    if type(value) is int:
        return str(value)
    if value is None or (isinstance(value, str) and not value):
        return None
    # An event is often named by the time at which it began.
    if isinstance(value, float) and not value.is_integer():
        return None if np.isnan(value) else repr(value)
    return read_id(value)
