"""Bytes as they arrive: packed or not, in whichever encoding."""

import codecs
import gzip
import io
import zlib

from rangefix._inputs.messages import invalid, too_many_bytes
from rangefix._limits import DEFAULT_LIMITS, Limits

GZIP_MARK = b"\x1f\x8b"
_CHUNK = 1 << 20
_KEPT_UNSEEN = 8 << 20
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_NOT_FOR_FILES = ("idna", "punycode", "unicode-escape", "raw-unicode-escape", "utf-7")


def gunzip(data: bytes, limits: Limits = DEFAULT_LIMITS, where: str = "", name: str = "") -> bytes:
    """Unpack gzip. Large contents are measured before they are kept, so refusing them takes little memory."""
    what = f"gzip data in {name}" if name else "gzip data"
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as packed:
            start = packed.read(min(_KEPT_UNSEEN, limits.body_bytes + 1))
            size = len(start)
            while size <= limits.body_bytes and (chunk := packed.read(_CHUNK)):
                size += len(chunk)
            if size > limits.body_bytes:
                raise too_many_bytes(where, f"Unpacked, the {what}", limits.body_bytes)
            if size == len(start):
                return start
            packed.seek(0)
            return packed.read(size)
    except (OSError, EOFError, zlib.error):
        raise invalid(where, f"The {what} is cut off or damaged, or is not gzip at all.") from None


def unicode_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of wide text, show."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    start = data[:4096]
    zeros = [start[offset::4].count(0) > len(start) / 8 for offset in range(4)]
    return {
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }.get((zeros[0], zeros[1], zeros[2], zeros[3]))


def as_utf8(data: bytes) -> bytes:
    """Wide text recoded, and any text without its byte-order mark. Raises UnicodeDecodeError on broken wide text."""
    encoding = unicode_encoding(data)
    if encoding not in (None, "utf-8"):
        data = data.decode(str(encoding)).encode()
    # A tool that adds a mark does not always look for one.
    return data.removeprefix(codecs.BOM_UTF8).removeprefix(codecs.BOM_UTF8)


def code_page(name: object) -> str | None:
    """Python's name for the encoding of a text file, or None if this is not one."""
    if not isinstance(name, str):
        return None
    try:
        "".encode(name)
        known = codecs.lookup(name).name
    except (LookupError, ValueError):
        return None
    return None if known in _NOT_FOR_FILES else known


def is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True
