"""A square matrix of distances, with the ids along the top and down the side."""

import re
from collections.abc import Collection, Iterable, Iterator
from itertools import islice

import numpy as np

from rangefix._inputs.messages import quote, some_of, too_many
from rangefix._inputs.tables.cells import CellError, counts_rows, is_blank, is_number, read_id, trimmed
from rangefix._inputs.tables.headers import is_truth, read_heading
from rangefix._inputs.tables.notation import rough_numbers
from rangefix._inputs.tables.part import Part, settle_unit
from rangefix._inputs.tables.readings import blank_words
from rangefix._inputs.tables.search import has_header_above, possible_headers
from rangefix._inputs.tables.sheet import ROWS_SEARCHED, Row, Sheet
from rangefix._inputs.tables.table import Column, Table
from rangefix._inputs.tables.wide.meanings import corner_of
from rangefix._limits import Limits
from rangefix._network import Bools, Floats

_ROWS_BELOW = 4
_COLUMNS_CHECKED = 50
_MOST_OTHER_COLUMNS = 20  # for ids, an index and true coordinates
_RULE = "A matrix needs each id once along the top and once down the side; a list needs a header."


class Matrix(Table):
    """Its first kept column holds the rows' ids, and each of the others the readings to one node."""

    @property
    def side(self) -> Column:
        return next(iter(self.columns.values()))

    @property
    def across(self) -> list[Column]:
        return list(self.columns.values())[1:]

    def label(self, column: Column) -> str:
        try:
            return read_id(self.header[column.index])
        except CellError as error:
            raise self.sheet.fault(str(error), self.header_row, str(column.index + 1)) from None


def read_matrix(matrix: Matrix, anchors: Collection[str], blanks: frozenset[str], limits: Limits) -> Part:
    """A reading that both halves repeat comes once."""
    where, name = matrix.sheet.pointer, matrix.sheet.name
    if len(matrix.columns) ** 2 > limits.values:
        raise too_many(where, f"cells in {name}", limits.values)
    rows: Iterable[Row] = matrix.sheet.rows_below(matrix.header_row)
    rows = islice(rows, len(matrix.columns) + len(anchors) + ROWS_SEARCHED)
    if len(matrix.columns) ** 2 > limits.measurements:
        # Both halves may hold the same readings.
        if matrix.sheet.tally().beside(_MOST_OTHER_COLUMNS) > 2 * limits.measurements:
            raise too_many(where, f"measurements in {name}", limits.measurements)
        rows = list(_counted(matrix, rows, limits.measurements))  # all are counted before any is stored by column
    matrix.add(rows, "nodes", limits.nodes)
    down = matrix.ids(matrix.side)
    columns = _columns_by_id(matrix, down, anchors)
    ids = list(dict.fromkeys([*down, *columns]))
    if len(ids) ** 2 > limits.values:
        raise too_many(where, f"cells in {name}", limits.values)
    for column in columns.values():
        blank_words(column, blanks)
    matrix.take_units_from_cells()
    if len(units := {column.unit for column in columns.values() if column.unit}) > 1:
        raise matrix.sheet.fault(f"it has values in {' and '.join(sorted(units))}. Use one unit.")
    values = np.full((len(ids), len(ids)), np.nan)
    for place, node in enumerate(ids):
        if node in columns:
            values[: len(down), place] = matrix.numbers(columns[node])
    is_link = _is_link(values)
    if not is_link.any():
        raise matrix.sheet.fault("the matrix holds no distances.")
    if is_link.sum() > limits.measurements:
        raise too_many(where, f"measurements in {name}", limits.measurements)
    corner = Column(matrix.side.index, matrix.side.label, unit=next(iter(units), None))
    key = "rssi" if corner.unit == "dBm" else corner_of(matrix.header[corner.index])[0] or "distance"
    settle_unit(matrix, corner, key)
    firsts, seconds = (indices.tolist() for indices in np.nonzero(is_link))
    part = Part(matrix.sheet, [matrix.row_numbers[at] for at in firsts], matrix.header_row)
    part.values = {"from": [ids[at] for at in firsts], "to": [ids[at] for at in seconds]}
    part.put(key, corner, values[is_link].tolist())
    return part


def _is_link(values: Floats) -> Bools:
    mirrored = values.T
    # A triangular matrix is often filled up with zeros.
    is_filler = (values == 0) & (np.eye(len(values), dtype=np.bool_) | (np.nan_to_num(mirrored) != 0))
    is_link: Bools = ~np.isnan(values) & ~is_filler & ~np.tril(values == mirrored, -1)
    return is_link


def _counted(matrix: Matrix, rows: Iterable[Row], most: int) -> Iterator[Row]:
    """Passes the rows on, and refuses the matrix as soon as those so far hold too many readings."""
    places = {trimmed(matrix.header[column.index]).casefold(): column.index for column in matrix.across}
    width = len(matrix.header)
    seen, is_node = np.full((width, width), np.nan), np.isin(np.arange(width), list(places.values()))
    count, side = 0, matrix.side.index
    for number, cells in rows:
        if len(cells) > side and (place := places.pop(trimmed(cells[side]).casefold(), None)) is not None:
            row, mirrored = seen[place], seen[:, place]
            row[: len(cells)] = rough_numbers([*cells[:side], "", *cells[side + 1 : width]])
            # The first value of a pair counts, and the second if it is another reading.
            is_new = np.isnan(mirrored) | ((row != mirrored) & (row != 0) & (mirrored != 0))
            if (count := count + int((is_node & np.isfinite(row) & is_new).sum())) > most:
                raise too_many(matrix.sheet.pointer, f"measurements in {matrix.sheet.name}", most)
        yield number, cells


