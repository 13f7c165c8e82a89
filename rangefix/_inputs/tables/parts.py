"""A table as one list of a request: the measurements, the anchors or the sensors."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any

from rangefix._inputs.messages import printable, quote, too_many
from rangefix._inputs.tables.cells import trimmed
from rangefix._inputs.tables.headers import ID_MEANINGS, unit_named
from rangefix._inputs.tables.matrix import Matrix, find_matrix
from rangefix._inputs.tables.search import (
    ANCHORS,
    MEASUREMENTS,
    SENSORS,
    Found,
    Shape,
    candidates,
    find_header,
    find_table,
    only_column,
    rivals,
)
from rangefix._inputs.tables.sheet import Row, Sheet
from rangefix._inputs.tables.table import Column, Table
from rangefix._limits import Limits
from rangefix._models.request import METRES_PER_UNIT

_BATCH = 20_000
_TOTALS = {"total", "totals", "sum", "average", "mean", "grand total"}
_OTHER_UNITS = {"rssi": ["dBm"], "lat": ["degrees"], "lon": ["degrees"]}


@dataclass
class Part:
    """The values of a table by their field, still in their columns' units."""

    table: Table
    row_numbers: Sequence[int]
    columns: dict[str, Column] = field(default_factory=dict)
    values: dict[str, list[Any]] = field(default_factory=dict)

    def add_ids(self, key: str, column: Column) -> None:
        self.columns[key], self.values[key] = column, self.table.ids(column)

    def add_numbers(self, **columns: Column | None) -> None:
        for key, column in columns.items():
            if column is None:
                continue
            if key not in _OTHER_UNITS and column.unit is None:
                column.unit = _unit_of_rows(self.table)
            elif key in ("distance", "x") and (unit := _unit_of_rows(self.table)):
                self.table.set_unit(column, unit)
            _check_unit(self.table, column, key)
            self.columns[key], self.values[key] = column, self.table.numbers(column)

    def require(self, keys: Sequence[str], rows: Iterable[int]) -> None:
        for at in rows:
            for key in keys:
                if self.values[key][at] is None:
                    raise self.table.fault("a number is needed here.", self.columns[key], at)

    def unused_headers(self) -> list[str]:
        if isinstance(self.table, Matrix):
            return []
        used = [*self.columns.values(), *candidates(self.table, "unit")]
        places = {index for index, column in self.table.columns.items() if any(column is other for other in used)}
        names = (trimmed(cell) for index, cell in enumerate(self.table.header) if index not in places)
        return [printable(name) for name in names if name]


def read_measurements(sheets: list[Sheet], limits: Limits) -> Part:
    table, rows = find_table(sheets, MEASUREMENTS, _list_or_matrix)
    if isinstance(table, Matrix):
        return _from_matrix(table, list(islice(table.links(rows, limits), limits.measurements + 1)), limits)
    first, second = _ends(table)
    _fill_counting_nodes(table, rows, (first, second), limits)
    table.take_units_from_cells()
    if not table.row_numbers:
        raise table.sheet.fault("there are no measurements below the header.", table.header_row)
    part = Part(table, table.row_numbers)
    part.add_ids("from", first)
    part.add_ids("to", second)
    part.add_numbers(**{key: only_column(table, key) for key in ("distance", "sigma", "rssi")})
    return part


def _fill_counting_nodes(table: Table, rows: Iterator[Row], ends: Iterable[Column], limits: Limits) -> None:
    """A batch at a time, so that a file with too many nodes is refused before the rest is read."""
    names: set[str] = set()
    for row in rows:
        done = len(table.row_numbers)
        table.fill(chain([row], islice(rows, _BATCH)), "measurements", limits.measurements)
        for column in ends:
            names.update(map(str.strip, column.cells[done:]))
        if len(names) > limits.nodes:
            raise too_many(table.sheet.pointer, f"nodes in {table.sheet.name}", limits.nodes)


def _list_or_matrix(sheet: Sheet) -> Found | None:
    as_list = find_header(sheet, MEASUREMENTS)
    if as_list is None:
        return find_matrix(sheet)
    # The top of a matrix, such as `distance, node1, node2`, can look like the header of a list.
    return find_matrix(sheet, at_row=as_list[0].header_row) or as_list


