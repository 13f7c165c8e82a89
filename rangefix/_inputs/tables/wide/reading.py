"""A wide table as a list of measurements: one for each row and node that have a reading."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np

from rangefix._inputs.messages import quote, some_of, too_many
from rangefix._inputs.tables.carried import anchors_of, places_of
from rangefix._inputs.tables.cells import CellError, read_id
from rangefix._inputs.tables.choice import only_column, state_inferred
from rangefix._inputs.tables.ends import LONE_TAG, numbered_tag
from rangefix._inputs.tables.nodes import TOTALS
from rangefix._inputs.tables.part import Part, unused_headers
from rangefix._inputs.tables.readings import add_times, blank_words, read_column
from rangefix._inputs.tables.settings import Settings, StandIns
from rangefix._inputs.tables.table import Column
from rangefix._inputs.tables.units import factor
from rangefix._inputs.tables.wide.header import READINGS
from rangefix._inputs.tables.wide.meanings import settle_meanings
from rangefix._inputs.tables.wide.search import WideTable
from rangefix._limits import Limits
from rangefix._models.fields import NO_VALUE

_PLACES = ("x", "y", "z", "lat", "lon")
_USUAL_BLANKS = NO_VALUE | {word.upper() for word in NO_VALUE} | {"NaN", "None"}

Grid = dict[str, dict[str, list[Any]]]  # the values down the table, by meaning and then by node


def read_wide(table: WideTable, anchors: Collection[str], settings: Settings, limits: Limits) -> Part:
    row_id = table.row_id()
    _fill_counting(table, row_id, settings.stand_ins, limits)
    if not table.row_numbers:
        raise table.sheet.fault("there are no measurements below the header.", table.header_row)
    for group in table.nodes.values():
        for column in group:
            blank_words(column, settings.stand_ins.words)
    _refuse_totals(table, [*table.having("time", "date"), *filter(None, [row_id])])
    table.take_units_from_cells()
    settle_meanings(table, settings.has_path_loss)
    rows = Part.of(table)
    time_columns = add_times(rows, table, settings)
    grid, columns = _read_grid(table, settings, has_anchors=bool(anchors))
    nodes = _node_names(table, grid)
    sensors = _sensors(table, row_id, nodes, grid, has_time=bool(time_columns))
    part = _melted(table, grid, nodes, sensors, rows)
    part.columns = columns | rows.columns
    _split_off_anchors(part)
    used = [column for group in table.nodes.values() for column in group if column.meaning in (*grid, "node")]
    used += [*time_columns, *filter(None, [row_id]), *(table.having("event") if "arrival" in grid else ())]
    _explain(table, part, row_id, unused_headers(table, used), has_time=bool(time_columns))
    state_inferred(table, rows.columns | ({"id": row_id} if row_id else {}))
    return part


def _fill_counting(table: WideTable, row_id: Column | None, stand_ins: StandIns, limits: Limits) -> None:
    """Counts the readings and the nodes as they come. One node's range and signal strength are one reading."""
    where, name = table.sheet.pointer, table.sheet.name
    leads = [next(each for each in group if each.meaning in ("", *READINGS)) for group in table.nodes.values()]
    spellings = (spelling for value in stand_ins.numbers for spelling in (str(value), f"{value:.0f}"))
    is_blank = (_USUAL_BLANKS | stand_ins.words | set(spellings)).__contains__
    others, tally = len(table.header) - len(leads), table.sheet.tally()
    if tally.cells > limits.values:
        raise too_many(where, f"cells in {name}", limits.values)
    # A header and titles may hold numbers too, and stand-ins are numbers that are no readings.
    titles = sum(len(cells) for number, cells in table.sheet.top if number <= table.header_row)
    if not stand_ins.numbers and tally.beside(others) > limits.measurements + titles:
        raise too_many(where, f"measurements in {name}", limits.measurements)
    readings, names = 0, set[str]()
    for done in table.fill_in_batches("rows", limits.measurements):
        rows = len(table.row_numbers)
        readings += sum(rows - done - sum(map(is_blank, column.cells[done:])) for column in leads)
        names.update(row_id.cells[done:] if row_id else ())
        if readings > limits.measurements:
            raise too_many(where, f"measurements in {name}", limits.measurements)
        if (len(names) if row_id or table.having("time", "date") else rows) > limits.nodes:
            raise too_many(where, f"nodes in {name}", limits.nodes)
        if rows * len(table.columns) > limits.values:
            raise too_many(where, f"cells in {name}", limits.values)