def _columns_by_id(matrix: Matrix, down: list[str], anchors: Collection[str]) -> dict[str, Column]:
    """Headers are often put in capitals, so the spelling down the side counts. An anchor needs no row or no column."""
    spelling = {name.casefold(): name for name in down}
    rows, columns, left_out = set(down), dict[str, Column](), list[str]()
    for column in matrix.across:
        label = matrix.label(column)
        name = label if label in rows or label in anchors else spelling.get(label.casefold())
        if name in columns:
            raise matrix.fault(f"{quote(name)} has two columns. {_RULE}", column)
        if name is not None:
            columns[name] = column
            continue
        if any(map(is_number, column.cells)):
            if not _is_about_the_row(matrix, column, label):
                raise matrix.fault(f"{quote(label)} has no row. {_RULE}", column)
            left_out.append(column.label)
        column.is_optional = True
    left = set(columns).union(anchors)
    for at, name in enumerate(down):
        if name not in left:
            raise matrix.fault(f"{quote(name)} has no column of its own. {_RULE}", matrix.side, at)
        left.remove(name)
    if left_out:
        matrix.sheet.warn("ignored_columns", f"these columns name no node, and were left out: {some_of(left_out, 20)}.")
    return columns


def _is_about_the_row(matrix: Matrix, column: Column, label: str) -> bool:
    """As an index or true coordinates are."""
    heading = read_heading(label)
    is_known = heading is not None and heading.meaning not in ("from", "to") and (len(label) > 1 or label in "xyzXYZ")
    is_index = counts_rows(column.cells) and (len(column.cells) > 2 or column.index < matrix.side.index)
    return is_known or is_truth(label) or is_index or column.index < matrix.side.index < len(matrix.header) / 2


def find_matrix(sheet: Sheet, at_row: int | None = None) -> Matrix | None:
    """A row of ids, of which some begin the next rows. One is enough, unless `at_row` is also a list's header."""
    for at, top in enumerate(possible_headers(sheet)):
        below = [cells for _, cells in sheet.top[at + 1 : at + 1 + _ROWS_BELOW]]
        if below and at_row in (None, top[0]) and (matrix := _under(sheet, top, below, wanted=2 if at_row else 1)):
            return matrix
    return None


def _under(sheet: Sheet, top: Row, below: list[list[str]], wanted: int) -> Matrix | None:
    number, header = top
    first = min(next((index for index, cell in enumerate(cells) if trimmed(cell)), 0) for cells in below)
    if sheet.separator and len(below[0]) == len(header) + 1 and trimmed(header[0]):
        header = ["", *header]  # R and aligned text leave the corner cell out
    # A number in the corner means a matrix with no ids at all, whose first row and column are alike too.
    if first >= len(header) - 2 or (is_number(header[first]) and is_number(header[-1])):
        return None
    for side in _possible_sides(header, below, first) if wanted == 1 else [first]:
        labels = {at: trimmed(cell) for at, cell in enumerate(header) if at >= first and at != side and trimmed(cell)}
        down = {trimmed(cells[side]).casefold() for cells in below if len(cells) > side}
        shared = down & set(map(str.casefold, labels.values()))
        is_enough = len(shared) >= (wanted if side == first else 2) and not is_number(header[side])
        # In rows of data, a number or two recur in the rows below by chance.
        if is_enough and any(map(is_number, labels.values())):
            is_enough = 2 * len(shared) > len(below) - 1 and not has_header_above(sheet, top)
        if len(labels) >= 2 and is_enough and _is_mostly_numbers(below[0], labels):
            unit = corner_of(header[side])[1]
            columns = {side: Column(side, str(side + 1), "node")}
            return Matrix(
                sheet, number, header, columns | {at: Column(at, quote(labels[at]), unit=unit) for at in labels}
            )
    return None


def _possible_sides(header: list[str], below: list[list[str]], first: int) -> list[int]:
    """Where the ids may stand: under a header for ids, in the first column, or in a column of text."""
    places = dict.fromkeys([*range(first, min(len(header), first + _COLUMNS_CHECKED)), len(header) - 1])
    headed = [at for at in places if (heading := read_heading(header[at])) and heading.meaning == "node"]
    texts = [at for at in places if all(at < len(cells) and _is_word(cells[at]) for cells in below)]
    return list(dict.fromkeys([*headed, first, *texts]))


def _is_mostly_numbers(cells: list[str], places: Collection[int]) -> bool:
    """Tells the first row of a matrix from its top, where a title stands above that."""
    words = sum(_is_word(cells[index]) for index in islice(places, _COLUMNS_CHECKED) if index < len(cells))
    return 2 * words < min(len(places), _COLUMNS_CHECKED)


def _is_word(cell: str) -> bool:
    return not is_blank(cell) and not re.match(r"[-+=]?[.,]?\d|=[A-Z]+\d", trimmed(cell))
