"""Tables of anchors and of sensors."""

import re
from collections.abc import Collection
from functools import partial

from rangefix._inputs.messages import quote
from rangefix._inputs.tables.cells import CellError, check_calculated, is_blank, trimmed
from rangefix._inputs.tables.choice import only_column, rivals, state_inferred, surest
from rangefix._inputs.tables.degrees import read_degrees, split_place
from rangefix._inputs.tables.headers import ID_MEANINGS, Rank
from rangefix._inputs.tables.part import Part, add_numbers, has_values, unused_headers
from rangefix._inputs.tables.search import Shape, find_table, has_numbers, headed_tables, no_header, note_named
from rangefix._inputs.tables.settings import NamedColumns
from rangefix._inputs.tables.sheet import Sheet
from rangefix._inputs.tables.table import Column, Table

AXIS_SIGMAS = ("x_sigma", "y_sigma", "z_sigma")
ANCHORS = Shape(
    "anchors",
    ("node", "x", "y", "z", "height", "lat", "lon", "unit"),
    ("from", "to", "place", "sigma", *AXIS_SIGMAS),
    "the columns id, x and y, or id, lat and lon",
    ("id", "x", "y"),
)
SENSORS = Shape(
    "sensors",
    ("node", "x", "y", "z", "height", "unit"),
    ("from", "to", "moving"),
    "the columns id and height, or id and moving, or id, x and y",
    ("id", "height"),
)
# Beside an id, a table needs one of these sets of columns.
_ENOUGH = {"anchors": ({"x", "y"}, {"lat", "lon"}, {"place"}), "sensors": ({"x"}, {"z"}, {"height"}, {"moving"})}
TOTALS = {"total", "totals", "sum", "average", "mean", "grand total"}
_YES_NO = {
    "true yes y 1 x moving mobile wahr ja vrai oui": True,
    "false no n 0 still static fixed falsch nein faux non": False,
}
_FLAGS = {word: value for words, value in _YES_NO.items() for word in words.split()}


def find_nodes(sheets: list[Sheet], shape: Shape, named: NamedColumns, most: int) -> Table:
    """The table, filled. Which of its columns is the id may depend on the measurements."""
    finders = [partial(_find, shape=shape, named=named, is_usual=is_usual) for is_usual in (True, False)]
    if (table := find_table(sheets, finders, shape.role)) is None:
        raise no_header(sheets, shape, named)
    note_named(table, named)
    table.fill("nodes", most)
    return table


def _find(sheet: Sheet, shape: Shape, named: NamedColumns, is_usual: bool) -> Table | None:
    for table in headed_tables(sheet, shape, named):
        found = {column.meaning for column in table.columns.values() if not (is_usual and column.is_optional)}
        is_complete = found & set(ID_MEANINGS) and any(needed <= found for needed in _ENOUGH[shape.role])
        if is_complete and not _is_title(table):
            return table
    return None


def _is_title(table: Table) -> bool:
    """One such as `Anchor x and y` has the words of a header, but no numbers below."""
    is_sentence = table.sheet.separator == " " and bool(table.sheet.sample_below(table.header_row))
    return is_sentence and not any(has_numbers(table, index) for index in table.columns) and not table.having("moving")


def possible_ids(table: Table) -> set[str]:
    return {trimmed(cell) for column in table.having(*ID_MEANINGS) for cell in column.cells} - {""}


def read_anchors(table: Table, measured: Collection[str]) -> Part:
    if not table.row_numbers:
        raise table.sheet.fault("there are no anchors below the header. Leave the file out for a relative map.")
    table.take_units_from_cells()
    part = _with_ids(table, measured)
    add_coordinates(part, table)
    part.require([key for key in part.values if key != "id"], range(len(table.row_numbers)))
    add_numbers(part, table, **{key: _if_filled(only_column(table, key)) for key in ("sigma", *AXIS_SIGMAS)})
    return _finished(part, table)


def add_coordinates(part: Part, table: Table) -> None:
    """x and y, or lat and lon, and a height if there is one."""
    pair = _pair_of_axes(table)
    for column in pair.values():
        column.is_optional = False
        table.take_unit_from_cells(column)
    if pair:
        add_numbers(part, table, **pair)
    else:
        place = surest(table.having("place"))[0]
        if place.rank == Rank.VAGUE and not any(re.search("[NSns]", cell) for cell in place.cells):
            cause = "it is not clear that these are degrees. Name the column 'lat lon', or split it into x and y."
            raise table.fault(cause, place)
        for half, key in enumerate(("lat", "lon")):
            part.put(key, place, table.each(place, partial(_half_of_place, half=half, meaning=key)))
    up = _if_filled(only_column(table, "z", "height"))
    add_numbers(part, table, **{"z" if "x" in pair else "alt": up})


