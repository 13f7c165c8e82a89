"""A file of measurements, whatever its layout: a list, a matrix, a wide table or a kit's log."""

import re
from collections.abc import Callable, Collection
from functools import partial

from rangefix._inputs.tables.carried import COORDINATES
from rangefix._inputs.tables.cells import is_quantity, trimmed
from rangefix._inputs.tables.delimited import text_sheets
from rangefix._inputs.tables.ends import columns_of_anchors
from rangefix._inputs.tables.files import File, open_sheets
from rangefix._inputs.tables.headers import ID_MEANINGS, Rank
from rangefix._inputs.tables.kits import find_kit
from rangefix._inputs.tables.kits.log import read_log
from rangefix._inputs.tables.lists import read_list
from rangefix._inputs.tables.matrix import Matrix, find_matrix, read_matrix
from rangefix._inputs.tables.part import Part
from rangefix._inputs.tables.readings import KINDS, reading_columns
from rangefix._inputs.tables.search import Finder, Shape, find_table, has_numbers, headed_tables, no_header, note_named
from rangefix._inputs.tables.settings import NamedColumns, Settings
from rangefix._inputs.tables.sheet import Sheet
from rangefix._inputs.tables.table import Table
from rangefix._inputs.tables.wide.header import AnchorNames
from rangefix._inputs.tables.wide.reading import read_wide
from rangefix._inputs.tables.wide.search import WideTable, find_wide
from rangefix._limits import Limits

MEASUREMENTS = Shape(
    "measurements",
    (*ID_MEANINGS, "distance", "sigma", "rssi", "unit"),
    (*KINDS[2:], "reference", "event", "bearing_sigma", "elevation", "time", "date", "nanoseconds", *COORDINATES),
    "the columns from, to and distance (or another reading), a column for each anchor, or the same ids along the top "
    "and down the side of a matrix",
    ("from", "to", "distance"),
)
_BYTES_SEARCHED = 1 << 16  # for a header above a kit's lines


def read_measurements(file: File, anchors: Collection[str], settings: Settings, limits: Limits) -> Part:
    """`anchors` are the ids of those that are given apart from this file."""
    named = settings.columns
    if not file.is_workbook and (kit := find_kit(file.data)):
        # A table may keep the kit's own line in a column.
        start = text_sheets(file.data[:_BYTES_SEARCHED], file.source, limits)
        tables = filter(None, (_find_list(sheet, named, _is_usual_list) for sheet in start))
        if all("{" in "".join(table.header) or not _is_backed(table) for table in tables):
            return read_log(kit, file, anchors, settings, limits)
    with open_sheets(file, limits) as sheets:
        table = find_table(sheets, _finders(AnchorNames(anchors), named), MEASUREMENTS.role)
        if table is None:
            raise no_header(sheets, MEASUREMENTS, named)
        note_named(table, named)
        if isinstance(table, Matrix):
            return read_matrix(table, anchors, settings.stand_ins.words, limits)
        if isinstance(table, WideTable):
            return read_wide(table, anchors, settings, limits)
        return read_list(table, anchors, settings, limits)


def _finders(anchors: AnchorNames, named: NamedColumns) -> list[Finder]:
    """From the plainest layout to the one that takes the most guessing."""
    find_list = partial(_find_list, named=named)
    return [
        partial(_find_usual, anchors=anchors, named=named),
        partial(find_list, is_enough=lambda table: _has_two_ends(table, anchors) and _has_readings(table)),
        partial(find_wide, anchors=anchors, named=named, by_anchors=True),
        partial(find_list, is_enough=lambda table: _has_one_end(table, anchors.ids) and _has_readings(table)),
        partial(find_wide, anchors=anchors, named=named, by_anchors=False),
        # With no numbers below it, a header is still good for saying what is wrong.
        partial(find_list, is_enough=_is_usual_list),
    ]


