"""CSV and its kin."""

import csv
import io
import re
from collections.abc import Iterator
from functools import partial

from rangefix._inputs.messages import invalid, too_large, too_many
from rangefix._inputs.tables.sheet import Row, Sheet, Source, Tally
from rangefix._limits import Limits

_SEPARATORS = "\t;,| "
_LONGEST_LINE = 1 << 20
_MOST_COLUMNS = 16_384  # as in a worksheet
_MOST_EMPTY_ROWS = 20_000  # beyond three for each filled row
_CHUNK = 1 << 20
_ROOM_FOR_TITLES = 1000
_ONE_DIGIT = bytes.maketrans(b"23456789", b"1" * 8)
_BLANK = ' \t\r\n\0\x1a\N{NO-BREAK SPACE};,|"'


def text_sheets(data: bytes, source: Source, limits: Limits) -> list[Sheet]:
    """One sheet for each separator that the file holds. The right one is that which shows a header."""
    where, name = source.pointer, source.name
    separators = [separator for separator in _SEPARATORS if separator.encode() in data] or [","]
    data = _without_empty_end(data)
    _check_length(data, where, name, limits)
    return [
        Sheet(where, name, source.warnings, _rows(data, mark, where, name), partial(_tally, data, mark), mark)
        for mark in separators
    ]


def _tally(data: bytes, separator: str) -> Tally:
    mark = separator.encode()
    if mark == b"," and b'"' in data:  # a comma may then stand within a number
        return Tally(0, 0)
    digits = data.translate(_ONE_DIGIT, b'0.,+-" '.replace(mark, b""))
    numbers = digits.count(mark + b"1") + digits.count(b"\n1")
    lines = _count_lines(data)
    return Tally(lines + 1, numbers, 0 if separator == " " else lines + data.count(mark))


def _count_lines(data: bytes) -> int:
    return data.count(b"\n") + data.count(b"\r") - data.count(b"\r\n")


def _without_empty_end(data: bytes) -> bytes:
    """A spreadsheet may add a million rows of bare separators."""
    last_filled = len(data.rstrip(b"\r\n" + _SEPARATORS.encode()))
    line_end = re.compile(rb"[\r\n]").search(data, last_filled)
    return data[: line_end.end()] if line_end else data


def _check_length(data: bytes, where: str, name: str, limits: Limits) -> None:
    """Count the lines before any is split into cells."""
    what, most = ("measurements", limits.measurements) if where == "/measurements" else ("nodes", limits.nodes)
    if _count_lines(data) <= most:
        return
    filled = 0
    for start in range(0, len(data), _CHUNK):
        filled += len(data[start : start + _CHUNK].translate(None, b' \t;,|"').split())
        if filled > most + _ROOM_FOR_TITLES:
            raise too_many(where, f"{what} in {name}", most)


def _lines(data: bytes, where: str, name: str) -> Iterator[str]:
    # Bytes of a legacy code page pass through, since they matter only in the cells that are used.
    with io.TextIOWrapper(io.BytesIO(data), "utf-8", "surrogateescape", newline=None) as text:
        while line := text.readline(_LONGEST_LINE):
            if len(line) == _LONGEST_LINE:
                raise too_large(where, f"{name} has a line of over {_LONGEST_LINE:,} characters, which is the limit.")
            yield line


def _rows(data: bytes, separator: str, where: str, name: str) -> Iterator[Row]:
    lines = _lines(data, where, name)
    if separator == " ":
        lines = (line.strip().removeprefix("# ").replace("\t", " ") + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number, filled, empty = 1, 0, 0
    try:
        for cells in reader:
            if reader.line_num > number and _swallows_rows(cells, separator):
                raise csv.Error
            if len(cells) > _MOST_COLUMNS:
                raise too_large(where, f"{name}, row {number}: it is past the limit of {_MOST_COLUMNS:,} columns.")
            if "".join(cells).strip(_BLANK):
                filled += 1
                yield number, cells
            elif (empty := empty + 1) > _MOST_EMPTY_ROWS + 3 * filled:
                raise too_large(where, f"{name}, row {number}: the empty rows above are past the limit. Remove them.")
            number = reader.line_num + 1
    except csv.Error:
        cause = "a quotation mark opens a cell that runs on over the next rows, or is very long. Close or remove it."
        raise invalid(where, f"{name}, row {number}: {cause}") from None


def _swallows_rows(cells: list[str], separator: str) -> bool:
    """Whether a cell of several lines holds what looks like another row of the table."""
    return any(line.count(separator) >= max(2, len(cells) - 1) for cell in cells for line in cell.split("\n")[1:])