def _half_of_place(cell: str, half: int, meaning: str) -> float | None:
    check_calculated(cell)
    return None if is_blank(cell) else read_degrees(split_place(cell)[half], meaning)


def _pair_of_axes(table: Table) -> dict[str, Column]:
    pairs = []
    for keys in (("x", "y"), ("lat", "lon")):
        found = {key: surest(table.having(key)) for key in keys}
        if all(found.values()):
            pairs.append(found)
    if not pairs:
        return {}
    filled = [pair for pair in pairs if any(has_values(columns[0]) for columns in pair.values())] or pairs[:1]
    filled.sort(key=_sureness)
    if len(filled) > 1 and _sureness(filled[0]) == _sureness(filled[1]):
        cause = "it has x and y as well as lat and lon. Remove one pair, or name one in `columns`."
        raise table.sheet.fault(cause, table.header_row)
    for key, columns in filled[0].items():
        if len(columns) > 1:
            raise rivals(table, columns, key, {key: columns[0].index})
    return {key: columns[0] for key, columns in filled[0].items()}


def _sureness(pair: dict[str, list[Column]]) -> tuple[bool, bool]:
    ranks = [columns[0].rank for columns in pair.values()]
    return Rank.NAMED not in ranks, max(ranks) >= Rank.INFERRED


def read_sensors(table: Table, measured: Collection[str]) -> Part:
    """x, y and z are a guess. A z with no x and y is a known height."""
    part = _with_ids(table, measured)
    # Beside usual names, a column such as `anchor_height` is not about the sensor.
    if any(not column.is_optional for column in table.having("x", "z", "height")):
        table.columns = {at: column for at, column in table.columns.items() if column.rank < Rank.INFERRED}
    table.take_units_from_cells()
    x, y, z = (only_column(table, key) for key in "xyz")
    if x and y:
        x.is_optional = y.is_optional = False
        add_numbers(part, table, x=x, y=y, z=_if_filled(z), height=only_column(table, "height"))
        axes = [key for key in "xyz" if key in part.values]
        guessed = (at for at in range(len(part.row_numbers)) if any(part.values[key][at] is not None for key in axes))
        part.require(axes, guessed)
    else:
        add_numbers(part, table, height=only_column(table, "height", "z"))
    if moving := only_column(table, "moving"):
        with table.left_out_if_faulty(moving):
            part.put("moving", moving, table.each(moving, _read_flag))
    return _finished(part, table)


def _read_flag(cell: str) -> bool | None:
    check_calculated(cell)
    if (word := trimmed(cell).casefold()) not in _FLAGS and not is_blank(cell):
        raise CellError(f"{quote(trimmed(cell))} is neither yes nor no. Write true or false, or leave it empty.")
    return _FLAGS.get(word)


def _with_ids(table: Table, measured: Collection[str]) -> Part:
    column, part = _id_column(table, measured), Part.of(table)
    part.put("id", column, table.ids(column))
    for at, name in enumerate(part.values["id"]):
        if name.casefold().rstrip(":") in TOTALS and name not in measured:
            raise table.fault(f"{quote(name)} looks like a total, not a node. Remove the row.", column, at)
    return part


def _id_column(table: Table, measured: Collection[str]) -> Column:
    """Of an id and a name, the one that the measurements use."""
    columns = table.having(*ID_MEANINGS)
    if named := [column for column in columns if column.rank == Rank.NAMED and column.meaning == "node"]:
        return named[0]
    usual = [column for column in columns if not column.is_optional]
    used = [column for column in columns if any(trimmed(cell) in measured for cell in column.cells)]
    chosen = [column for column in used if column in usual] or used or usual or columns
    if len(chosen) > 1:
        raise rivals(table, usual or columns, "id", {"id": chosen[0].index})
    return chosen[0]


def _if_filled(column: Column | None) -> Column | None:
    return column if has_values(column) else None


def _finished(part: Part, table: Table) -> Part:
    part.unused = unused_headers(table, part.columns.values())
    state_inferred(table, part.columns)
    return part
