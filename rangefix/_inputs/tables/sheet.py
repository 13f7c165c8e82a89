"""Rows of cells, whatever kind of file they came from, and errors and warnings that say where a cell is."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from rangefix._errors import InvalidRequestError
from rangefix._inputs.messages import invalid

Row = tuple[int, list[str]]  # its number as an editor shows it, and its cells
Warnings = list[dict[str, str]]  # as a request's `reader_warnings` holds them

ROWS_SEARCHED = 100  # for a header
ROWS_SAMPLED = 200  # to see what a column holds
_CELLS_SAMPLED = 200_000  # which cuts the sample of a large matrix short


class StoredNumber(str):
    """A cell that a workbook holds as a number, so that its point is a decimal point for certain."""


class RoundedNumber(StoredNumber):
    """One that a spreadsheet shows with an exponent. If it was typed as an id, that id is lost."""


class StoredDate(str):
    """A cell that a workbook holds as a date or a time."""


class Uncalculated(str):
    """A formula whose value the workbook does not hold. The text is an equals sign and the cell's address."""


class Tally(NamedTuple):
    """Counted in a sheet's bytes, much faster than its cells can be read, to refuse one that is far past a limit."""

    rows: int  # at most
    numbers: int  # at least, of cells that begin as a number other than 0 does
    cells: int = 0  # at least, filled or not

    def beside(self, columns: int) -> int:
        """The fewest numbers that stand outside so many columns."""
        return self.numbers - self.rows * columns


@dataclass(frozen=True)
class Source:
    """A file, or one sheet of it, as messages name it."""

    pointer: str  # to the part of the request that the file gives
    name: str
    warnings: Warnings  # of the whole request

    def place(self, row: int | None = None, column: str | None = None) -> str:
        return self.name + (f", row {row}" if row else "") + (f", column {column}" if column else "")

    def fault(self, cause: str, row: int | None = None, column: str | None = None) -> InvalidRequestError:
        return invalid(self.pointer, f"{self.place(row, column)}: {cause}")

    def warn(self, code: str, text: str) -> None:
        self.warnings.append({"code": code, "message": f"{self.name}: {text}"})

    def state_guess(self, text: str) -> None:
        self.warn("table_guess", text)

    def leave_out(self, label: str, fault: InvalidRequestError) -> None:
        """Warn of a column that the table can do without, and that cannot be read."""
        cause = fault.errors[0].detail.removeprefix(self.name).lstrip(",: ")
        self.warn("ignored_columns", f"the column {label} was left out. See {cause}")


@dataclass(frozen=True)
class Sheet(Source):
    """A worksheet, or a text file split at one separator."""

    rows: Iterator[Row]  # those that are not blank
    tally: Callable[[], Tally]
    separator: str | None = None
    title: str = ""

    @property
    def top(self) -> list[Row]:
        """The first rows, among which the header is sought."""
        return self._start[0]

    @property
    def fault_at_top(self) -> InvalidRequestError | None:
        """What cut those rows short. At the wrong separator, even sound quotes make no sense."""
        return self._start[1]

    def sample_below(self, number: int) -> list[Row]:
        return [row for row in self.top if row[0] > number][:ROWS_SAMPLED]

    def rows_below(self, number: int) -> Iterator[Row]:
        """To the end of the sheet. They can be taken only once."""
        yield from (row for row in self.top if row[0] > number)
        if self.fault_at_top:
            raise self.fault_at_top
        yield from self.rows

    @cached_property
    def _start(self) -> tuple[list[Row], InvalidRequestError | None]:
        top, cells = list[Row](), 0
        try:
            for row in self.rows:
                top.append(row)
                cells += len(row[1])
                if len(top) >= ROWS_SEARCHED + ROWS_SAMPLED or cells > _CELLS_SAMPLED:
                    break
        except InvalidRequestError as fault:
            return top, fault
        return top, None