def _find_usual(sheet: Sheet, anchors: AnchorNames, named: NamedColumns) -> Table | None:
    """A list with the usual headers, or a matrix; unless either is better explained by its anchors."""
    as_list = _find_list(sheet, named, lambda table: _is_usual_list(table) and _is_backed(table))
    # The top of a matrix, such as `distance, node1, node2`, can look like the header of a list.
    matrix = find_matrix(sheet, at_row=as_list.header_row if as_list else None)
    if matrix and not {"from", "to", "distance"} & set(named.keys_by_place(matrix.header).values()):
        is_wide = _is_sensors_by_anchors(matrix, anchors) and find_wide(sheet, anchors, named, by_anchors=True)
        return is_wide or matrix
    if as_list and _has_anchors_for_ends(as_list, anchors):
        return find_wide(sheet, anchors, named, by_anchors=True) or as_list
    return as_list


def _find_list(sheet: Sheet, named: NamedColumns, is_enough: Callable[[Table], bool]) -> Table | None:
    return next(filter(is_enough, headed_tables(sheet, MEASUREMENTS, named)), None)


def _is_usual_list(table: Table) -> bool:
    meanings = [column.meaning for column in table.columns.values() if not column.is_optional]
    return sum(meaning in ID_MEANINGS for meaning in meanings) >= 2 and ("distance" in meanings or "rssi" in meanings)


def _is_backed(table: Table) -> bool:
    """A title can have the words of a header, but not its cells below."""
    return any(has_numbers(table, column.index) for column in table.having(*KINDS))


def _has_two_ends(table: Table, anchors: AnchorNames) -> bool:
    return len(table.having(*ID_MEANINGS)) >= 2 and not _has_anchors_for_ends(table, anchors)


def _has_one_end(table: Table, anchors: Collection[str]) -> bool:
    meanings = {column.meaning for column in table.columns.values()}
    has_places = not anchors and ({"x", "y"} <= meanings or {"lat", "lon"} <= meanings)
    if has_places or table.having(*ID_MEANINGS):
        return True
    return bool(table.having(*KINDS) and columns_of_anchors(table, anchors))


def _has_readings(table: Table) -> bool:
    columns = reading_columns(table)
    if all(column.rank == Rank.DOUBTFUL for column in columns) and _has_lettered_columns(table):
        return False
    # An arrival may be a date, and a bearing may have minutes.
    cells = (cell for column in columns for cell in table.sample(column.index))
    return any(re.match(r"\W*\d", cell) for cell in cells) or _is_backed(table)


def _has_lettered_columns(table: Table) -> bool:
    """As in `point, A, B, C, D`, where D is no distance."""
    return "c" in (trimmed(cell).lower() for cell in table.header)


def _is_sensors_by_anchors(matrix: Matrix, anchors: AnchorNames) -> bool:
    """Rows and columns may share ids only because sensors and anchors are both numbered from 1."""
    across = {trimmed(matrix.header[column.index]).casefold(): column.index for column in matrix.across}
    rows = [cells for _, cells in matrix.sheet.sample_below(matrix.header_row) if len(cells) > matrix.side.index]
    down = {trimmed(cells[matrix.side.index]).casefold(): cells for cells in rows}
    shared = [name for name in down if name in across]
    if not all(map(anchors.exact, shared)):
        return False
    own_ranges = (down[name][across[name] : across[name] + 1] for name in shared)
    return len(shared) < len(down) or all(is_quantity("".join(cell)) and cell[0].strip("0., ") for cell in own_ranges)


def _has_anchors_for_ends(table: Table, anchors: AnchorNames) -> bool:
    """As in `tag, A, B, C, rssi`, where A and B are not the ends of a list."""
    named = [index for index, cell in enumerate(table.header) if anchors.loose(trimmed(cell))]
    ends = [column for column in table.having(*ID_MEANINGS) if column.index not in named]
    is_numeric = all(is_quantity(cell) for index in named for cell in table.sample(index))
    return len(named) >= 3 and is_numeric and (len(ends) < 2 or all(c.index in named for c in table.having(*KINDS)))
