"""The columns of a list that hold its readings, of whatever kind, and their times."""

from collections.abc import Collection
from typing import Any

from rangefix._inputs.tables.arrivals import read_arrivals
from rangefix._inputs.tables.cells import trimmed
from rangefix._inputs.tables.choice import only_column, rivals, surest
from rangefix._inputs.tables.headers import ID_MEANINGS, Rank
from rangefix._inputs.tables.part import Part, add_numbers, read_numbers, settle_unit
from rangefix._inputs.tables.settings import Settings
from rangefix._inputs.tables.table import Column, Table
from rangefix._inputs.tables.times import read_times
from rangefix._inputs.tables.units import ANGLES, LENGTHS, words_of
from rangefix._limits import LARGEST_LENGTH, SMALLEST_LENGTH

DIFFERENCES = ("difference", "time_difference")
KINDS = ("distance", "rssi", "travel_time", "round_trip", *DIFFERENCES, "arrival", "bearing")
# Columns that mean something only beside one of these readings.
_SERVES = {
    "reference": DIFFERENCES,
    "event": ("arrival",),
    "bearing_sigma": ("bearing",),
    "elevation": ("bearing",),
}


def reading_columns(table: Table) -> list[Column]:
    """A doubtful name, such as `angle` or `level`, counts only where there is nothing else."""
    has_reference = bool(table.having("reference")) or len(table.having(*ID_MEANINGS)) == 3
    columns = [column for column in table.having(*KINDS) if has_reference or column.meaning not in DIFFERENCES]
    return [column for column in columns if column.rank < Rank.DOUBTFUL] or columns


def choose_readings(table: Table, anchors: Collection[str]) -> dict[str, Column]:
    """The column for each key of a row, but for its ends and its time."""
    columns = reading_columns(table)
    if all(column.is_optional for column in columns):
        for column in surest(columns):
            column.is_optional = False
    if not _refers_to_nodes(table, anchors):
        columns = [column for column in columns if not (column.meaning in DIFFERENCES and column.is_optional)]
    if any(column.meaning in DIFFERENCES for column in columns) and not table.having("reference"):
        _take_reference(table)
    kinds = {column.meaning for column in columns}
    if "bearing" in kinds:
        _take_angles(table, has_range="distance" in kinds)
    wanted = [key for key in ("distance", "sigma", *KINDS[1:]) if key in kinds or key == "sigma"]
    wanted += [key for key, served in _SERVES.items() if kinds.intersection(served)]
    chosen = {key: only for key in wanted if (only := only_column(table, key))}
    # A phone's `accuracy` may be its own, or even a range.
    if "sigma" in chosen and (chosen["sigma"].unit == "dBm" or chosen["sigma"].rank == Rank.DOUBTFUL):
        chosen.pop("sigma").is_optional = True
    if "travel_time" in chosen:
        chosen.pop("round_trip", None)
    return chosen


def _refers_to_nodes(table: Table, anchors: Collection[str]) -> bool:
    """Beside a range, `reference` and `difference` are often its true value and its error."""
    ends = {name for column in table.having(*ID_MEANINGS) for name in table.sample(column.index)}
    references = [name for column in table.having("reference") for name in table.sample(column.index)]
    known = sum(name in anchors or name in ends for name in references)
    return bool(table.having("reference")) and 2 * known >= len(references)


def _take_reference(table: Table) -> None:
    """Of the three nodes in a header such as `tag, anchor1, anchor2, tdoa`, the second of the pair is the reference."""
    ids = table.having(*ID_MEANINGS)
    if sorted(column.meaning for column in ids) != ["from", "node", "to"]:
        suggested = {key: column.index for key, column in zip(("from", "reference", "to"), ids, strict=True)}
        raise rivals(table, ids, "reference", suggested)
    second = table.having("to")[0]
    second.meaning, second.rank = "reference", Rank.INFERRED


def _take_angles(table: Table, has_range: bool) -> None:
    """Beside a bearing, `elevation` is an angle unless its unit is a length; and so is a sigma in degrees."""
    for column in table.having("height"):
        if column.unit not in LENGTHS and words_of(table.header[column.index])[0] in ("elevation", "elev"):
            column.meaning = "elevation"
    for column in table.having("sigma") if has_range else ():
        if column.unit in ANGLES:
            column.meaning, column.is_optional = "bearing_sigma", True


def add_readings(part: Part, table: Table, chosen: dict[str, Column], settings: Settings) -> None:
    for key, column in chosen.items():
        if key not in KINDS and key not in ("reference", "event"):
            blank_words(column, settings.stand_ins.words)
            add_numbers(part, table, **{key: column})
            continue
        with table.left_out_if_faulty(column):
            part.put("travel_time" if key == "round_trip" else key, column, read_column(table, column, settings))
    if "sigma" in part.values and chosen["sigma"].is_optional:
        part.values["sigma"] = list(map(_possible_sigma, part.values["sigma"]))
    for key, served in _SERVES.items():
        if key in part.values and not any(kind in part.values for kind in served):
            part.remove(key)
    if "bearing" in part.columns and not {"bearing", "azimuth"} & set(words_of(part.columns["bearing"].label)):
        label = part.columns["bearing"].label
        table.sheet.state_guess(f"took {label} as measured clockwise from +y, or from north, as a bearing is.")


def _possible_sigma(value: float | None) -> float | None:
    """A tool may write -1 where it has none."""
    return value if value and SMALLEST_LENGTH < value < LARGEST_LENGTH else None


def read_column(table: Table, column: Column, settings: Settings) -> list[Any]:
    """In the column's own unit, but for arrivals, which are in seconds."""
    key, stand_ins = column.meaning, settings.stand_ins
    if key in ("reference", "event"):
        return table.ids_or_none(column)
    blank_words(column, stand_ins.words)
    if key == "arrival":
        settle_unit(table, column, key)
        return read_arrivals(table, column, stand_ins.numbers, settings.date_order)
    values = read_numbers(table, column, key)
    # Ranges and signal strengths stay as they are, so the request's own check can count their stand-ins.
    if key not in ("distance", "rssi") and stand_ins.numbers:
        values = [None if value in stand_ins.numbers else value for value in values]
    return [value and value / 2 for value in values] if key == "round_trip" else values


def blank_words(column: Column, words: frozenset[str]) -> None:
    if words:
        column.cells = ["" if trimmed(cell).casefold() in words else cell for cell in column.cells]


def add_times(part: Part, table: Table, settings: Settings) -> list[Column]:
    """Returns the columns that were used."""
    if "arrival" in part.values and not table.having("time"):
        return table.having("date")  # which are those of the arrivals
    if (times := read_times(table, settings.time_unit, settings.date_order)) is None:
        return []
    part.put("time", times.columns[0], times.values)
    part.time_unit = times.unit
    return times.columns
