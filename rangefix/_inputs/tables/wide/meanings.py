"""What the cells hold where a header is only a node's name."""

from rangefix._inputs.messages import some_of
from rangefix._inputs.tables.headers import read_heading
from rangefix._inputs.tables.units import DURATIONS, LENGTHS, unit_named
from rangefix._inputs.tables.wide.search import WideTable

_KIND_NAMES = {"distance": "ranges", "rssi": "signal strengths", "travel_time": "travel times"}
_COLUMNS_SAMPLED = 50


def settle_meanings(table: WideTable, has_path_loss: bool) -> None:
    """By the column's unit, else by the corner cell, else by the values."""
    bare = [column for group in table.nodes.values() for column in group if not column.meaning]
    if not bare:
        return
    meaning, unit = corner_of(table.header[0]) if table.columns.get(0) not in bare else ("", None)
    if not meaning:
        values = {cell for column in bare[:_COLUMNS_SAMPLED] for cell in table.sample(column.index)}
        meaning = "rssi" if has_path_loss or _are_weak(values) else "distance"
    for column in bare:
        column.unit = column.unit or unit
        by_unit = "distance" if column.unit in LENGTHS else "travel_time" if column.unit in DURATIONS else meaning
        column.meaning = "rssi" if column.unit == "dBm" else by_unit
    kinds = " and ".join(dict.fromkeys(_KIND_NAMES[column.meaning] for column in bare))
    guess = f"the columns {some_of([column.label for column in bare])} were taken as {kinds}"
    if all(column.unit for column in bare):
        table.guesses.append(f"{guess}, by their unit.")
    else:
        table.guesses.append(f"{guess}. A header such as 'rssi A' or 'range A (mm)' leaves no doubt.")


def _are_weak(values: set[str]) -> bool:
    """Whether most are negative. Each distinct value counts once, since a stand-in may fill most cells."""
    return 2 * sum(value.startswith(("-", "\N{MINUS SIGN}")) for value in values) > len(values)


def corner_of(text: str) -> tuple[str, str | None]:
    """What the cells hold, if the corner cell says, and its unit: `mm`, `distance (ft)`, `rssi`."""
    heading = read_heading(text)
    if heading and heading.meaning in ("distance", "rssi"):
        return heading.meaning, heading.unit
    unit = None if heading and heading.meaning != "node" else unit_named(text.replace("[", "(").rpartition("(")[2])
    if unit == "dBm":
        return "rssi", unit
    return ("distance", unit) if unit in LENGTHS else ("", None)
