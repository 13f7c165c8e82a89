"""What the reader of logs needs to know of a kit."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from rangefix._inputs.tables.ends import LONE_TAG

DECIMAL = r"-?\d{1,9}(?:\.\d{1,20})?"


class Reading(NamedTuple):
    anchor: str
    tag: str = LONE_TAG
    distance: float | None = None
    rssi: float | None = None
    place: tuple[float, ...] | None = None  # of the anchor: x, y and z in metres, or lat and lon


class Message(NamedTuple):
    """Readings that were printed together, and where they stand in the log."""

    start: int
    end: int
    readings: list[Reading]
    time: str = ""  # if the kit gives one


class Kit(NamedTuple):
    title: str
    mark: re.Pattern[str]  # found in this kit's logs and no others. It starts with plain text, so that it is found fast
    messages: Callable[[str], Iterator[Message]]  # those of a log that are whole
    count: Callable[[str], int]  # of the readings in some lines, quickly, so that a log past the limit is refused early
    unit: str | None = "m"  # of its ranges
    note: str = ""  # what a user should know of how it was read


def as_printed(line: str) -> str:
    """A line of values between commas, without what a spreadsheet adds when it saves the log again."""
    text = line.replace('"', "").replace(" ", "")
    if ";" in text or "\t" in text:
        text = re.sub("[;\t]", ",", text.replace(",", "."))
    return text


def each_match(
    pattern: str, read: Callable[[re.Match[str]], list[Reading] | None]
) -> Callable[[str], Iterator[Message]]:
    """For a kit whose messages fit one pattern. `read` gives None for a message that is garbled."""
    compiled = re.compile(pattern, re.MULTILINE | re.ASCII)

    def messages(text: str) -> Iterator[Message]:
        for found in compiled.finditer(text):
            if (readings := read(found)) is not None:
                yield Message(found.start(), found.end(), readings)

    return messages
