"""Rows of cells, whatever kind of file they came from, and errors that say where a cell is."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from rangefix._errors import InvalidRequestError
from rangefix._inputs.messages import invalid

Row = tuple[int, list[str]]  # its number as an editor shows it, and its cells


class StoredNumber(str):
    """A cell that a workbook holds as a number, so that its point is a decimal point for certain."""


class RoundedNumber(StoredNumber):
    """One that a spreadsheet shows with an exponent. If it was typed as an id, that id is lost."""


class StoredDate(str):
    """A cell that a workbook holds as a date or a time."""


@dataclass(frozen=True)
class Sheet:
    """A worksheet, or a text file split at one separator."""

    pointer: str  # to the part of the request that the file gives
    name: str  # as errors show it
    rows: Callable[[], Iterator[Row]]  # those that are not blank, from the top each time
    separator: str | None = None
    title: str = ""

    def place(self, row: int | None = None, column: str | None = None) -> str:
        return self.name + (f", row {row}" if row else "") + (f", column {column}" if column else "")

    def fault(self, cause: str, row: int | None = None, column: str | None = None) -> InvalidRequestError:
        return invalid(self.pointer, f"{self.place(row, column)}: {cause}")
