"""xlsx, through openpyxl's streaming reader."""

import copy
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from itertools import repeat
from typing import Any

from openpyxl.reader.excel import ExcelReader
from openpyxl.worksheet._read_only import ReadOnlyWorksheet

from rangefix._errors import InvalidRequestError
from rangefix._inputs.messages import invalid, quote, too_large, too_many, too_many_bytes
from rangefix._inputs.tables.sheet import (
    RoundedNumber,
    Row,
    Sheet,
    Source,
    StoredDate,
    StoredNumber,
    Tally,
    Uncalculated,
)
from rangefix._limits import Limits

_CHUNK = 1 << 20
_MOST_PARTS = 2000
_MOST_SHEET_ROWS = 1 << 20
_LONGEST_STRETCH_MB = 4
_NEVER_PARSED = re.compile("media|embeddings|pivot|calcChain|externalLink|drawings/drawing|\\.bin$")
_FORMULA = re.compile(rb"[/:]f>")
_CALCULATE_ON_LOAD = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_NO_NUMBERS = (b"<v>0</v>", b"<v></v>", b' t="s', b' t="e"')
_OVERLAP = 32  # between chunks, so that no match is cut in two


class _UnsizedPage(ReadOnlyWorksheet):
    def _get_size(self) -> None:
        """Some programs state a wrong size. Others state none, and openpyxl parses the whole sheet to find that out."""


class _Reader(ExcelReader):
    def read_worksheets(self) -> None:
        for sheet, link in self.parser.find_sheets():
            if link.target not in self.valid_files:
                continue
            if "chartsheet" in link.Type:
                self.read_chartsheet(sheet, link)  # type: ignore[arg-type]
                continue
            page = _UnsizedPage(self.wb, sheet.name, link.target, self.shared_strings)
            page.sheet_state = sheet.state or "visible"
            self.wb._sheets.append(page)  # type: ignore[attr-defined]


@contextmanager
def open_workbook(data: bytes, source: Source, limits: Limits) -> Iterator[list[Sheet]]:
    """The visible sheets, with the values that formulas last gave."""
    where, name = source.pointer, source.name
    with warnings.catch_warnings(), ExitStack() as books:
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, which are of no use here

        def pages(data_only: bool) -> list[Any]:
            reader = _Reader(io.BytesIO(data), read_only=True, data_only=data_only, keep_links=False)
            reader.read()
            return list(books.enter_context(closing(reader.wb)).worksheets)

        with _as_damage(where, name):
            has_formulas, is_stale = _inspect(data, where, name, limits)
            values = pages(data_only=True)
            # openpyxl gives a cell's value or its formula, never both.
            formulas = pages(data_only=False) if has_formulas else repeat(None)
        sheets = []
        for page, twin in zip(values, formulas, strict=False):
            if page.sheet_state == "visible":
                shown = f"{name}, sheet {quote(page.title)}" if len(values) > 1 else name
                rows = books.enter_context(closing(_rows(page, twin, is_stale, where, shown, limits)))
                sheets.append(Sheet(where, shown, source.warnings, rows, partial(_tally, page), title=page.title))
        if not sheets:
            raise invalid(where, f"{name} has no visible sheet.")
        yield sheets


@contextmanager
def _as_damage(where: str, name: str) -> Iterator[None]:
    try:
        yield
    except (InvalidRequestError, MemoryError):
        raise
    except Exception as error:  # openpyxl has no error of its own for a broken file, and lets every kind through
        raise invalid(where, f"{name} is damaged, or is not an xlsx workbook. Save it as CSV or xlsx.") from error


