"""A file as one list of a request: the measurements, the anchors or the sensors."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from rangefix._errors import InvalidRequestError
from rangefix._inputs.messages import printable, quote
from rangefix._inputs.tables.cells import CellError, check_calculated, trimmed
from rangefix._inputs.tables.choice import only_column
from rangefix._inputs.tables.degrees import read_degrees
from rangefix._inputs.tables.sheet import Source, StoredDate
from rangefix._inputs.tables.table import Column, Table
from rangefix._inputs.tables.units import LENGTHS, unit_named, units_for

_IN_DEGREES = ("lat", "lon", "bearing", "bearing_sigma", "elevation")


@dataclass
class Part:
    """Values by their field, still in their columns' units."""

    source: Source
    row_numbers: Sequence[int]
    header_row: int | None = None
    columns: dict[str, Column] = field(default_factory=dict)
    values: dict[str, list[Any]] = field(default_factory=dict)
    unused: list[str] = field(default_factory=list)  # headers
    time_unit: str | None = None
    anchors: "Part | None" = None  # where measurements carry their anchors' coordinates
    is_optional: bool = False  # the request can do without it

    @classmethod
    def of(cls, table: Table) -> "Part":
        return cls(table.sheet, table.row_numbers, table.header_row)

    def put(self, key: str, column: Column, values: list[Any]) -> None:
        self.columns[key], self.values[key] = column, values

    def remove(self, key: str) -> None:
        del self.columns[key], self.values[key]

    def fault(self, cause: str, key: str, at: int | None = None) -> InvalidRequestError:
        return self.source.fault(
            cause, self.header_row if at is None else self.row_numbers[at], self.columns[key].label
        )

    def require(self, keys: Sequence[str], rows: Iterable[int]) -> None:
        for at in rows:
            for key in keys:
                if self.values[key][at] is None:
                    raise self.fault("a number is needed here.", key, at)


def add_numbers(part: Part, table: Table, **columns: Column | None) -> None:
    for key, column in columns.items():
        if column:
            with table.left_out_if_faulty(column):
                part.put(key, column, read_numbers(table, column, key))


def read_numbers(table: Table, column: Column, key: str) -> list[float | None]:
    settle_unit(table, column, key)
    return table.numbers(column, partial(_spelt_angle, meaning=key) if key in _IN_DEGREES else None)


def _spelt_angle(cell: str, meaning: str) -> float:
    check_calculated(cell)
    if isinstance(cell, StoredDate):
        raise CellError(f"the spreadsheet turned this angle into a date or a time, {cell}. Type it again as text.")
    return read_degrees(cell, meaning)


def settle_unit(table: Table, column: Column, key: str) -> None:
    """Give the column the unit that its cells or a `unit` column state, and check that it suits."""
    allowed = units_for(key)
    if column.is_optional:
        table.take_unit_from_cells(column)
    is_lead = key in ("distance", "x")
    if key not in ("rssi", "lat", "lon") and (column.unit is None or is_lead):
        unit = _unit_of_rows(table)
        if unit in (LENGTHS if key == "sigma" else allowed):
            table.set_unit(column, unit)
    if column.unit not in (None, *allowed):
        usual = LENGTHS if key == "sigma" else allowed
        raise table.fault(f"{quote(column.unit)} is not a unit for this column. Use {', '.join(usual)}.", column)


def _unit_of_rows(table: Table) -> str | None:
    column = only_column(table, "unit") if table.has_unit_column else None
    if column is None:
        return None
    units = {cell: unit_named(cell) for cell in dict.fromkeys(column.cells) if trimmed(cell)}
    first = next(iter(units.values()), None)
    for cell, unit in units.items():
        if unit is None or unit != first:
            cause = (
                f"{quote(cell)} is not a known unit, or not that of the rows above. Use one of {', '.join(LENGTHS)}."
            )
            raise table.fault(cause, column, column.cells.index(cell))
    return first


def unused_headers(table: Table, used: Iterable[Column]) -> list[str]:
    places = {column.index for column in (*used, *table.having("unit"))}
    names = (trimmed(cell) for index, cell in enumerate(table.header) if index not in places)
    return [printable(name) for name in names if name]


def has_values(column: Column | None) -> bool:
    return column is not None and any(map(trimmed, column.cells))
