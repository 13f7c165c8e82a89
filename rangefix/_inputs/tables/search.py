"""Finding the table in a file: its sheet, its separator and its header."""

import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

from rangefix._errors import InvalidRequestError, TooLargeError
from rangefix._inputs.messages import quote, some_of
from rangefix._inputs.tables.cells import trimmed
from rangefix._inputs.tables.headers import ID_MEANINGS
from rangefix._inputs.tables.sheet import Row, Sheet
from rangefix._inputs.tables.table import Column, Table, headed_table

ROWS_SEARCHED = 100
_WIDEST_LIST = 1000


class Shape(NamedTuple):
    """What the header of one kind of table has."""

    role: str
    meanings: tuple[str, ...]
    is_complete: Callable[[list[str]], bool]
    needs: str


def _count(found: list[str], *meanings: str) -> int:
    return sum(meaning in meanings for meaning in found)


MEASUREMENTS = Shape(
    "measurements",
    (*ID_MEANINGS, "distance", "sigma", "rssi", "unit"),
    lambda found: _count(found, *ID_MEANINGS) >= 2 and _count(found, "distance", "rssi") > 0,
    "the columns from, to and distance (or rssi), or the same ids along the top and down the side of a matrix",
)
ANCHORS = Shape(
    "anchors",
    ("node", "x", "y", "z", "height", "lat", "lon", "unit"),
    lambda found: {"node", "x", "y"} <= set(found) or {"node", "lat", "lon"} <= set(found),
    "the columns id, x and y, or id, lat and lon",
)
SENSORS = Shape(
    "sensors",
    ("node", "x", "y", "z", "height", "unit"),
    lambda found: "node" in found and _count(found, "x", "z", "height") > 0,
    "the columns id and height, or id, x and y",
)

Found = tuple[Table, Iterator[Row]]  # an empty table, and the rows below its header


def find_header(sheet: Sheet, shape: Shape) -> Found | None:
    rows = sheet.rows()
    for row in islice(rows, ROWS_SEARCHED):
        if len(row[1]) <= _WIDEST_LIST:
            table = headed_table(sheet, row, shape.meanings)
            if shape.is_complete([column.meaning for column in table.columns.values()]):
                return table, rows
    return None


def find_table(sheets: list[Sheet], shape: Shape, find: Callable[[Sheet], Found | None]) -> Found:
    """The one table that `find` finds. Of several sheets that hold one, only a sheet's name can decide."""
    found, faults = [], []
    for sheet in sheets:
        try:
            table = find(sheet)
        except TooLargeError:
            raise
        except InvalidRequestError as fault:
            # Quotes make no sense at the wrong separator, so this counts only if no other separator works.
            if sheet.separator is None:
                raise
            faults.append(fault)
            continue
        if table and (sheet.separator or trimmed(sheet.title).casefold() in (shape.role, shape.role[:-1])):
            return table
        found += [table] if table else []
    if len(found) > 1:
        others = some_of([quote(table.sheet.title) for table, _ in found[1:]])
        cause = f"this could be the {shape.role}, and so could {others}. Name the right sheet '{shape.role}'."
        raise found[0][0].sheet.fault(cause)
    if not found:
        raise faults[0] if faults else _no_header(sheets, shape)
    return found[0]


def _no_header(sheets: list[Sheet], shape: Shape) -> InvalidRequestError:
    """Shows the row that comes nearest to being one."""
    rows = ((sheet, row) for sheet in sheets for row in islice(sheet.rows(), ROWS_SEARCHED))
    tables = (headed_table(sheet, (number, cells[:_WIDEST_LIST]), shape.meanings) for sheet, (number, cells) in rows)
    best = max(tables, key=lambda table: (len(table.columns), len(table.header) > 1), default=None)
    if best is None:
        return sheets[0].fault("it is empty.")
    filled = [text for cell in best.header if (text := trimmed(cell))]
    seen = some_of(list(map(quote, filled)), 8)
    cause = f"found no header with {shape.needs}. Row {best.header_row} has {seen}."
    if len(filled) == 1 and re.search("[,;\t]", filled[0]):
        cause += " That is all in one cell: split the text into columns, and save the file again."
    return best.sheet.fault(cause)


def candidates(table: Table, *meanings: str, wanted: int = 1) -> list[Column]:
    """The columns with these meanings, less those with a vague name if there are enough without them."""
    columns = [column for column in table.columns.values() if column.meaning in meanings]
    clear = [column for column in columns if column.heading and not column.heading.is_last_resort]
    return clear if len(clear) >= wanted else columns


def only_column(table: Table, *meanings: str) -> Column | None:
    columns = candidates(table, *meanings)
    if len(columns) > 1:
        raise rivals(table, columns, meanings[0])
    return columns[0] if columns else None


def rivals(table: Table, columns: list[Column], what: str) -> InvalidRequestError:
    labels = some_of([column.label for column in columns])
    cause = f"any of the columns {labels} could be the {what}. Rename or remove what is not."
    return table.sheet.fault(cause, table.header_row)
