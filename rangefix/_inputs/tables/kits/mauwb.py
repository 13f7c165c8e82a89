"""The AT firmware of Makerfabs' MaUWB modules.

    AT+RANGE=tid:1,mask:05,seq:63,range:(412,0,230,0,0,0,0,0),ancid:(0,-1,2,-1,-1,-1,-1,-1)

Ranges are centimetres, and 0 is an empty slot. Older firmware prints `rssi:(...)` and no `ancid`, and then the slot's
number is the anchor's. The maker's positioning sketch passes the same on as {"id":1,"range":[412,0,230,0,0,0,0,0]}.
"""

import re

from rangefix._inputs.tables.ends import numbered_tag
from rangefix._inputs.tables.kits.kit import Kit, Reading, each_match

_SLOTS = r"-?\d{1,9}(?:, ?-?\d{1,9}){0,15}"
_AT_LINE = (
    rf"AT\+RANGE=tid:(\d{{1,9}}), ?mask:\w{{1,4}}, ?seq: ?\d+, ?range: ?\(({_SLOTS})\)"
    rf"(?:, ?rssi: ?\([-\d., ]{{0,200}}\))?(?:, ?ancid: ?\(({_SLOTS})\))?"
    r"""(?:, ?(?!an|rs)\w{1,20}:[\w.-]{0,40}){0,8}[ \t"]*$"""
)
_JSON_LINE = rf"""\{{"id": ?(\d{{1,9}}), ?"range": ?\[({_SLOTS})\]\}}"""
_RANGES = re.compile(r"""range"?: ?[(\[]([\d, ]*)""")


def _read(line: re.Match[str]) -> list[Reading] | None:
    tag, ranges = numbered_tag(str(int(line[1] or line[4]))), list(map(int, (line[2] or line[5]).split(",")))
    anchors = list(map(int, line[3].split(","))) if line[3] else range(len(ranges))
    # Every firmware prints something after the ranges. Without it, they may be of other anchors than their slots'.
    is_cut_off = line[2] and line[0].rstrip(' \t"').endswith(f"{line[2]})") and line.end() == len(line.string)
    if len(anchors) != len(ranges) or is_cut_off:
        return None
    return [
        Reading(str(anchor), tag, float(cm)) for anchor, cm in zip(anchors, ranges, strict=True) if cm and anchor >= 0
    ]


def _count(text: str) -> int:
    slots = ",".join(_RANGES.findall(text)).replace(" ", "")
    return slots.count(",") - slots.count(",0")


KIT = Kit(
    title="a MaUWB log",
    mark=re.compile(rf"AT\+RANGE=tid:\d|{_JSON_LINE}"),
    messages=each_match(f"{_AT_LINE}|{_JSON_LINE}", _read),
    count=_count,
    unit="cm",
    note="Its tags are numbered as its anchors are, so tag 0 is 'tag 0'.",
)
