"""The shell command `lec` on a Qorvo (Decawave) DWM1001 tag.

    DIST,2,AN0,0CA8,0.00,8.00,2.25,6.50,AN1,111C,5.00,0.00,2.25,3.24,POS,2.55,2.01,1.71,98

After the count, each anchor has its id, its coordinates and its range, in metres. The tag's own estimate may follow.
"""

import re

from rangefix._inputs.tables.kits.kit import DECIMAL, Kit, Reading, as_printed, each_match

_ANCHOR = re.compile(rf"AN(\d\d?),([0-9A-Fa-f]{{4}}),({DECIMAL}),({DECIMAL}),({DECIMAL}),({DECIMAL})")
_WHOLE = re.compile(rf"DIST,(\d\d?)(?:,{_ANCHOR.pattern}){{0,16}}(?:,(?:P|PO|POS(?:,[-+.\w]*){{0,4}})|(?<=\.\d\d)|,),*")


def _read(line: re.Match[str]) -> list[Reading] | None:
    """A range at the very end must have its two decimals, or it was cut off."""
    text = as_printed(line[0])
    if not (whole := _WHOLE.fullmatch(text)):
        return None
    anchors = _ANCHOR.findall(text)
    if [int(anchor[0]) for anchor in anchors] != list(range(int(whole[1]))):
        return None
    return [
        Reading(name.upper(), distance=float(distance), place=(float(x), float(y), float(z)))
        for _, name, x, y, z, distance in anchors
    ]


KIT = Kit(
    title="a DWM1001's `lec` output",
    mark=re.compile(r"""DIST[,;\t" ]{1,4}\d\d?[,;\t" ]{1,4}AN0"""),
    messages=each_match(r"DIST.*", _read),
    count=lambda text: text.count("AN"),
)
