"""A table's times: which column holds them, and in what unit or spelling."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from rangefix._errors import InvalidRequestError
from rangefix._inputs.messages import some_of
from rangefix._inputs.tables.cells import is_blank, is_quantity, trimmed
from rangefix._inputs.tables.dates import LIKELY_TIMES, from_serial, is_compact, read_iso, read_moments
from rangefix._inputs.tables.headers import Rank
from rangefix._inputs.tables.settings import TIME_UNITS
from rangefix._inputs.tables.sheet import ROWS_SAMPLED
from rangefix._inputs.tables.table import Column, Table
from rangefix._inputs.tables.units import DURATIONS, SECONDS_PER_UNIT

Warn = Callable[[str], None]

# Loggers seldom wait this many seconds between readings, and often this many milliseconds.
_LONG_STEP = 10
# Steps in Unix time are surely seconds up to here. Beyond, they may be the microseconds since a device started.
_LONG_UNIX_STEP = 5000
# As days this is over a minute. As seconds it would be over 1,000 readings a second.
_SHORT_STEP = 9e-4
UNIT_NAMES = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}


class Times(NamedTuple):
    values: list[float | None]
    unit: str  # one of TIME_UNITS
    columns: list[Column]


def read_times(table: Table, stated_unit: str | None, order: str | None) -> Times | None:
    """From the surest column that can be read. A table is never refused for its times."""
    columns = sorted(
        table.having("time", "date"), key=lambda each: (_is_constant(each), each.meaning != "time", each.rank)
    )
    for column in columns:
        try:
            times = _from_column(table, column, stated_unit, order)
        except InvalidRequestError as fault:
            table.sheet.leave_out(column.label, fault)
            continue
        if times is None:
            continue
        others = [other.label for other in table.having("time") if other not in times.columns]
        if others and column.rank != Rank.NAMED:
            advice = "To use another, name it in `columns` as `time`."
            table.sheet.warn("time_guess", f"the time was read from {column.label}, not {some_of(others)}. {advice}")
        return times
    return None


def _is_constant(column: Column) -> bool:
    """As a header's stamp that a driver never set."""
    return column.rank != Rank.NAMED and column.meaning == "time" and set(column.cells) <= {"", "0"}


def _from_column(table: Table, column: Column, stated_unit: str | None, order: str | None) -> Times | None:
    warn = partial(warn_of, table, column)
    first = [cell for cell in column.cells if cell][:ROWS_SAMPLED]
    if all(map(is_blank, first)):
        return None
    if is_spelt(first):
        cells, used = with_dates(table, column)
        values = spelt_times(cells, order or order_in_header(used), warn)
        _check_read(table, column, values)
        return Times(values, "s", used)
    if serial := _as_serial(table, column):
        warn("the numbers were taken as a spreadsheet's days, by their size.")
        return serial
    if column.meaning == "date" and not _is_unix(table.numbers_or_none(column)):
        return None
    table.take_unit_from_cells(column)
    values = table.numbers_or_none(column)
    _check_read(table, column, values)
    if fractions := table.having("nanoseconds"):
        parts = zip(values, table.numbers(fractions[0]), strict=True)
        values = [None if whole is None else whole + 1e-9 * (part or 0) for whole, part in parts]
        return Times(values, "s", [column, fractions[0]])
    if column.unit not in DURATIONS:
        return Times(*counted_times(values, stated_unit, warn), [column])
    if stated_unit not in (None, column.unit):
        warn(f"its header says {column.unit}, which overrides `time_unit`.")
    if column.unit in TIME_UNITS:
        return Times(values, column.unit, [column])
    return Times([value and value * SECONDS_PER_UNIT[column.unit] for value in values], "s", [column])


def warn_of(table: Table, column: Column, text: str) -> None:
    table.sheet.warn("time_guess", f"in the column {column.label}, {text}")


def is_spelt(cells: Sequence[str]) -> bool:
    """Whether these are mostly dates or times of day, as against counts of some unit."""
    filled = [trimmed(cell) for cell in cells if not is_blank(cell)]
    return 2 * sum(not is_quantity(text) or is_compact(text) for text in filled) > len(filled)


