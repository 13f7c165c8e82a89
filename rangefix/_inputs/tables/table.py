"""The cells under a header, read as ids and numbers."""

import re
from array import array
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice
from typing import TypeVar

from rangefix._errors import InvalidRequestError, TooLargeError
from rangefix._inputs.messages import quote, too_many
from rangefix._inputs.tables.cells import (
    CellError,
    Notation,
    check_calculated,
    is_blank,
    is_number,
    read_digits,
    read_id,
    read_number,
    split_unit,
    trimmed,
)
from rangefix._inputs.tables.headers import ID_MEANINGS, Heading, Rank
from rangefix._inputs.tables.notation import NOT_PLAIN, customary_notation, has_comma, notation_shown, plain_numbers
from rangefix._inputs.tables.sheet import ROWS_SAMPLED, Row, Sheet, Uncalculated
from rangefix._inputs.tables.units import unit_named

_Value = TypeVar("_Value")
_RULE = re.compile(r"[-=:+_ ]+")
_TEXT = (*ID_MEANINGS, "unit", "reference", "event", "moving", "place")
_CELLS_IN_BATCH = 60_000


@dataclass(eq=False)
class Column:
    """One column's cells, in step with its table's row numbers."""

    index: int
    label: str  # as errors show it
    meaning: str = ""
    rank: Rank = Rank.CLEAR
    unit: str | None = None
    side: str = ""
    is_optional: bool = False  # it has no say in how the others are read, and a fault in it only leaves it out
    cells: list[str] = field(default_factory=list)

    @classmethod
    def under(cls, header: list[str], index: int, heading: Heading) -> "Column":
        text = trimmed(header[index])
        return cls(index, quote(text) if text else str(index + 1), *heading)

    @property
    def holds_numbers(self) -> bool:
        return self.meaning not in _TEXT


