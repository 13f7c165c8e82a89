"""The AT firmware of Makerfabs' MaUWB modules.

    AT+RANGE=tid:1,mask:05,seq:63,range:(412,0,230,0,0,0,0,0),ancid:(0,-1,2,-1,-1,-1,-1,-1)

Ranges are centimetres, and 0 is an empty slot. Older firmware prints `rssi:(...)` and no `ancid`, and then the slot's
number is the anchor's. The maker's positioning sketch passes the same on as {"id":1,"range":[412,0,230,0,0,0,0,0]}.
"""

import re

from rangefix._inputs.tables.ends import numbered_tag
from rangefix._inputs.tables.kits.kit import Kit, Reading, as_printed, each_match

_SLOTS = r"-?\d{1,9}(?:,-?\d{1,9}){0,15}"
_AT_LINE = re.compile(
    rf"AT\+RANGE=tid:(\d{{1,9}}),mask:\w{{1,4}},seq:\d+,range:\(({_SLOTS})\)"
    rf"(?:,rssi:\([-\d.,]*\))?(?:,ancid:\(({_SLOTS})\))?(?:,(?!an|rs)\w+:[\w.-]*)*,*"
)
_JSON_LINE = re.compile(rf"\{{id:(\d{{1,9}}),range:\[({_SLOTS})\]()\}}")
_START = r"""AT\+RANGE=tid:|\{"id": ?\d{1,9}, ?"range": ?\["""
_RANGES = re.compile(r"""range"?: ?[(\[]([\d, ]*)""")


def _read(line: re.Match[str]) -> list[Reading] | None:
    text = as_printed(line[0])
    if not (whole := _AT_LINE.fullmatch(text) or _JSON_LINE.fullmatch(text)):
        return None
    tag, ranges = numbered_tag(str(int(whole[1]))), list(map(int, whole[2].split(",")))
    anchors = list(map(int, whole[3].split(","))) if whole[3] else range(len(ranges))
    # A log that stops right after the ranges has lost its `ancid`, and they may not be of their slots' anchors.
    is_cut_off = text.rstrip(",").endswith(f"range:({whole[2]})") and line.end() == len(line.string)
    if len(anchors) != len(ranges) or is_cut_off:
        return None
    slots = zip(anchors, ranges, strict=True)
    return [Reading(str(anchor), tag, float(cm)) for anchor, cm in slots if cm and anchor >= 0]


def _count(text: str) -> int:
    slots = ",".join(_RANGES.findall(text)).replace(" ", "")
    return slots.count(",") - slots.count(",0")


KIT = Kit(
    title="a MaUWB log",
    mark=re.compile(_START),
    messages=each_match(f"(?:{_START}).*", _read),
    count=_count,
    unit="cm",
    note="Its tags are numbered as its anchors are, so tag 0 is 'tag 0'.",
)
