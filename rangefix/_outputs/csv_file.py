"""Positions and tracks as tables for a spreadsheet."""

import json
from collections.abc import Iterable, Sequence

import numpy as np
import orjson

from rangefix._models.result import Position, Result, Track

# A spreadsheet would run a cell that opens with one of these. The apostrophe is here so that escaping can be undone.
_FORMULA_OPENERS = tuple("=+-@'\uff1d\uff0b\uff0d\uff20")
_GEOGRAPHIC = ("lat", "lon", "alt")
_LINE_END = "\r\n"  # RFC 4180


def positions_csv(result: Result) -> str:
    """One row for each sensor. A value that is not known is left empty."""
    entries, axes = result.positions, _axes(result)
    geographic = _given(entries, _GEOGRAPHIC)
    # Readers of the released file may count columns, so these come last.
    appended = _given(entries, ("horizontal_radius_95", "time"))
    velocities = [f"v{axis}" for axis in axes] if _given(entries, ("velocity",)) else []

    def row(entry: Position) -> list[str]:
        return [
            _text_cell(entry.id),
            entry.status,
            *_number_cells(entry.position or [None] * len(axes)),
            *_number_cells(getattr(entry, name) for name in [*geographic, "radius_95"]),
            _text_cell(json.dumps(entry.alternatives)) if entry.alternatives else "",
            *_number_cells(getattr(entry, name) for name in appended),
            *_number_cells(entry.velocity or [None] * len(velocities)),
        ]

    header = ["id", "status", *axes, *geographic, "radius_95", "alternatives", *appended, *velocities]
    return _file(header, (",".join(row(entry)) for entry in entries))


def tracks_csv(result: Result) -> str:
    """One row for each point of each track. With no tracks there is only the header."""
    axes, geographic = _axes(result), _given(result.tracks, _GEOGRAPHIC)
    header = ["id", "time", *axes, *geographic, "radius_95", *(f"v{axis}" for axis in axes)]
    return _file(header, (_track_rows(track, geographic) for track in result.tracks))


def _track_rows(track: Track, geographic: list[str]) -> str:
    columns = [getattr(track, name) for name in ("time", "position", *geographic, "radius_95", "velocity")]
    numbers = np.column_stack([np.array(column, np.float64) for column in columns])
    # A table of numbers in JSON is nearly CSV, and orjson writes it many times as fast as `repr` would.
    rows = orjson.dumps(numbers, option=orjson.OPT_SERIALIZE_NUMPY).decode()[2:-2].replace("null", "")
    start = _text_cell(track.id) + ","
    return start + rows.replace("],[", _LINE_END + start)


def _axes(result: Result) -> str:
    return "xyz"[: max((len(entry.position) for entry in result.positions if entry.position), default=2)]


def _given(records: Sequence[Position | Track], names: Iterable[str]) -> list[str]:
    """The fields that any record has a value for."""
    return [name for name in names if any(getattr(record, name) is not None for record in records)]


def _file(header: list[str], rows: Iterable[str]) -> str:
    text = _LINE_END.join([",".join(header), *rows, ""])
    # Excel needs a byte-order mark to read UTF-8, but it trips simple readers, so it is there only when it matters.
    return text if text.isascii() else "\ufeff" + text


def _number_cells(numbers: Iterable[float | None]) -> list[str]:
    return ["" if number is None else repr(number) for number in numbers]


def _text_cell(text: str) -> str:
    """Always quoted: a spreadsheet set to split at semicolons could otherwise find a formula inside the text."""
    if text.lstrip().startswith(_FORMULA_OPENERS):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"'
