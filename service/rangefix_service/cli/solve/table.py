"""A result's positions as a table for a terminal."""

import math
import re
import statistics

from rich.cells import cell_len

from rangefix._edge import Position, Result, counted, printable


def table(result: Result, unit: str | None, most_rows: int | None = None) -> str:
    """One row for each sensor. Where not all fit in `most_rows`, those that need attention come first."""
    entries = sorted(result.positions, key=_natural_order)
    if most_rows is not None and len(entries) > most_rows:
        entries = sorted(entries, key=lambda entry: entry.status == "ok")[:most_rows]
    decimals, suffix = _decimals(result), f" ({unit})" if unit else ""
    located = next((entry for entry in entries if entry.position), None)
    axes = [name + suffix if name not in ("lat", "lon") else name for name in _coordinates(located, decimals)]

    radii = {f"radius 95%{suffix}": "radius_95"}
    if any(entry.horizontal_radius_95 is not None for entry in entries):
        radii[f"horizontal 95%{suffix}"] = "horizontal_radius_95"

    rows = [["id", "status", *axes, *radii, ""]]
    for entry in entries:
        coordinates = list(_coordinates(entry, decimals).values()) or ["-"] * len(axes)
        sizes = ["-" if (size := getattr(entry, name)) is None else f"{size:.{decimals}f}" for name in radii.values()]
        notes = [_doubt(entry, decimals), "" if entry.velocity is None else "latest point of its track"]
        rows.append([printable(entry.id), entry.status, *coordinates, *sizes, "; ".join(filter(None, notes))])
    lines = _aligned(rows, numeric=range(2, 2 + len(axes) + len(radii)))
    if hidden := len(result.positions) - len(entries):
        lines.append(f"... and {hidden:,} more. For all of them, add -o positions.csv.")
    return "\n".join(lines)


def _natural_order(entry: Position) -> str:
    """So that `tag 2` comes before `tag 10`."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), entry.id)


def _decimals(result: Result) -> int:
    """Enough to show two digits of a typical radius, and no more than six digits of the network's width."""
    radii = [entry.radius_95 for entry in result.positions if entry.radius_95 and entry.status == "ok"]
    radii += [entry.horizontal_radius_95 for entry in result.positions if entry.horizontal_radius_95]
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


def _doubt(entry: Position, decimals: int) -> str:
    if entry.status != "ambiguous" or entry.position is None:
        return ""
    if not entry.alternatives:
        return "not pinned down" if entry.horizontal_radius_95 is None else "height not pinned down"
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
