"""Positions as a table for a spreadsheet."""

import json

from rangefix._models.result import Position, Result

# A spreadsheet would run a cell that opens with one of these. The apostrophe is here so that escaping can be undone.
_FORMULA_OPENERS = tuple("=+-@'\uff1d\uff0b\uff0d\uff20")


def positions_csv(result: Result) -> str:
    """One row for each sensor, with RFC 4180's line ends. A value that is not known is left empty."""
    axes = "xyz"[: max((len(entry.position) for entry in result.positions if entry.position), default=2)]
    geographic = [name for name in ("lat", "lon", "alt") if any(getattr(e, name) is not None for e in result.positions)]
    rows = [["id", "status", *axes, *geographic, "radius_95", "alternatives"]]
    rows += (_row(entry, len(axes), geographic) for entry in result.positions)
    text = "".join(",".join(row) + "\r\n" for row in rows)
    # Excel needs a byte-order mark to read UTF-8, but it trips simple readers, so it is there only when it matters.
    return text if text.isascii() else "\ufeff" + text


def _row(entry: Position, dimension: int, geographic: list[str]) -> list[str]:
    unknown: list[float | None] = [None] * dimension
    numbers = [*(entry.position or unknown), *(getattr(entry, name) for name in geographic), entry.radius_95]
    return [
        _text_cell(entry.id),
        entry.status,
        *("" if number is None else repr(number) for number in numbers),
        _text_cell(json.dumps(entry.alternatives)) if entry.alternatives else "",
    ]


def _text_cell(text: str) -> str:
    """Always quoted: a spreadsheet set to split at semicolons could otherwise find a formula inside the text."""
    if text.lstrip().startswith(_FORMULA_OPENERS):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"'
