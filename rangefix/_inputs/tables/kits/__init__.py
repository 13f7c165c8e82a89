"""Kits' own output, known by its content. To add a kit, write a file like `makerfabs.py` and list it here."""

from rangefix._inputs.tables.kits import dwm1001_lec, dwm1001_les, espresense, makerfabs, mauwb, things_stack
from rangefix._inputs.tables.kits.kit import Kit

KITS = (dwm1001_les.KIT, dwm1001_lec.KIT, makerfabs.KIT, mauwb.KIT, espresense.KIT, things_stack.KIT)
_BYTES_SEARCHED = 1 << 18  # room for a long banner, or a broker's retained messages


def find_kit(data: bytes) -> Kit | None:
    """The kit that most of the file's first messages are from."""
    start = data[:_BYTES_SEARCHED].decode(errors="replace")
    counts = [len(kit.mark.findall(start)) for kit in KITS]
    return KITS[counts.index(max(counts))] if any(counts) else None
