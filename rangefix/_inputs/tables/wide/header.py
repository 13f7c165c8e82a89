"""The header of a wide table: which columns belong to which node, and what each holds."""

import re
from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

from rangefix._inputs.tables.cells import trimmed
from rangefix._inputs.tables.headers import LONGEST_HEADER, is_truth, name_and_unit
from rangefix._inputs.tables.units import UNIT_OF, words_of

# What a column of one node may hold, by the word before or after the node's name.
_WORDS = {
    "distance": "distances|distance|dist|dis_arr|dis|ranges|range|rng|rtt|abstand|entfernung",
    "rssi": "rssi|rss|signal[ _]?strength|signal",
    "sigma": "(?:(?:distance|dist|range)[ _]?)?(?:sigma|std[ _]?dev|stdev|std|sd)",
    "travel_time": "travel[ _]?time|tof",
    "arrival": "arrival[ _]?time|arrival|toa",
    "bearing": "bearing|azimuth|aoa",
    "lat": "latitude|lat",
    "lon": "longitude|lon|lng",
    "node": "id|mac|bssid",
}
# A single letter counts only before a number, or set apart from the name.
_LETTERS = {"d": "distance", "r": "distance", "x": "x", "y": "y", "z": "z"}
_ANY_WORD = "|".join(f"(?P<{meaning}>{words})" for meaning, words in _WORDS.items())
_GAP = r"[\s_.:/@-]"
_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"(?:{_ANY_WORD})(?:{_GAP}+(?:to|from|of)(?={_GAP}))?{_GAP}*(?P<name>[^\W_].*)",
        rf"(?P<name>.+?){_GAP}*(?:{_ANY_WORD})",
        rf"(?P<letter>[drxyz])(?:{_GAP}+|(?=\d+$))(?P<name>[^\W_].*)",
        rf"(?P<name>.+?)(?:{_GAP}+|(?<=\d))(?P<letter>[drxyz])",
    )
]
_ROLE = re.compile(rf"(?:anchor|anc|an|ap|a|beacon|node|gateway|gw|receiver|rx|station|base){_GAP}*", re.IGNORECASE)
_LAST_NUMBER = re.compile(r"\D*(\d{1,9})")
_TRAILING_UNIT = re.compile(r"(.+?)[\s_]+([^\W\d_]+)")
READINGS = ("distance", "rssi", "travel_time", "arrival", "bearing")


class NodeHeading(NamedTuple):
    node: str
    meaning: str = ""  # empty where the header is only the node's name
    unit: str | None = None
    whole: str = ""  # the header without its unit


class AnchorNames:
    """Finds an anchor by its id as a header spells it."""

    def __init__(self, ids: Collection[str]) -> None:
        self.ids = ids
        spellings = defaultdict(list)
        for name in ids:
            spellings[_folded(name)].append(name)
        self._by_spelling = {spelling: names[0] for spelling, names in spellings.items() if len(names) == 1}

    def exact(self, text: str) -> str | None:
        """Letter case and punctuation aside."""
        return text if text in self.ids else self._by_spelling.get(_folded(text) or None)

    def loose(self, text: str) -> str | None:
        """`anchor 1` for the anchor `1`."""
        role = _ROLE.match(text)
        return self.exact(text) or (self.exact(text[role.end() :]) if role else None)

    def by_number(self, names: Collection[str]) -> dict[str, str]:
        """`d1` to `d4` for `A1` to `A4`, where the numbers are the same ones."""
        if len(names) != len(self.ids):
            return {}
        theirs, ours = _by_last_number(names), _by_last_number(self.ids)
        is_same = len(ours) == len(self.ids) and theirs.keys() == ours.keys()
        return {theirs[number]: ours[number] for number in theirs} if is_same else {}


def _folded(text: str) -> str | None:
    return (text.lower() if text.isalnum() else "".join(words_of(text))) or None


def _by_last_number(names: Collection[str]) -> dict[int, str]:
    return {int(found[1]): name for name in names if (found := _LAST_NUMBER.fullmatch(name))}


def node_heading(cell: str, anchors: AnchorNames) -> NodeHeading | None:
    """None for an empty header, or one of true values. A header that is an anchor's id is that anchor."""
    text = trimmed(cell)
    if text in anchors.ids:
        return NodeHeading(text, whole=text)
    if not text or len(text) > LONGEST_HEADER:
        return None
    text, unit = _without_unit(text, anchors)
    if anchors.exact(text):
        return NodeHeading(text, unit=unit, whole=text)
    if not text or is_truth(cell):
        return None
    splits = [_split(found, unit, text) for form in _FORMS if (found := form.fullmatch(text))]
    known = (split for split in splits if anchors.loose(split.node))
    return next(known, None) or next(
        (split for split in splits if _is_set_apart(split)), NodeHeading(text, "", unit, text)
    )


def _without_unit(text: str, anchors: AnchorNames) -> tuple[str, str | None]:
    name, unit = name_and_unit(re.sub(r"^(#?<|field\.)|>$", "", text, flags=re.IGNORECASE))
    name = name.strip()
    if unit and unit not in UNIT_OF.values() and "[" in text and unit.isdigit():
        return f"{name} {unit}", None  # ranges[0]
    found = None if unit or anchors.exact(name) else _TRAILING_UNIT.fullmatch(name)
    if found and found[2].lower() in UNIT_OF and not re.fullmatch(_ANY_WORD, found[1], re.IGNORECASE):
        return found[1], UNIT_OF[found[2].lower()]
    return name, unit


def _split(found: re.Match[str], unit: str | None, whole: str) -> NodeHeading:
    groups = {key: text for key, text in found.groupdict().items() if text and key != "name"}
    meaning = _LETTERS[groups["letter"].lower()] if "letter" in groups else next(iter(groups))
    return NodeHeading(found["name"], meaning, unit, whole)


def _is_set_apart(split: NodeHeading) -> bool:
    """Whether the name is a word of its own, as it is not in `district`."""
    at = split.whole.rfind(split.node) if split.whole.endswith(split.node) else len(split.node)
    before, after = split.whole[at - 1], split.whole[at]
    return not (before.isalpha() and after.isalpha()) or (before.islower() and after.isupper())


def is_like_an_id(name: str) -> bool:
    """Such as `c1`, `AP-12`, `B`, `0CA8` or a MAC address, as against a word."""
    return bool(re.fullmatch(r"[^\W\d]*[ _-]?\d+|[A-SU-Wa-su-w]|[0-9A-Fa-f:-]*\d[0-9A-Fa-f:-]*", name))
