"""A square matrix of distances, with the ids along the top and down the side."""

from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice

from rangefix._inputs.messages import quote, too_many
from rangefix._inputs.tables.cells import CellError, is_number, read_id, trimmed
from rangefix._inputs.tables.headers import Heading, read_heading, unit_named
from rangefix._inputs.tables.search import ROWS_SEARCHED, Found
from rangefix._inputs.tables.sheet import Row, Sheet
from rangefix._inputs.tables.table import Column, Table
from rangefix._limits import Limits

_IDS = Heading("node", False, None)


class Matrix(Table):
    """Its first column holds the rows' ids, and each of the others the readings to one node."""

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
        side, *columns = self.columns.values()
        if len(columns) ** 2 > limits.values:
            raise too_many(self.sheet.pointer, f"cells in {self.sheet.name}", limits.values)
        self.fill(islice(rows, len(columns) + ROWS_SEARCHED), "nodes", limits.nodes)
        down, across = self.ids(side), [self._label(index) for index in list(self.columns)[1:]]
        self._check_square(down, across, side)
        values = {name: self.numbers(column) for name, column in zip(across, columns, strict=True)}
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

    def _check_square(self, down: list[str], across: list[str], side: Column) -> None:
        rule = "A matrix needs each id once along the top and once down the side; a list needs a header."
        left = Counter(across)
        for at, name in enumerate(down):
            if name not in left or left.pop(name) > 1:
                raise self.fault(f"{quote(name)} has no column of its own. {rule}", side, at)
        if left:
            raise self.sheet.fault(f"{quote(next(iter(left)))} has no row. {rule}", self.header_row)


def find_matrix(sheet: Sheet) -> Found | None:
    """A row of ids, one of which begins the next row."""
    rows, above = sheet.rows(), None
    for row in islice(rows, ROWS_SEARCHED):
        if above and (matrix := _under(sheet, above, row[1])):
            return matrix, chain([row], rows)
        above = row
    return None


def _under(sheet: Sheet, top: Row, below: list[str]) -> Matrix | None:
    number, header = top
    side = next((index for index, cell in enumerate(below) if trimmed(cell)), 0)
    if sheet.separator and len(below) == len(header) + 1 and trimmed(header[0]):
        header = ["", *header]  # R and aligned text leave the corner cell out
    labels = {index: trimmed(cell) for index, cell in enumerate(header) if index > side and trimmed(cell)}
    # A number in the corner means a matrix with no ids at all, whose first row and column are alike too.
    if len(labels) < 2 or trimmed(below[side]) not in labels.values() or is_number(header[side]):
        return None
    matrix = Matrix(sheet, number, header, {side: Column(str(side + 1), _IDS)})
    unit = matrix.corner[1]
    matrix.columns |= {index: Column(quote(text), unit=unit) for index, text in labels.items()}
    return matrix
