"""Finding the table in a file: its sheet, its separator and its header."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from rangefix._errors import InvalidRequestError, TooLargeError
from rangefix._inputs.messages import quote, some_of
from rangefix._inputs.tables.cells import is_number, is_quantity, trimmed
from rangefix._inputs.tables.choice import ask_for_columns
from rangefix._inputs.tables.headers import ID_MEANINGS, Rank, named_heading, read_heading
from rangefix._inputs.tables.settings import COLUMN_KEYS, NamedColumns
from rangefix._inputs.tables.sheet import ROWS_SEARCHED, Row, Sheet
from rangefix._inputs.tables.table import Column, Table

WIDEST_LIST = 1000
_CELLS_SEARCHED = 5000  # filled ones in one sheet, which bounds the time spent on a file that has no header
# Under a usual name, these columns must be readable. The others are optional until a table turns out to need them.
_STRICT = (*ID_MEANINGS, "distance", "sigma", "rssi", "unit", "x", "y", "z", "height", "lat", "lon")

Finder = Callable[[Sheet], Table | None]


class Shape(NamedTuple):
    """What the header of one kind of table has."""

    role: str
    meanings: tuple[str, ...]
    optional: tuple[str, ...]
    needs: str  # in words
    keys: tuple[str, ...]  # of `columns`, for the least that it needs


def possible_headers(sheet: Sheet) -> Iterator[Row]:
    cells = 0
    for row in sheet.top[:ROWS_SEARCHED]:
        yield row
        if (cells := cells + sum(map(bool, row[1]))) > _CELLS_SEARCHED:
            return


def has_header_above(sheet: Sheet, row: Row) -> bool:
    """Whether an earlier row fills as many cells, as a title does not."""
    width = sum(map(bool, map(trimmed, row[1])))
    above = (cells for number, cells in sheet.top[:ROWS_SEARCHED] if number < row[0])
    return sheet.separator != " " and any(sum(map(bool, map(trimmed, cells))) >= width > 3 for cells in above)


def headed_tables(sheet: Sheet, shape: Shape, named: NamedColumns) -> Iterator[Table]:
    """An empty table for each row that could be the header."""
    return (headed_table(sheet, row, shape, named) for row in possible_headers(sheet) if len(row[1]) <= WIDEST_LIST)


def headed_table(sheet: Sheet, row: Row, shape: Shape, named: NamedColumns) -> Table:
    number, cells = row
    keys, columns = named.keys_by_place(cells), {}
    meanings = {*shape.meanings, *shape.optional} - named.unwanted
    for index, cell in enumerate(cells):
        heading = None if is_number(cell) else read_heading(cell)
        # `id` is the nodes' own, and says nothing of a measurement's ends.
        if index in keys and COLUMN_KEYS[keys[index]] in meanings and (keys[index] != "id" or "id" in shape.keys):
            heading = named_heading(cell, COLUMN_KEYS[keys[index]])
        if heading and heading.meaning in meanings:
            column = columns[index] = Column.under(cells, index, heading)
            is_strict = heading.meaning in _STRICT and heading.meaning in shape.meanings
            column.is_optional = heading.rank >= Rank.INFERRED or not is_strict
    return Table(sheet, number, cells, columns)


def note_named(table: Table, named: NamedColumns) -> None:
    """Record which keys of `columns` this table has answered."""
    for index, key in named.keys_by_place(table.header[:WIDEST_LIST]).items():
        if index in table.columns and table.columns[index].rank == Rank.NAMED:
            named.found.add(key)


def has_numbers(table: Table, index: int) -> bool:
    """Tells a header from a title with the same words."""
    return any(map(is_quantity, table.sample(index)))


def find_table(sheets: list[Sheet], finders: Sequence[Finder], role: str) -> Table | None:
    """By the first finder that finds any. Of several sheets that hold one, only a sheet's name can decide."""
    named = [sheet for sheet in sheets if trimmed(sheet.title).casefold() in (role, role[:-1])]
    # Spaces also stand within headers, so they are the separator only if no other shows a table.
    spaced = [sheet for sheet in sheets if sheet.separator == " "]
    for among in (named, [sheet for sheet in sheets if sheet.separator != " "], spaced):
        for find in finders:
            tables = filter(None, map(find, among))
            if (table := next(tables, None)) is None:
                continue
            if others := [] if table.sheet.separator else [quote(other.sheet.title) for other in tables]:
                cause = f"this could be the {role}, and so could {some_of(others)}. Name the right sheet '{role}'."
                raise table.sheet.fault(cause)
            return table
    return None


def no_header(sheets: list[Sheet], shape: Shape, named: NamedColumns) -> InvalidRequestError:
    """Shows the row that comes nearest to being one."""
    faults = [sheet.fault_at_top for sheet in sheets if sheet.fault_at_top and len(sheet.top) < ROWS_SEARCHED]
    if faults:
        return max(faults, key=lambda fault: isinstance(fault, TooLargeError))
    ranked = []
    for sheet in sheets:
        for (number, cells), (_, below) in pairwise([*possible_headers(sheet), (0, [])]):
            table = headed_table(sheet, (number, cells[:WIDEST_LIST]), shape, named)
            is_like_header = len(cells) == len(below) > 1 and not any(map(is_number, table.header))
            ranked.append(((is_like_header, len(table.columns), len(cells) > 1), table))
    if not ranked:
        return sheets[0].fault("it is empty.")
    (is_like_header, *_), best = max(ranked, key=lambda entry: entry[0])
    filled = [text for cell in best.header if (text := trimmed(cell))]
    cause = f"found no header with {shape.needs}. Row {best.header_row} has {some_of(list(map(quote, filled)), 8)}."
    if len(filled) == 1 and re.search("[,;\t]", filled[0]):
        cause += " That is all in one cell: split the text into columns, and save the file again."
    if not is_like_header:
        return best.sheet.fault(cause)
    return ask_for_columns(best, cause, _first_guess(best, shape.keys), None)


def _first_guess(table: Table, keys: Sequence[str]) -> dict[str, int]:
    """For each key a column with its meaning, or else the next unknown one that holds the right kind of cell."""
    guess: dict[str, int] = {}
    for key in keys:
        is_id = key in ("from", "to", "id")
        known = [column.index for column in table.having(*(ID_MEANINGS if is_id else [key]))]
        unknown = [at for at, cell in enumerate(table.header) if at not in table.columns and trimmed(cell)]
        fitting = (at for at in unknown if has_numbers(table, at) != is_id)
        if (index := next((at for at in (*known, *fitting) if at not in guess.values()), None)) is not None:
            guess[key] = index
    return guess