def _inspect(data: bytes, where: str, name: str, limits: Limits) -> tuple[bool, bool]:
    """Whether there are formulas, and whether the file asks to have them calculated.

    Unpacks every part once without keeping it, since the sizes that a zip file states may be false.
    """
    has_formulas = is_stale = False
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts, size = archive.infolist(), 0
        if len(parts) > _MOST_PARTS:
            raise too_many(where, f"parts in {name}", _MOST_PARTS)
        if any(part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in parts):
            raise zipfile.BadZipFile
        if sum(part.file_size for part in parts) > limits.body_bytes:
            raise too_many_bytes(where, f"Unpacked, {name}", limits.body_bytes)
        for part in map(copy.copy, parts):
            part.file_size, stretch, tail = limits.body_bytes + _CHUNK, 0, b""
            with archive.open(part) as stream:
                while chunk := stream.read(_CHUNK):
                    if (size := size + len(chunk)) > limits.body_bytes:
                        raise too_many_bytes(where, f"Unpacked, {name}", limits.body_bytes)
                    # Only rows and shared strings are streamed. All else becomes a tree of many times its size.
                    stretch = 0 if b"row>" in chunk or b"si>" in chunk or b"<row " in chunk else stretch + 1
                    if stretch > _LONGEST_STRETCH_MB and not _NEVER_PARSED.search(part.filename):
                        detail = (
                            f"{name} has a row, or styles, past the limit of {_LONGEST_STRETCH_MB} MB. Save it as CSV."
                        )
                        raise too_large(where, detail)
                    if "worksheets" in part.filename:
                        has_formulas = has_formulas or bool(_FORMULA.search(tail + chunk))
                    elif "workbook" in part.filename:
                        is_stale = is_stale or bool(_CALCULATE_ON_LOAD.search(tail + chunk))
                    tail = chunk[-_OVERLAP:]
    return has_formulas, is_stale


def _rows(page: Any, twin: Any, is_stale: bool, where: str, name: str, limits: Limits) -> Generator[Row, None, None]:
    """`twin` is the same sheet with its formulas, if it may have any."""
    seen = 0
    with _as_damage(where, name):
        formulas = twin.iter_rows() if twin else repeat(())
        for number, (row, written) in enumerate(zip(page.iter_rows(), formulas, strict=False), 1):
            if number > _MOST_SHEET_ROWS:
                raise ValueError("more rows than a worksheet can have")
            if (seen := seen + len(row)) > limits.values:
                raise too_many(where, f"cells in {name}", limits.values)
            cells = ["" if cell.value is None else _text(cell) for cell in row]
            for index, cell in enumerate(written):
                if cell.data_type == "f" and _lacks_value(row[index], is_stale):
                    cells[index] = Uncalculated(f"={cell.coordinate}")
            if "".join(cells).strip():
                yield number, cells


def _tally(page: Any) -> Tally:
    rows = numbers = 0
    with page._get_source() as stream:  # openpyxl has no public way to a sheet's bytes
        while chunk := stream.read(_CHUNK):
            # One more row and one number fewer allow for a tag that the chunk's end cuts in two.
            rows += chunk.count(b"<row") + 1
            numbers += chunk.count(b"<v>") - sum(map(chunk.count, _NO_NUMBERS)) - 1
    return Tally(rows, numbers)


def _lacks_value(formula: Any, is_stale: bool) -> bool:
    """openpyxl stores no value with a formula, and XlsxWriter a 0. One that gave empty text has the type `str`."""
    if formula.value is None:
        return bool(formula.data_type != "str")
    return is_stale and formula.value in (0, datetime.time(), datetime.timedelta())


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.timedelta) and value.days > 0:
        hours, rest = divmod(value, datetime.timedelta(hours=1))
        return StoredDate(f"{hours}:{str(rest).partition(':')[2]}")
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return StoredDate(value)
    if isinstance(value, str | bool):
        return str(value)
    style = cell.number_format or ""
    if "E+" in style.upper() or abs(value) >= 1e15:
        return RoundedNumber(value)
    if not float(value).is_integer():
        return StoredNumber(value)
    # The format 000 is how a spreadsheet keeps an id such as 007.
    return StoredNumber(str(int(value)).zfill(len(style) if set(style) == {"0"} else 0))