@dataclass
class Table:
    sheet: Sheet
    header_row: int
    header: list[str]
    columns: dict[int, Column]  # those that are kept, by their place in the header
    row_numbers: "array[int]" = field(default_factory=lambda: array("q"))

    def having(self, *meanings: str) -> list[Column]:
        return [column for column in self.columns.values() if column.meaning in meanings]

    def sample(self, index: int, rows: int = ROWS_SAMPLED) -> list[str]:
        """The first values of any column, kept or not, before the table is filled."""
        cells = (row[index] for row in self._first_rows[:rows] if index < len(row))
        return [trimmed(cell) if type(cell) is str else cell for cell in cells if not is_blank(cell)]

    @cached_property
    def _first_rows(self) -> list[list[str]]:
        rows = (cells for _, cells in self.sheet.sample_below(self.header_row))
        return [
            cells for cells in rows if (cells[0].isalnum() and cells != self.header) or not self._is_decoration(cells)
        ]

    @cached_property
    def has_unit_column(self) -> bool:
        return bool(self.having("unit"))

    def fill(self, what: str, most: int) -> None:
        self.add(self.sheet.rows_below(self.header_row), what, most)

    def fill_in_batches(self, what: str, most: int) -> Iterator[int]:
        """Gives the count of rows before each batch, so that limits are checked before the rest is read."""
        rows = self.sheet.rows_below(self.header_row)
        for row in rows:
            done = len(self.row_numbers)
            self.add(chain([row], islice(rows, _CELLS_IN_BATCH // len(self.header))), what, most)
            yield done

    def add(self, rows: Iterable[Row], what: str, most: int) -> None:
        keepers = [(index, column.cells.append) for index, column in self.columns.items()]
        width, first = len(self.header), min(self.columns)
        for number, cells in rows:
            count = len(self.row_numbers)
            # A row of full width that starts with a letter or digit is nearly always data, and must be quick.
            is_usual = len(cells) == width and cells[first].removeprefix("-")[:1].isalnum()
            if count == 0 or not is_usual or cells == self.header:
                if self._is_decoration(cells) or (count == 0 and self._takes_units(cells)):
                    continue
                cells = self._fitted(number, cells)
            elif not self.header[-1]:
                cells = self._fitted(number, cells)
            if count >= most:
                raise too_many(self.sheet.pointer, f"{what} in {self.sheet.name}", most)
            self.row_numbers.append(number)
            for index, keep in keepers:
                keep(cells[index])

    def _is_decoration(self, cells: list[str]) -> bool:
        """A comment, a rule, a code fence, the header again where files were joined, or a script's row of sums."""
        filled = [text for cell in filter(None, cells) if (text := trimmed(cell))]
        if len(filled) == 1 and filled[0].startswith(("#", "```")):
            return True
        if self.sheet.separator is None and self._is_unlabelled_formulas(cells):
            return True
        is_rule = all(map(_RULE.fullmatch, filled))
        return is_rule or (len(cells) == len(self.header) and filled == list(filter(None, map(trimmed, self.header))))

    def _is_unlabelled_formulas(self, cells: list[str]) -> bool:
        ids = [cells[column.index : column.index + 1] for column in self.having(*ID_MEANINGS)]
        return bool(ids) and not any(map(any, ids)) and all(isinstance(cell, Uncalculated) for cell in cells if cell)

    def _takes_units(self, cells: list[str]) -> bool:
        """Whether this is a row of units, which then go to their columns."""
        below = [(column, trimmed(cells[index])) for index, column in self.columns.items() if index < len(cells)]
        numeric = [(column, text) for column, text in below if column.holds_numbers and text not in ("", "-")]
        units = [(column, unit_named(text)) for column, text in numeric]
        needed = [unit for column, unit in units if not column.is_optional]
        has_ids = any(text for column, text in below if column.meaning in ID_MEANINGS)
        if not all(needed) or (not needed and (has_ids or not any(unit for _, unit in units))):
            return False
        for column, unit in units:
            if column.is_optional:
                column.unit = column.unit or unit
            else:
                self.set_unit(column, unit)
        return True

    def take_units_from_cells(self) -> None:
        for column in self._needed_numbers():
            self.take_unit_from_cells(column)

    def take_unit_from_cells(self, column: Column) -> None:
        """Where a column's values carry a unit, as in `12.4 m`, make that the column's unit."""
        looked_at = column.cells[:ROWS_SAMPLED]
        if column.meaning in ("lat", "lon") or not NOT_PLAIN.search("".join(looked_at)):
            return
        if not (first := next(filter(None, map(split_unit, looked_at)), None)) or first[1] == "degrees":
            return
        is_stated = column.unit is not None
        self.set_unit(column, first[1])
        for at, cell in enumerate(column.cells):
            number, unit = split_unit(cell) or (cell, None)
            if unit != column.unit and (unit or (not is_stated and is_number(cell))):
                cause = f"{quote(trimmed(cell))} is not marked as {column.unit}, as others are. Use one unit."
                raise self.fault(cause, column, at)
            column.cells[at] = number

    def set_unit(self, column: Column, unit: str | None) -> None:
        if column.unit not in (None, unit):
            raise self.fault(f"its unit is given both as {quote(column.unit)} and as {quote(unit)}.", column)
        column.unit = unit

    def _fitted(self, number: int, cells: list[str]) -> list[str]:
        """The row at the header's width. In a text file, a cell too many may have shifted the others."""
        separator, width = self.sheet.separator, len(self.header)
        if separator == " " or (separator and trimmed("".join(cells[self._named_width :]))):
            filled = max((index + 1 for index, cell in enumerate(cells) if trimmed(cell)), default=0)
            if filled > self._named_width or (separator == " " and filled != width):
                advice = "Put quotes around a value that holds the separator"
                advice += ", such as a number with a decimal comma." if separator == "," else "."
                raise self.sheet.fault(f"it has {filled} cells and the header {self._named_width}. {advice}", number)
        if separator == "," and len(cells) > width:
            self._refuse_split_number(number, cells)
        return cells + [""] * (width - len(cells))

    def _refuse_split_number(self, number: int, cells: list[str]) -> None:
        """The digits after an unquoted decimal comma can slip into an unused column, and push only a blank out."""
        for column in self._needed_numbers():
            text = ",".join(cells[column.index : column.index + 2]).strip()
            if not self._is_needed(column.index + 1) and re.fullmatch(r"[-+]?\d+,\d+", text):
                cause = f"the row has a cell too many, so {quote(text)} may be one number. Put quotes around it if so."
                raise self.sheet.fault(cause, number, column.label)

    @cached_property
    def _named_width(self) -> int:
        return max(index + 1 for index, cell in enumerate(self.header) if trimmed(cell))

    def fault(self, cause: str, column: Column, at: int | None = None) -> InvalidRequestError:
        """An error about the column's header, or about its cell in the `at`-th row of data."""
        return self.sheet.fault(cause, self.header_row if at is None else self.row_numbers[at], column.label)

    def cell_fault(self, column: Column, at: int, complaint: str) -> InvalidRequestError:
        try:
            check_calculated(column.cells[at])
        except CellError as error:
            return self.fault(str(error), column, at)
        return self.fault(f"{quote(trimmed(column.cells[at]))} {complaint}", column, at)

    @contextmanager
    def left_out_if_faulty(self, column: Column) -> Iterator[None]:
        """Turns an error in an optional column into a warning."""
        try:
            yield
        except InvalidRequestError as fault:
            if not column.is_optional or isinstance(fault, TooLargeError):
                raise
            self.sheet.leave_out(column.label, fault)

    def ids(self, column: Column) -> list[str]:
        if self.sheet.separator is None:
            return self.each(column, read_id)
        try:
            names = {cell: read_id(cell) for cell in set(column.cells)}
        except CellError:
            return self.each(column, read_id)
        return list(map(names.__getitem__, column.cells))

    def ids_or_none(self, column: Column) -> list[str | None]:
        return self.each(column, lambda cell: read_id(cell) if trimmed(cell) else None)

    def numbers(self, column: Column, otherwise: Callable[[str], float | None] | None = None) -> list[float | None]:
        """`otherwise` reads a cell that is no plain number."""
        notation = self._notation_of(column)
        if plain := plain_numbers(column.cells, notation):
            return plain

        def read(cell: str) -> float | None:
            try:
                return read_number(cell, notation)
            except CellError:
                if otherwise is None:
                    raise
                return otherwise(cell)

        return self.each(column, read)

    def numbers_or_none(self, column: Column) -> list[float | None]:
        return self.numbers(column, otherwise=lambda _: None)

    def digits(self, column: Column) -> list[str | None]:
        notation = self._notation_of(column)
        return self.each(column, lambda cell: read_digits(cell, notation))

    def each(self, column: Column, read: Callable[[str], _Value]) -> list[_Value]:
        values: list[_Value] = []
        try:
            for cell in column.cells:
                values.append(read(cell))
        except CellError as error:
            raise self.fault(str(error), column, len(values)) from None
        return values

    def _is_needed(self, index: int) -> bool:
        return index in self.columns and not self.columns[index].is_optional

    def _needed_numbers(self) -> list[Column]:
        return [column for column in self.columns.values() if column.holds_numbers and not column.is_optional]

    def _notation_of(self, column: Column) -> Notation:
        own = notation_shown([column.cells]) if column.is_optional else None
        return own or self._notation or customary_notation(column.cells, column.unit, self.sheet.separator)

    @cached_property
    def _notation(self) -> Notation | None:
        """What the table's own numbers show, if anything. The other columns may show a decimal comma."""
        numeric = [column.cells for column in self._needed_numbers()]
        if shown := notation_shown(numeric):
            return shown
        others = (cell for row in self._first_rows for at, cell in enumerate(row[:50]) if not self._is_needed(at))
        shown = Notation.shown_by(others)
        return shown if has_comma(numeric) and shown.decimal == {","} else None