def _refuse_totals(table: WideTable, columns: list[Column]) -> None:
    for column in columns:
        for cell in filter(lambda cell: cell.casefold().strip(": ") in TOTALS, column.cells):
            cause = f"{quote(cell)} looks like a total, not a reading. Remove the row."
            raise table.sheet.fault(cause, table.row_numbers[column.cells.index(cell)])


def _read_grid(table: WideTable, settings: Settings, has_anchors: bool) -> tuple[Grid, dict[str, Column]]:
    """Also the first column of each meaning, whose unit the others are brought to."""
    grid: Grid = {}
    firsts: dict[str, Column] = {}
    for node, group in table.nodes.items():
        for column in group:
            if column.meaning == "node" or (has_anchors and column.meaning in _PLACES):
                continue
            if node in grid.setdefault(column.meaning, {}):
                labels = some_of([other.label for other in group if other.meaning == column.meaning])
                raise table.fault(f"{quote(node)} has two columns, {labels}. Rename or remove one.", column)
            values = read_column(table, column, settings)
            if column.meaning in READINGS and settings.stand_ins.numbers:
                values = [None if value in settings.stand_ins.numbers else value for value in values]
            grid[column.meaning][node] = _in_unit_of(firsts.setdefault(column.meaning, column), table, column, values)
    if "arrival" in grid and "bearing" in grid:
        cause = "an arrival is sent by the sensor and a bearing is taken at the anchor. Give them as a list."
        raise table.fault(cause, firsts["arrival"])
    return grid, firsts


def _in_unit_of(first: Column, table: WideTable, column: Column, values: list[Any]) -> list[Any]:
    if column.unit == first.unit or column.meaning in ("rssi", "arrival", "lat", "lon") or not any(values):
        return values
    if column.unit is None or first.unit is None:
        bare, other = (column, first) if column.unit is None else (first, column)
        raise table.fault(f"it has no unit, though {other.label} has. Add one.", bare)
    size = factor(column.unit, first.unit)
    return [value and value * size for value in values]


def _node_names(table: WideTable, grid: Grid) -> dict[str, list[str | None]]:
    """Each node's id on each row. It is the header's, unless the node has a column of ids."""
    names: dict[str, list[str | None]] = {}
    for node, group in table.nodes.items():
        if ids := next((column for column in group if column.meaning == "node"), None):
            names[node] = table.ids_or_none(ids)
            continue
        try:
            names[node] = [read_id(node)] * len(table.row_numbers)
        except CellError as error:
            raise table.fault(str(error), group[0]) from None
    return names


def _sensors(
    table: WideTable, row_id: Column | None, nodes: dict[str, list[str | None]], grid: Grid, has_time: bool
) -> list[str]:
    given: Iterable[str | None] = table.ids_or_none(row_id) if row_id else [None] * len(table.row_numbers)
    names = [
        name or (LONE_TAG if has_time else f"row {row}") for name, row in zip(given, table.row_numbers, strict=True)
    ]
    # A node's range to itself is 0 or empty. If it is not, the row is another node with the same number.
    shared = [(at, name) for at, name in enumerate(names) if name in nodes]
    own = [grid[kind][name][at] for at, name in shared for kind in READINGS if name in grid.get(kind, ())]
    is_tag = row_id is not None and row_id.side == "tag" and 0 not in own
    if not (any(own) or (is_tag and any(name.isdigit() for _, name in shared))):
        return names
    first = shared[0][1]
    table.guesses.append(f"rows and columns are numbered alike, so row {quote(first)} is {quote(numbered_tag(first))}.")
    return list(map(numbered_tag, names))


