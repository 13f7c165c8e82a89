"""The indoor positioning sketch of a Makerfabs ESP32 UWB tag, on its serial port or over the network.

    {"links":[{"A":"1782","R":"2.4"},{"A":"1783","R":"3.1"}]}

`A` is an anchor's short address in hex, and `R` its range in metres. Over the network there are no line ends.
"""

import re

from rangefix._inputs.tables.kits.kit import DECIMAL, Kit, Reading, each_match

# The sketch's viewer prints the same with single quotes and spaces.
_ADDRESS = re.compile(r"""["']A["']\s*:\s*["']?(\w{1,16})["']?\s*[,}]""")
_RANGE = re.compile(rf"""["']R["']\s*:\s*["']?({DECIMAL})["']?\s*[,}}]""")
_LINK = re.compile(r"\{[^{}\[\]]{1,200}\}")
_START = r"""\{\s*["']links["']\s*:\s*\[\s*"""


def _read(message: re.Match[str]) -> list[Reading] | None:
    readings = []
    for link in _LINK.findall(message[0]):
        if not (address := _ADDRESS.search(link)) or not (metres := _RANGE.search(link)):
            return None
        readings.append(Reading(address[1], distance=float(metres[1])))
    # An anchor that has only just been found has a range of 0.
    return [reading for reading in readings if reading.distance]


KIT = Kit(
    title="a Makerfabs ESP32 UWB log",
    mark=re.compile(_START + r"""\{\s*["'][AR]["']"""),
    messages=each_match(rf"{_START}(?:{_LINK.pattern}\s*(?:,\s*)?){{0,64}}\],?\s*\}}", _read),
    count=lambda text: text.count("R"),
)