def spelt_times(cells: Sequence[str], order: str | None, warn: Warn) -> list[float | None]:
    if iso := read_iso(cells):
        return list(iso)
    distinct = list(dict.fromkeys(cells))
    moments, guesses = read_moments(distinct, order)
    for guess in guesses:
        warn(guess)
    seconds = {cell: moment and float(moment) for cell, moment in zip(distinct, moments, strict=True)}
    return list(map(seconds.__getitem__, cells))


def counted_times(values: list[float | None], stated: str | None, warn: Warn) -> tuple[list[float | None], str]:
    """The values and their unit, for numbers whose column names none."""
    known = np.unique([value for value in values if value is not None])
    if stated or not len(known):
        return values, stated or "s"
    # Not the median, since the readings of one round may follow each other closely.
    step = float(np.quantile(np.diff(known), 0.9, method="lower")) if len(known) > 1 else 0.0
    unit = unix_unit(float(np.median(known)))
    advice = f"If that is wrong, set `time_unit` to one of {', '.join(TIME_UNITS)}."
    if unit not in (None, "s"):
        warn(f"the numbers were taken as Unix time in {UNIT_NAMES[unit or 's']}, by their size. {advice}")
    elif 0 < step < _SHORT_STEP and from_serial(known[0]):
        warn(f"the numbers were taken as a spreadsheet's days, by their size. {advice}")
        return [value and from_serial(value) for value in values], "s"
    elif step >= (_LONG_UNIX_STEP if unit else _LONG_STEP):
        warn(f"the unit cannot be told. It was taken as seconds, so readings are {step:g} s apart. {advice}")
    return values, unit or "s"


def unix_unit(value: float) -> str | None:
    return next(
        (unit for unit in TIME_UNITS if LIKELY_TIMES[0] <= value * SECONDS_PER_UNIT[unit] < LIKELY_TIMES[1]), None
    )


def _is_unix(values: list[float | None]) -> bool:
    return any(value and unix_unit(value) for value in values[:ROWS_SAMPLED])


def _as_serial(table: Table, column: Column) -> Times | None:
    """Date cells that were saved as numbers: a column of dates, with or without fractions of a day beside it."""
    if not (dates := table.having("date")) or column.unit:
        return None
    days = table.numbers_or_none(dates[0])
    parts = table.numbers_or_none(column) if column is not dates[0] else [0.0] * len(days)
    if not all(
        day and from_serial(day) and part is not None and 0 <= part < 1 for day, part in zip(days, parts, strict=True)
    ):
        return None
    seconds = [from_serial((day or 0) + (part or 0)) for day, part in zip(days, parts, strict=True)]
    return Times(seconds, "s", list(dict.fromkeys([column, dates[0]])))


def with_dates(table: Table, column: Column) -> tuple[list[str], list[Column]]:
    """Times of day are joined to a column of dates, if there is one."""
    dates = [other for other in table.having("date") if other is not column and other.rank <= Rank.CLEAR]
    first = next(trimmed(cell) for cell in column.cells if not is_blank(cell))
    if not dates or not re.match(r"\d\d?(:\d\d|\.\d\d\.\d\d(?!\d))", first):
        return column.cells, [column]
    days = {cell: re.sub(r"[ T]00:00(:00)?$", "", trimmed(cell)) for cell in set(dates[0].cells)}
    pairs = zip(dates[0].cells, column.cells, strict=True)
    return [clock and f"{days[day]} {clock}" for day, clock in pairs], [column, dates[0]]


def order_in_header(columns: list[Column]) -> str | None:
    """As in `Date (mm/dd/yyyy)`."""
    text = " ".join(column.label for column in columns).lower()
    found = re.search(r"\b([dmy])\1*[-/.]([dm])\2*[-/.]([dy])\3*\b", text)
    return "".join(found.groups()) if found and len(set(found.groups())) == 3 else None


def _check_read(table: Table, column: Column, values: Sequence[object]) -> None:
    """A few cells that are no time leave their rows without one. Many mean that the column holds something else."""
    unread = [at for at, value in enumerate(values) if value is None and not is_blank(column.cells[at])]
    if not unread:
        return
    fault = table.cell_fault(column, unread[0], "is not a time. Write it as 2024-05-02 13:45:01.5, or in seconds.")
    if len(unread) >= sum(value is not None for value in values):
        raise fault
    table.sheet.warn("ignored_columns", f"{len(unread):,} rows were left without a time. See {fault.errors[0].detail}")