def _melted(table: WideTable, grid: Grid, nodes: dict[str, list[str | None]], sensors: list[str], rows: Part) -> Part:
    order, count = list(nodes), len(sensors)
    is_read = np.zeros((count, len(order)), np.bool_)
    for place, node in enumerate(order):
        for values in (grid[kind][node] for kind in READINGS if node in grid.get(kind, ())):
            is_read[:, place] |= [value is not None for value in values]
        is_read[:, place] &= [name not in (None, sensor) for name, sensor in zip(nodes[node], sensors, strict=True)]
    if not is_read.any():
        raise table.sheet.fault("there are no measurements below the header.", table.header_row)
    # A sensor that was never heard keeps one empty reading, so that the result lists it.
    heard = {sensors[at] for at in np.flatnonzero(is_read.any(axis=1)).tolist()}
    for name, at in {sensors[at]: at for at in np.flatnonzero(~is_read.any(axis=1)).tolist()}.items():
        is_read[at, 0] = name not in heard and nodes[order[0]][at] not in (None, name)
    downs, acrosses = (indices.tolist() for indices in np.nonzero(is_read))

    def spread(by_node: dict[str, list[Any]]) -> list[Any]:
        nothing = [None] * count
        columns = [by_node.get(node, nothing) for node in order]
        return [columns[across][down] for down, across in zip(downs, acrosses, strict=True)]

    def repeated(values: Sequence[Any]) -> list[Any]:
        return [values[down] for down in downs]

    part = Part(table.sheet, repeated(table.row_numbers), table.header_row, time_unit=rows.time_unit)
    ends = [spread(nodes), repeated(sensors)]
    part.values = dict(zip(("from", "to"), ends[::-1] if "arrival" in grid else ends, strict=True))
    part.values |= {meaning: spread(by_node) for meaning, by_node in grid.items()}
    if "arrival" in grid:
        event = only_column(table, "event")
        part.values["event"] = repeated(table.ids_or_none(event) if event else list(map(str, table.row_numbers)))
    part.values |= {key: repeated(values) for key, values in rows.values.items()}
    return part


def _split_off_anchors(part: Part) -> None:
    """Where each node's columns include its coordinates."""
    coordinates = Part(part.source, part.row_numbers, part.header_row)
    is_geographic = "lat" in part.values and "lon" in part.values
    axes = {"lat": "lat", "lon": "lon", "z": "alt"} if is_geographic else {"x": "x", "y": "y", "z": "z"}
    for key in [key for key in _PLACES if key in part.values]:
        if key in axes:
            coordinates.put(axes[key], part.columns[key], part.values[key])
        part.remove(key)
    if is_geographic or {"x", "y"} <= coordinates.values.keys():
        names = part.values["to" if "arrival" in part.values else "from"]
        part.anchors = anchors_of(names, places_of(coordinates), coordinates)


def _explain(table: WideTable, part: Part, row_id: Column | None, unused: list[str], has_time: bool) -> None:
    text = f"read as a wide table, with columns for the nodes {some_of(list(map(quote, table.nodes)))}."
    if part.anchors:
        text += " They carry the anchors' coordinates."
    if row_id is None and has_time:
        text += f" It has times and no ids, so all rows are of one sensor, '{LONE_TAG}'."
    elif row_id is None:
        text += " It has no ids and no times, so each row is a sensor, named by its line."
    if "bearing" in part.values:
        text += " Each bearing was taken as the direction from the column's node to the row's node."
    table.sheet.state_guess(" ".join([text, *(guess[0].upper() + guess[1:] for guess in table.guesses)]))
    if unused:
        names = some_of(list(map(quote, unused)), 20)
        table.sheet.warn("ignored_columns", f"these columns name no anchor, and were left out: {names}.")
