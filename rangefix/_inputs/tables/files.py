"""What kind of file an upload is, by its content. Names and content types are too often wrong."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from rangefix._inputs.encoding import GZIP_MARK, as_utf8, gunzip
from rangefix._inputs.messages import invalid, pointer, printable, too_many_bytes
from rangefix._inputs.tables.delimited import text_sheets
from rangefix._inputs.tables.sheet import Sheet
from rangefix._limits import Limits

_OTHER_KINDS = {
    rb"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    rb"%PDF": "a PDF",
    rb"\{\\rtf": "rich text",
    rb'\s*(\{\s*"|\[\s*[{[])': "JSON",
    rb"(?i)\s*<(\?xml|html|!doctype|table)": "XML or HTML",
    rb"(?s).{0,1000}[\x01-\x08]": "not text",
}


class Upload(NamedTuple):
    """A file's name, for error messages, and its bytes."""

    name: str
    content: bytes


@contextmanager
def open_sheets(upload: Upload, role: str, limits: Limits) -> Iterator[list[Sheet]]:
    """The sheets of a workbook, or each way of splitting a text file."""
    data, where = upload.content, pointer(role)
    name = printable(re.split(r"[/\\]", upload.name)[-1] or role)
    if len(data) > limits.body_bytes:
        raise too_many_bytes(where, name, limits.body_bytes)
    if data.startswith(GZIP_MARK):
        data = gunzip(data, limits, where, name)
    if data.startswith(b"PK\x03\x04"):
        from rangefix._inputs.tables.workbook import open_workbook

        with open_workbook(data, where, name, limits) as sheets:
            yield sheets
        return
    try:
        data = as_utf8(data)
    except UnicodeDecodeError as error:
        raise invalid(where, f"{name} begins as {error.encoding} but is cut off or damaged. Save it again.") from None
    for start, kind in _OTHER_KINDS.items():
        if re.match(start, data[:1024]):
            raise invalid(where, f"{name} is {kind}. Save it as CSV or xlsx.")
    if not data or data.isspace():
        raise invalid(where, f"{name} is empty.")
    yield text_sheets(data, where, name, limits)
