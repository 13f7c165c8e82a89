"""The shell command `les` on a Qorvo (Decawave) DWM1001 tag.

    0CA8[0.00,8.00,2.25]=6.51 111C[5.00,0.00,2.25]=3.18 le_us=2576 est[2.57,1.98,1.68,100]

Each anchor has its id, its coordinates and its range, in metres. The tag's own estimate may follow.
"""

import re

from rangefix._inputs.tables.kits.kit import DECIMAL, Kit, Reading, each_match

# A range always has two decimals, so one with fewer was cut off.
_ANCHOR = rf"([0-9A-Fa-f]{{4}})\[({DECIMAL}), ?({DECIMAL}), ?({DECIMAL})\]=(-?\d{{1,4}}\.\d\d)"
_LINE = rf"""(?<![\w.\[=-])(?:{_ANCHOR}[ \t]*+){{1,16}}(?:le_us=\d*+[ \t]*+)?(?:est\[[-+.,\w ]*+\]?)?[ \t"]*+$"""
_ANCHORS = re.compile(_ANCHOR)


def _read(line: re.Match[str]) -> list[Reading] | None:
    readings = [
        Reading(name.upper(), distance=float(distance), place=(float(x), float(y), float(z)))
        for name, x, y, z, distance in _ANCHORS.findall(line[0])
    ]
    is_spliced = len({reading.anchor for reading in readings}) < len(readings)
    return None if is_spliced else readings


KIT = Kit(
    title="a DWM1001's `les` output",
    mark=re.compile(r"\[-?\d+\.\d\d, ?-?\d+\.\d\d, ?-?\d+\.\d\d\]=\d"),
    messages=each_match(_LINE, _read),
    count=lambda text: text.count("]="),
)
