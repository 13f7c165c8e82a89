"""What kind of file an upload is, by its content. Names and content types are too often wrong."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from rangefix._inputs.encoding import GZIP_MARK, as_utf8, gunzip, is_utf8, unicode_encoding
from rangefix._inputs.messages import invalid, pointer, printable, too_many_bytes
from rangefix._inputs.tables.delimited import text_sheets
from rangefix._inputs.tables.sheet import Sheet, Source, Warnings
from rangefix._limits import Limits

_ZIP_MARK = b"PK\x03\x04"
_OTHER_KINDS = {
    rb"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    rb"%PDF": "a PDF",
    rb"\{\\rtf": "rich text",
    rb'\s*(\{\s*"|\[\s*[{[])': "JSON, and not the log of a known kit",
    rb"(?i)\s*<(\?xml|html|!doctype|table)": "XML or HTML",
    rb"(?s).{0,1000}[\x01-\x08]": "not text",
}


class Upload(NamedTuple):
    """A file's name, for error messages, and its bytes."""

    name: str
    content: bytes


class File(NamedTuple):
    """An upload, unpacked. Text is in UTF-8, but for the bytes of a code page that nobody named."""

    source: Source
    data: bytes
    is_workbook: bool


def unpack(upload: Upload, role: str, encoding: str | None, warnings: Warnings, limits: Limits) -> File:
    name = printable(re.split(r"[/\\]", upload.name)[-1] or role)
    data, source = upload.content, Source(pointer(role), name, warnings)
    if len(data) > limits.body_bytes:
        raise too_many_bytes(source.pointer, name, limits.body_bytes)
    if data.startswith(GZIP_MARK):
        data = gunzip(data, limits, source.pointer, name)
    if data.startswith(_ZIP_MARK):
        return File(source, data, is_workbook=True)
    if encoding and not unicode_encoding(data) and not data.isascii():
        data = _recoded(data, encoding, source)
    try:
        return File(source, as_utf8(data), is_workbook=False)
    except UnicodeDecodeError as error:
        detail = f"{name} begins as {error.encoding} but is cut off or damaged. Save it again."
        raise invalid(source.pointer, detail) from None


def _recoded(data: bytes, encoding: str, source: Source) -> bytes:
    """One setting serves all files, of which some may be in UTF-8. Other text is hardly ever valid as that."""
    if is_utf8(data):
        if not encoding.startswith("utf-8"):
            source.state_guess(f"it is valid UTF-8, and was read as that and not as {encoding}.")
        return data
    try:
        return data.decode(encoding).encode()
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        source.warn("ignored_settings", f"line {line} is not in {encoding}, so `encoding` was ignored.")
        return data


@contextmanager
def open_sheets(file: File, limits: Limits) -> Iterator[list[Sheet]]:
    """The sheets of a workbook, or each way of splitting a text file."""
    source, data = file.source, file.data
    if file.is_workbook:
        from rangefix._inputs.tables.workbook import open_workbook

        with open_workbook(data, source, limits) as sheets:
            yield sheets
        return
    for start, kind in _OTHER_KINDS.items():
        if re.match(start, data[:1024]):
            raise invalid(source.pointer, f"{source.name} is {kind}. Save it as CSV or xlsx.")
    if not data or data.isspace():
        raise invalid(source.pointer, f"{source.name} is empty.")
    yield text_sheets(data, source, limits)
