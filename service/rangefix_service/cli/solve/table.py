"""A result as lines for a terminal."""

import math
import re
import statistics
from collections import Counter

from rich.cells import cell_len

from rangefix._edge import Position, Result, counted, length_text, printable

_MOST_OUTLIERS = 5


def table(result: Result, unit: str | None, most_rows: int | None = None) -> str:
    """One row for each sensor. Where not all fit in `most_rows`, those that need attention come first."""
    entries = sorted(result.positions, key=_natural_order)
    if most_rows is not None and len(entries) > most_rows:
        entries = sorted(entries, key=lambda entry: entry.status == "ok")[:most_rows]
    decimals, suffix = _decimals(result), f" ({unit})" if unit else ""
    located = next((entry for entry in entries if entry.position), None)
    axes = [name + suffix if name not in ("lat", "lon") else name for name in _coordinates(located, decimals)]

    rows = [["id", "status", *axes, f"radius 95%{suffix}", ""]]
    for entry in entries:
        coordinates = list(_coordinates(entry, decimals).values()) or ["-"] * len(axes)
        radius = "-" if entry.radius_95 is None else f"{entry.radius_95:.{decimals}f}"
        rows.append([printable(entry.id), entry.status, *coordinates, radius, _note(entry, decimals)])
    lines = _aligned(rows, numeric=range(2, len(axes) + 3))
    if hidden := len(result.positions) - len(entries):
        lines.append(f"... and {hidden:,} more. For all of them, add -o positions.csv.")
    return "\n".join(lines)


def summary(result: Result, unit: str | None) -> list[str]:
    statuses = Counter(entry.status for entry in result.positions)
    counts = ", ".join(f"{statuses[name]:,} {name}" for name in ("ok", "ambiguous", "unlocated") if statuses[name])
    lines = [
        f"{counted(len(result.positions), 'sensor')}: {counts}. "
        f"RMS residual {length_text(result.rms_residual, unit)}, solved in {result.solve_time_s:.2f} s."
    ]
    if result.outliers:
        worst = sorted(result.outliers, key=lambda link: -abs(link.residual))[:_MOST_OUTLIERS]
        names = ", ".join(f"{link.from_} to {link.to}" for link in worst)
        more = f" and {len(result.outliers) - len(worst):,} more" if len(result.outliers) > len(worst) else ""
        lines.append(f"{counted(len(result.outliers), 'link')} set aside: {names}{more}.")
    return lines + [f"Warning ({warning.code}): {warning.message}" for warning in result.warnings]


def _natural_order(entry: Position) -> str:
    """So that `tag 2` comes before `tag 10`."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), entry.id)


def _decimals(result: Result) -> int:
    """Enough to show two digits of a typical radius, and no more than six digits of the network's width."""
    radii = [entry.radius_95 for entry in result.positions if entry.radius_95 and entry.status == "ok"]
    axes = zip(*(entry.position for entry in result.positions if entry.position), strict=True)
    width = max((max(values) - min(values) for values in axes), default=0) or 1
    finest = max(statistics.median(radii) / 10 if radii else width / 1e4, width / 1e6)
    return max(0, -math.floor(math.log10(finest)))


def _coordinates(entry: Position | None, decimals: int) -> dict[str, str]:
    if entry is None or entry.position is None:
        return {}
    if entry.lat is None:
        return {axis: f"{value:z.{decimals}f}" for axis, value in zip("xyz", entry.position, strict=False)}
    # A degree is about 100 km, so it needs five more decimals than a metre.
    angles = {"lat": f"{entry.lat:z.{decimals + 5}f}", "lon": f"{entry.lon:z.{decimals + 5}f}"}
    return angles if entry.alt is None else angles | {"alt": f"{entry.alt:z.{decimals}f}"}


def _note(entry: Position, decimals: int) -> str:
    if entry.status != "ambiguous" or entry.position is None:
        return ""
    if not entry.alternatives:
        return "not pinned down"
    first, more = entry.alternatives[0], len(entry.alternatives) - 1
    if entry.lat is None:
        place = "or at (" + ", ".join(f"{value:z.{decimals}f}" for value in first) + ")"
    else:
        place = f"or {math.dist(first, entry.position):.{decimals}f} m away"
    return place + (f", or at {counted(more, 'other place')}" if more else "")


def _aligned(rows: list[list[str]], numeric: range) -> list[str]:
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]

    def pad(column: int, cell: str) -> str:
        spaces = " " * (widths[column] - cell_len(cell))
        return spaces + cell if column in numeric else cell + spaces

    return ["  ".join(pad(column, cell) for column, cell in enumerate(row)).rstrip() for row in rows]
