"""xlsx, through openpyxl's streaming reader."""

import copy
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from typing import Any

import openpyxl

from rangefix._errors import InvalidRequestError
from rangefix._inputs.messages import invalid, quote, too_large, too_many, too_many_bytes
from rangefix._inputs.tables.sheet import RoundedNumber, Row, Sheet, StoredDate, StoredNumber
from rangefix._limits import Limits

_CHUNK = 1 << 20
_MOST_PARTS = 2000
_MOST_SHEET_ROWS = 1 << 20
_LONGEST_STRETCH_MB = 4
_NEVER_PARSED = re.compile("media|embeddings|pivot|calcChain|externalLink|drawings/drawing|\\.bin$")


@contextmanager
def open_workbook(data: bytes, where: str, name: str, limits: Limits) -> Iterator[list[Sheet]]:
    """The visible sheets, with the values that formulas last gave."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, which are of no use here
        with _as_damage(where, name):
            _check_size(data, where, name, limits)
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        with closing(book):
            sheets = []
            for page in book.worksheets:
                if page.sheet_state == "visible":
                    shown = f"{name}, sheet {quote(page.title)}" if len(book.worksheets) > 1 else name
                    sheets.append(Sheet(where, shown, partial(_rows, page, where, shown, limits), title=page.title))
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


def _check_size(data: bytes, where: str, name: str, limits: Limits) -> None:
    """Unpack every part once without keeping it, since the sizes that a zip file states may be false."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts, size = archive.infolist(), 0
        if len(parts) > _MOST_PARTS:
            raise too_many(where, f"parts in {name}", _MOST_PARTS)
        if any(part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in parts):
            raise zipfile.BadZipFile
        if sum(part.file_size for part in parts) > limits.body_bytes:
            raise too_many_bytes(where, f"Unpacked, {name}", limits.body_bytes)
        for part in map(copy.copy, parts):
            part.file_size, stretch = limits.body_bytes + _CHUNK, 0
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


def _rows(page: Any, where: str, name: str, limits: Limits) -> Iterator[Row]:
    seen = 0
    with _as_damage(where, name):
        page.reset_dimensions()  # some programs state a wrong size, which would cut the table short
        for number, row in enumerate(page.iter_rows(), 1):
            if number > _MOST_SHEET_ROWS:
                raise ValueError("more rows than a worksheet can have")
            if (seen := seen + len(row)) > limits.values:
                raise too_many(where, f"cells in {name}", limits.values)
            cells = ["" if cell.value is None else _text(cell) for cell in row]
            if "".join(cells).strip():
                yield number, cells


def _text(cell: Any) -> str:
    value = cell.value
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