def _from_matrix(matrix: Matrix, links: list[tuple[str, str, float, int]], limits: Limits) -> Part:
    if not links:
        raise matrix.sheet.fault("the matrix holds no distances.")
    if len(links) > limits.measurements:
        raise too_many(matrix.sheet.pointer, f"measurements in {matrix.sheet.name}", limits.measurements)
    firsts, seconds, values, numbers = map(list, zip(*links, strict=True))
    key = "rssi" if matrix.unit == "dBm" else matrix.corner[0]
    corner = Column(next(iter(matrix.columns.values())).label, unit=matrix.unit)
    _check_unit(matrix, corner, key)
    return Part(matrix, numbers, {key: corner}, {"from": firsts, "to": seconds, key: values})


def _ends(table: Table) -> list[Column]:
    columns = candidates(table, *ID_MEANINGS, wanted=2)
    if len(directed := [column for column in columns if column.meaning != "node"]) >= 2:
        columns = directed
    # Two columns that both mean `from` are an id and a name, not the two ends.
    if len(columns) > 2 or columns[0].meaning == columns[1].meaning != "node":
        raise rivals(table, columns, "from and to")
    return sorted(columns, key=lambda column: ("from", "node", "to").index(column.meaning))


def read_anchors(sheets: list[Sheet], measured: Collection[str], limits: Limits) -> Part:
    part = _nodes(sheets, ANCHORS, measured, limits)
    table = part.table
    if not table.row_numbers:
        raise table.sheet.fault("there are no anchors below the header. Leave the file out for a relative map.")
    pairs = [{key: only_column(table, key) for key in keys} for keys in (("x", "y"), ("lat", "lon"))]
    filled = [pair for pair in pairs if all(pair.values()) and any(map(_has_values, pair.values()))]
    if len(filled) > 1:
        raise table.sheet.fault("it has x and y as well as lat and lon. Remove one pair.", table.header_row)
    pair = filled[0] if filled else next(pair for pair in pairs if all(pair.values()))
    up = only_column(table, "z", "height")
    part.add_numbers(**pair, **{"z" if "x" in pair else "alt": up if _has_values(up) else None})
    part.require([key for key in part.values if key != "id"], range(len(table.row_numbers)))
    return part


def read_sensors(sheets: list[Sheet], measured: Collection[str], limits: Limits) -> Part:
    """x, y and z are a guess. A z with no x and y is a known height."""
    part = _nodes(sheets, SENSORS, measured, limits)
    x, y, z = (only_column(part.table, key) for key in "xyz")
    if not (x and y):
        part.add_numbers(height=only_column(part.table, "height", "z"))
        return part
    part.add_numbers(x=x, y=y, z=z if _has_values(z) else None, height=only_column(part.table, "height"))
    axes = [key for key in "xyz" if key in part.values]
    guessed = (at for at in range(len(part.row_numbers)) if any(part.values[key][at] is not None for key in axes))
    part.require(axes, guessed)
    return part


def _nodes(sheets: list[Sheet], shape: Shape, measured: Collection[str], limits: Limits) -> Part:
    table, rows = find_table(sheets, shape, lambda sheet: find_header(sheet, shape))
    table.fill(rows, "nodes", limits.nodes)
    table.take_units_from_cells()
    columns = [column for column in table.columns.values() if column.meaning == "node"]
    if len(columns) > 1:
        # Of an id and a name, the one that the measurements use.
        used = [column for column in columns if any(trimmed(cell) in measured for cell in column.cells)]
        if len(used) != 1:
            raise rivals(table, columns, "id")
        columns = used
    part = Part(table, table.row_numbers)
    part.add_ids("id", columns[0])
    for at, name in enumerate(part.values["id"]):
        if name.casefold().rstrip(":") in _TOTALS and name not in measured:
            raise table.fault(f"{quote(name)} looks like a total, not a node. Remove the row.", columns[0], at)
    return part


def _has_values(column: Column | None) -> bool:
    return column is not None and any(map(trimmed, column.cells))


def _unit_of_rows(table: Table) -> str | None:
    """The unit that a `unit` column gives to the table's lengths."""
    column = only_column(table, "unit")
    if column is None:
        return None
    units = {cell: unit_named(cell) for cell in dict.fromkeys(column.cells) if trimmed(cell)}
    first = next(iter(units.values()), None)
    for cell, unit in units.items():
        if unit is None or unit != first:
            cause = (
                f"{quote(cell)} is not a known unit, or not that of the rows above. Use one of mm, cm, m, km and ft."
            )
            raise table.fault(cause, column, column.cells.index(cell))
    return first if first in METRES_PER_UNIT else None


def _check_unit(table: Table, column: Column, key: str) -> None:
    allowed = _OTHER_UNITS.get(key, list(METRES_PER_UNIT))
    if column.unit not in (None, *allowed):
        raise table.fault(f"{quote(column.unit)} is not a unit for this column. Use {', '.join(allowed)}.", column)
