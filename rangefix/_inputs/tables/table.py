"""The cells under a header, read as ids and numbers."""

import math
import re
from array import array
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import TypeVar

from rangefix._errors import InvalidRequestError
from rangefix._inputs.messages import quote, too_many
from rangefix._inputs.tables.cells import CellError, Notation, is_number, read_id, read_number, split_unit, trimmed
from rangefix._inputs.tables.headers import ID_MEANINGS, Heading, read_heading, unit_named
from rangefix._inputs.tables.sheet import Row, Sheet, StoredNumber

_Value = TypeVar("_Value")
_SAMPLED_ROWS = 200
_RULE = re.compile(r"[-=:+_ ]+")
_NOT_PLAIN = re.compile(r"[^-+.0-9eE\n]")


@dataclass
class Column:
    """One column's cells, in step with its table's row numbers."""

    label: str  # as errors show it
    heading: Heading | None = None
    unit: str | None = None
    cells: list[str] = field(default_factory=list)

    @property
    def meaning(self) -> str:
        return self.heading.meaning if self.heading else ""

    @property
    def holds_numbers(self) -> bool:
        return self.meaning not in (*ID_MEANINGS, "unit")


@dataclass
class Table:
    sheet: Sheet
    header_row: int
    header: list[str]
    columns: dict[int, Column]  # those that are kept, by their place in the header
    row_numbers: "array[int]" = field(default_factory=lambda: array("q"))
    sample: list[str] = field(default_factory=list)  # from the other columns, which may show the decimal mark

    def fill(self, rows: Iterator[Row], what: str, most: int) -> None:
        """Take the rows below the header."""
        keepers = [(index, column.cells.append) for index, column in self.columns.items()]
        width, first = len(self.header), min(self.columns)
        for number, cells in rows:
            count = len(self.row_numbers)
            # A row of full width that starts with a letter or digit is nearly always data, and must be quick.
            if count == 0 or len(cells) != width or not cells[first][:1].isalnum() or cells == self.header:
                if self._is_decoration(cells) or (count == 0 and self._takes_units(cells)):
                    continue
                cells = self._fitted(number, cells)
            elif not self.header[-1]:
                cells = self._fitted(number, cells)
            if count >= most:
                raise too_many(self.sheet.pointer, f"{what} in {self.sheet.name}", most)
            if count < _SAMPLED_ROWS:
                self.sample += [cell for index, cell in enumerate(cells[:50]) if index not in self.columns]
            self.row_numbers.append(number)
            for index, keep in keepers:
                keep(cells[index])

    def _is_decoration(self, cells: list[str]) -> bool:
        """A comment, a rule, a code fence, or the header again where files were joined."""
        filled = [text for cell in filter(None, cells) if (text := trimmed(cell))]
        if len(filled) == 1 and filled[0].startswith(("#", "```")):
            return True
        is_rule = all(map(_RULE.fullmatch, filled))
        return is_rule or (len(cells) == len(self.header) and filled == list(filter(None, map(trimmed, self.header))))

    def _takes_units(self, cells: list[str]) -> bool:
        """Whether this is a row of units, which then go to their columns."""
        below = [(column, trimmed(cells[index])) for index, column in self.columns.items() if index < len(cells)]
        numeric = [(column, text) for column, text in below if column.holds_numbers]
        stated = [(column, unit_named(text)) for column, text in numeric if text not in ("", "-")]
        if not stated or not all(unit for _, unit in stated):
            return False
        for column, unit in stated:
            self.set_unit(column, unit)
        return True

    def take_units_from_cells(self) -> None:
        """Where a column's values carry a unit, as in `12.4 m`, make that the column's unit."""
        for column in self.columns.values():
            looked_at = column.cells[:_SAMPLED_ROWS] if column.holds_numbers else []
            if not (first := next(filter(None, map(split_unit, looked_at)), None)):
                continue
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
        for index, column in self.columns.items():
            text = ",".join(cells[index : index + 2]).strip()
            if column.holds_numbers and index + 1 not in self.columns and re.fullmatch(r"[-+]?\d+,\d+", text):
                cause = f"the row has a cell too many, so {quote(text)} may be one number. Put quotes around it if so."
                raise self.sheet.fault(cause, number, column.label)

    @cached_property
    def _named_width(self) -> int:
        return max(index + 1 for index, cell in enumerate(self.header) if trimmed(cell))

    def fault(self, cause: str, column: Column, at: int | None = None) -> InvalidRequestError:
        """An error about the column's header, or about its cell in the `at`-th row of data."""
        return self.sheet.fault(cause, self.header_row if at is None else self.row_numbers[at], column.label)

    def ids(self, column: Column) -> list[str]:
        if self.sheet.separator is None:
            return self._each(column, read_id)
        try:
            names = {cell: read_id(cell) for cell in set(column.cells)}
        except CellError:
            return self._each(column, read_id)
        return list(map(names.__getitem__, column.cells))

    def numbers(self, column: Column) -> list[float | None]:
        notation = self._notation or self._customary_notation(column)
        if "." in notation.decimal - notation.thousands and not _NOT_PLAIN.search("\n".join(column.cells)):
            try:
                return [value if cell and math.isfinite(value := float(cell)) else None for cell in column.cells]
            except ValueError:
                pass
        return self._each(column, lambda cell: read_number(cell, notation))

    def _each(self, column: Column, read: Callable[[str], _Value]) -> list[_Value]:
        values: list[_Value] = []
        try:
            for cell in column.cells:
                values.append(read(cell))
        except CellError as error:
            raise self.fault(str(error), column, len(values)) from None
        return values

    @cached_property
    def _notation(self) -> Notation | None:
        """What the table's own numbers show, if anything."""
        numeric = [column.cells for column in self.columns.values() if column.holds_numbers]
        # Where there is no comma, the first rows say all that there is to say.
        has_comma = any("," in "".join(cells) for cells in numeric)
        telling = chain.from_iterable(cells if has_comma else cells[:_SAMPLED_ROWS] for cells in numeric)
        if (shown := Notation.shown_by(set(_as_text(telling)))).decimal or shown.thousands & set(".,"):
            return shown
        shown = Notation.shown_by(self.sample)
        return shown if has_comma and shown.decimal == {","} else None

    def _customary_notation(self, column: Column) -> Notation:
        """A point is a decimal mark, and so is a comma among semicolons, unless the values look like thousands."""
        first = [trimmed(cell) for cell in _as_text(column.cells[:_SAMPLED_ROWS])]
        if self.sheet.separator != "," and (
            column.unit in ("mm", "cm") or any(re.fullmatch("[1-9][0-9]{2}", text) for text in first)
        ):
            return Notation()
        comma = self.sheet.separator == ";" and not any("." in text for text in first)
        return Notation(frozenset("," if comma else "."))


def _as_text(cells: Iterator[str] | Sequence[str]) -> Iterator[str]:
    return (cell for cell in cells if not isinstance(cell, StoredNumber))


def headed_table(sheet: Sheet, row: Row, meanings: Sequence[str]) -> Table:
    """An empty table that keeps the columns with these meanings."""
    number, cells = row
    columns = {
        index: Column(quote(trimmed(cell)), heading, heading.unit)
        for index, cell in enumerate(cells)
        if (heading := read_heading(cell)) and heading.meaning in meanings
    }
    return Table(sheet, number, cells, columns)
