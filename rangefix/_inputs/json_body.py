"""JSON as clients send it."""

import re
from collections.abc import Iterator
from typing import Any

import jiter
import numpy as np
from numpy.typing import NDArray

from rangefix._inputs.encoding import GZIP_MARK, as_utf8, gunzip
from rangefix._inputs.messages import invalid, printable, quote, too_large, too_many, too_many_bytes
from rangefix._limits import DEFAULT_LIMITS, Limits

_CHUNK = 1 << 18
_NOT_PUNCTUATION = bytes(set(range(256)) - set(b'{}[],"'))
_DEPTH_STEP = np.zeros(256, np.int8)
_DEPTH_STEP[list(b"{[")], _DEPTH_STEP[list(b"}]")] = 1, -1


def decode_json(data: bytes, limits: Limits = DEFAULT_LIMITS) -> Any:
    """Read a body in any Unicode encoding, packed or not. NaN is taken, since Python writes it for a failed reading."""
    if len(data) > limits.body_bytes:
        raise too_many_bytes("", "The request", limits.body_bytes)
    if data.startswith(GZIP_MARK):
        data = gunzip(data, limits)
    try:
        data = as_utf8(data).rstrip(b"\0\x1a")  # the ends of a C string and of a DOS file
    except UnicodeDecodeError as error:
        raise invalid("", f"The JSON begins as {error.encoding} but is cut off or damaged. Send UTF-8.") from None
    if not data or data.isspace():
        raise invalid("", "The request is empty. Send a JSON object with `measurements`.")
    _check_size(data, limits)
    try:
        return jiter.from_json(data, allow_inf_nan=True, catch_duplicate_keys=True)
    except ValueError as error:
        raise invalid("", _explain(data, str(error))) from None


def _check_size(data: bytes, limits: Limits) -> None:
    """Measure the document by its punctuation, before it is built at many times its size."""
    longest_list = max(limits.measurements, limits.nodes)
    if len(data) <= min(longest_list, limits.values // 2) and data.count(b"{") + data.count(b"[") <= limits.nesting:
        return
    depth = values = entries = 0
    for marks in _punctuation(data):
        steps = _DEPTH_STEP[marks]
        depths = depth + np.cumsum(steps, dtype=np.int32)
        if depths.max() > limits.nesting:
            raise too_large("", f"The JSON is nested more than {limits.nesting} deep, which is the limit on nesting.")
        commas = steps == 0
        # The request's own lists are at depth 2, and each ends where the depth falls to 1.
        in_lists = np.bincount(np.cumsum(depths <= 1)[commas & (depths == 2)], minlength=int((depths <= 1).sum()) + 1)
        in_lists[0] += entries
        if in_lists.max() >= longest_list:
            counts = f"{limits.measurements:,} measurements and {limits.nodes:,} nodes"
            raise too_large("", f"A list is too long: the limits are {counts}. Send the network in parts.")
        values += int(commas.sum()) + 2 * int((steps > 0).sum())
        if values > limits.values:
            raise too_many("", "values in the JSON", limits.values)
        depth, entries = int(depths[-1]), int(in_lists[-1])


def _punctuation(data: bytes) -> Iterator[NDArray[np.uint8]]:
    """The brackets and commas that stand outside strings, a piece at a time."""
    in_string, carried = False, b""
    for start in range(0, len(data), _CHUNK):
        piece = carried + data[start : start + _CHUNK]
        if b"\\" in piece:
            piece = piece.replace(b"\\\\", b"").replace(b'\\"', b"")
        carried = b"\\" if piece.endswith(b"\\") else b""
        marks = np.frombuffer(piece.translate(None, _NOT_PUNCTUATION).replace(b'""', b""), np.uint8)
        quotes = marks == ord('"')
        if in_string or quotes.any():
            inside = np.logical_xor.accumulate(quotes) ^ in_string
            in_string ^= bool(quotes.sum() % 2)
            marks = marks[~(inside | quotes)]
        if len(marks):
            yield marks


def _explain(data: bytes, fault: str) -> str:
    found = re.fullmatch(r"(.*) at line (\d+) column (\d+)", fault, re.DOTALL)
    cause, place = (found[1], f" at line {found[2]}, column {found[3]}") if found else (fault, "")
    if key := re.fullmatch(r'Detected duplicate key "(.*)"', cause, re.DOTALL):
        return f"The key {quote(key[1])} stands twice in one object{place}. Keep one."
    if cause.startswith("EOF"):
        return f"The JSON is cut off{place}. Send all of it."
    opening = data[:1024].lstrip()
    if opening.startswith((b"```", b"//", b"/*")):
        return f"The JSON begins with {'a code fence' if opening.startswith(b'`') else 'a comment'}. Remove it."
    if not opening.startswith((b"{", b"[")):
        start = quote(data[:80].decode(errors="replace"))
        return (
            f"The request is not a JSON object: it begins {start}. For a table or a kit's log, use --measurements on "
            "the command line, or over HTTP a form with the file in the field `measurements`."
        )
    advice = {
        "invalid unicode code point": " Save it as UTF-8.",
        "key must be a string": " Keys need straight double quotes, and JSON has no comments.",
        "trailing characters": " Send one JSON object, with every reading in its `measurements`.",
    }
    return f"The JSON cannot be read{place}: {printable(cause)}.{advice.get(cause, '')}"
