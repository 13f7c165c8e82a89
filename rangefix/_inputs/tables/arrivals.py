"""A column of arrival times, read without passing through a float."""

from decimal import Decimal
from functools import partial

from rangefix._inputs.messages import quote
from rangefix._inputs.tables.cells import is_blank
from rangefix._inputs.tables.dates import Moment, read_moments
from rangefix._inputs.tables.sheet import ROWS_SAMPLED, StoredDate, StoredNumber
from rangefix._inputs.tables.table import Column, Table
from rangefix._inputs.tables.times import UNIT_NAMES, Warn, is_spelt, order_in_header, unix_unit, warn_of, with_dates
from rangefix._inputs.tables.units import SECONDS_PER_UNIT

_LARGEST_EXPONENT = 30  # a larger one would be written out as that many digits


def read_arrivals(table: Table, column: Column, stand_ins: frozenset[float], order: str | None) -> list[object]:
    """Seconds as text, with every digit. A workbook's numbers stay numbers, since they have lost the rest."""
    warn = partial(warn_of, table, column)
    if is_spelt([cell for cell in column.cells if cell][:ROWS_SAMPLED]):
        return _spelt_arrivals(table, column, order, warn)
    numbers = [None if text is None or float(text) in stand_ins else Decimal(text) for text in _digits(table, column)]
    unit = unix_unit(float(next(filter(None, numbers), 0)))
    if column.unit is None and unit not in (None, "s"):
        column.unit = unit
        warn(f"the numbers were taken as Unix time in {UNIT_NAMES[unit or 's']}. If not, name the header's unit.")
    scale = Decimal(str(SECONDS_PER_UNIT[column.unit or "s"])).normalize()
    return [
        None if number is None else float(number * scale) if isinstance(cell, StoredNumber) else f"{number * scale:f}"
        for number, cell in zip(numbers, column.cells, strict=True)
    ]


def _digits(table: Table, column: Column) -> list[str | None]:
    texts = table.digits(column)
    for at, text in enumerate(texts):
        exponent = (text or "").lower().partition("e")[2]
        if exponent and abs(float(exponent)) > _LARGEST_EXPONENT:
            raise table.fault(f"{quote(text)} is too large or too small for a time.", column, at)
    return texts


def _spelt_arrivals(table: Table, column: Column, order: str | None, warn: Warn) -> list[object]:
    cells, used = with_dates(table, column)
    moments, guesses = read_moments(cells, order or order_in_header(used))
    for at, moment in enumerate(moments):
        if moment is None and not is_blank(cells[at]):
            raise table.cell_fault(column, at, "is not a time. Write it as 2024-05-02 13:45:01.5, or in seconds.")
    if any(isinstance(cell, StoredDate) for cell in column.cells):
        guesses.append("a spreadsheet's date cells hold only milliseconds. For finer arrivals, format them as text.")
    for guess in guesses:
        warn(guess)
    column.unit = None
    return [moment and _as_text(moment) for moment in moments]


def _as_text(moment: Moment) -> str:
    return f"{moment.seconds + Decimal(f'0.{moment.decimals}'):f}"
