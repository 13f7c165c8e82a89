"""The indoor positioning sketch of a Makerfabs ESP32 UWB tag, on its serial port or over the network.

    {"links":[{"A":"1782","R":"2.4"},{"A":"1783","R":"3.1"}]}

`A` is an anchor's short address in hex, and `R` its range in metres. Over the network there are no line ends.
"""

import re

from rangefix._inputs.tables.kits.kit import DECIMAL, Kit, Reading, each_match

# The sketch's viewer prints the same with single quotes and spaces.
_LINK = re.compile(
    rf"""\{{\s*["']A["']\s*:\s*["']?(\w{{1,16}})["']?\s*,\s*["']R["']\s*:\s*["']?({DECIMAL})["']?\s*\}}"""
)
_START = r"""\{\s*["']links["']\s*:\s*\[\s*"""


def _read(message: re.Match[str]) -> list[Reading]:
    # An anchor that has only just been found has a range of 0.
    return [Reading(name, distance=float(metres)) for name, metres in _LINK.findall(message[0]) if float(metres)]


KIT = Kit(
    title="a Makerfabs ESP32 UWB log",
    mark=re.compile(_START + _LINK.pattern),
    messages=each_match(rf"{_START}(?:{_LINK.pattern}\s*(?:,\s*)?){{0,64}}\]\s*\}}", _read),
    count=lambda text: text.count("R"),
)
