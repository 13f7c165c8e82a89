"""A square matrix of distances, with the ids along the top and down the side."""

import re
from collections.abc import Collection, Iterator
from itertools import chain, islice

from rangefix._inputs.messages import quote, too_many
from rangefix._inputs.tables.cells import CellError, is_number, read_id, trimmed
from rangefix._inputs.tables.headers import Heading, read_heading, unit_named
from rangefix._inputs.tables.search import ROWS_SEARCHED, Found
from rangefix._inputs.tables.sheet import Row, Sheet
from rangefix._inputs.tables.table import Column, Table
from rangefix._limits import Limits
from rangefix._models.fields import NO_VALUE

_IDS = Heading("node", False, None)
_ROWS_BELOW = 4


class Matrix(Table):
    """Its first column holds the rows' ids, and each of the others the readings to one node."""

    unit: str | None = None  # known once the links are read

    @property
    def corner(self) -> tuple[str, str | None]:
        """What the cells hold, and its unit, as the corner cell says: `mm`, `distance (ft)`, `rssi`."""
        text = self.header[min(self.columns)]
        heading = read_heading(text)
        if heading and heading.meaning in ("distance", "rssi"):
            return heading.meaning, heading.unit
        unit = unit_named(text.replace("[", "(").rpartition("(")[2])
        return "rssi" if unit == "dBm" else "distance", unit

    def links(self, rows: Iterator[Row], limits: Limits) -> Iterator[tuple[str, str, float, int]]:
        """The two ids, the value and the row number of each reading. One that both halves repeat comes once."""
        if len(self.columns) ** 2 > limits.values:
            raise too_many(self.sheet.pointer, f"cells in {self.sheet.name}", limits.values)
        self.fill(islice(rows, len(self.columns) + ROWS_SEARCHED), "nodes", limits.nodes)
        down = self.ids(side := self.columns[min(self.columns)])
        columns = self._columns_by_id(down, side)
        self.take_units_from_cells()
        if len(units := {column.unit for column in columns.values() if column.unit}) > 1:
            raise self.sheet.fault(f"it has values in {' and '.join(sorted(units))}. Use one unit.")
        self.unit = next(iter(units), None)
        values = {name: self.numbers(column) for name, column in columns.items()}
        for at, first in enumerate(down):
            for other, second in enumerate(down):
                value = values[second][at]
                # A triangular matrix is often filled up with zeros.
                mirrored = values[first][other]
                is_filler = value == 0 and (at == other or bool(mirrored))
                if value is not None and not is_filler and not (other < at and value == mirrored):
                    yield first, second, value, self.row_numbers[at]

    def _label(self, index: int) -> str:
        try:
            return read_id(self.header[index])
        except CellError as error:
            raise self.sheet.fault(str(error), self.header_row, str(index + 1)) from None

    def _columns_by_id(self, down: list[str], side: Column) -> dict[str, Column]:
        """Headers are often put in capitals, so the spelling down the side counts. A column of notes is passed over."""
        rule = "A matrix needs each id once along the top and once down the side; a list needs a header."
        spelling = {name.casefold(): name for name in down}
        rows, columns = set(down), dict[str, Column]()
        for index, column in list(self.columns.items())[1:]:
            label = self._label(index)
            name = label if label in rows else spelling.get(label.casefold())
            if name in columns:
                raise self.fault(f"{quote(name)} has two columns. {rule}", column)
            if name is not None:
                columns[name] = column
            elif any(map(is_number, column.cells)):
                raise self.fault(f"{quote(label)} has no row. {rule}", column)
        left = set(columns)
        for at, name in enumerate(down):
            if name not in left:
                raise self.fault(f"{quote(name)} has no column of its own. {rule}", side, at)
            left.remove(name)
        return columns


def find_matrix(sheet: Sheet, at_row: int | None = None) -> Found | None:
    """A row of ids, of which some begin the next rows. One is enough, unless `at_row` is also a list's header."""
    rows = sheet.rows()
    start = list(islice(rows, _ROWS_BELOW + 1))
    for _ in range(ROWS_SEARCHED):
        if len(start) < 2 or (at_row and start[0][0] > at_row):
            break
        top, *below = start
        if at_row in (None, top[0]) and (matrix := _under(sheet, top, below, wanted=2 if at_row else 1)):
            return matrix, chain(below, rows)
        start = [*below, *islice(rows, 1)]
    return None


def _under(sheet: Sheet, top: Row, below: list[Row], wanted: int) -> Matrix | None:
    number, header = top
    side = min(next((index for index, cell in enumerate(cells) if trimmed(cell)), 0) for _, cells in below)
    if sheet.separator and len(below[0][1]) == len(header) + 1 and trimmed(header[0]):
        header = ["", *header]  # R and aligned text leave the corner cell out
    labels = {index: trimmed(cell) for index, cell in enumerate(header) if index > side and trimmed(cell)}
    # A number in the corner means a matrix with no ids at all, whose first row and column are alike too.
    if len(labels) < 2 or is_number(header[side]):
        return None
    down = {trimmed(cells[side]).casefold() for _, cells in below if len(cells) > side}
    if len(down & set(map(str.casefold, labels.values()))) < wanted or not _is_mostly_numbers(below[0][1], labels):
        return None
    matrix = Matrix(sheet, number, header, {side: Column(str(side + 1), _IDS)})
    unit = matrix.corner[1]
    matrix.columns |= {index: Column(quote(text), unit=unit) for index, text in labels.items()}
    return matrix


def _is_mostly_numbers(cells: list[str], places: Collection[int]) -> bool:
    """Tells the first row of a matrix from its top, where a title stands above that."""
    words = sum(_is_word(cells[index]) for index in islice(places, 50) if index < len(cells))
    return 2 * words < min(len(places), 50)


def _is_word(cell: str) -> bool:
    return trimmed(cell).lower() not in NO_VALUE and not re.match(r"[-+]?[.,]?\d", trimmed(cell))
