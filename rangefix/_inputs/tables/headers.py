"""The meaning and the unit of one header cell."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from enum import IntEnum
from functools import cache, lru_cache
from typing import NamedTuple

from rangefix._inputs.tables.units import ANGLES, DURATIONS, LENGTHS, UNIT_OF, unit_named, units_for, words_of
from rangefix._inputs.tables.vocabulary import SIDES, TOOLS_NAMES, TRUTH, USUAL_NAMES, WORDS_AROUND

LONGEST_HEADER = 100
ID_MEANINGS = ("from", "to", "node")


class Rank(IntEnum):
    """How sure a header's meaning is. Of two columns with one meaning, the surer counts."""

    NAMED = 0  # by the setting `columns`
    CLEAR = 1
    VAGUE = 2
    INFERRED = 3
    DOUBTFUL = 4


class Heading(NamedTuple):
    """A header cell, understood. `unit` is the text itself where that is no known unit."""

    meaning: str
    rank: Rank
    unit: str | None = None
    side: str = ""  # a key of SIDES


def _ranked(names: Mapping[str, str], best: Rank) -> Iterator[tuple[str, Rank, list[str]]]:
    for meaning, groups in names.items():
        for step, group in enumerate(groups.split("|")):
            yield meaning, Rank(best + step), group.split()


_MEANING_OF = {name: (meaning, rank) for meaning, rank, names in _ranked(USUAL_NAMES, Rank.CLEAR) for name in names}
# node1 and node2, tag_a and tag_b, and the like.
_MEANING_OF |= {
    name + suffix: (end, Rank.CLEAR)
    for name in ("id", "node", "anchor", "tag", "sensor", "beacon", "device", "station", "point")
    for end, suffixes in (("from", "1ai"), ("to", "2bj"))
    for suffix in suffixes
}
_ID_WORDS = {"id", "name", "no", "nr", "number", "addr", "address", "mac", "node", "point", "station", "device"}
# As the last word of a header these may mean something else, as in `range_in`, so they make its meaning less sure.
_UNSURE_UNITS = ("in", "yd", "mi", "nmi")
_HOW_MEASURED = re.compile("measured|est|estimated|raw")
# The unit decides between these pairs.
_BY_UNIT = (
    ("difference", DURATIONS, "time_difference"),
    ("time_difference", LENGTHS, "difference"),
    ("round_trip", LENGTHS, "distance"),
    ("height", ANGLES, "elevation"),
)


def read_heading(cell: str) -> Heading | None:
    return _read_heading(cell) if len(cell) <= LONGEST_HEADER else None


def name_and_unit(cell: str) -> tuple[str, str | None]:
    """A header without what stands in brackets, and the unit there."""
    name, *bracketed = re.split(r"[(\[]", unicodedata.normalize("NFKC", cell), maxsplit=1)
    remark = bracketed[0].strip(" )]>\n") if bracketed else ""
    if not remark or _HOW_MEASURED.fullmatch(remark.casefold().rstrip(".")):
        return name, None
    durations = (UNIT_OF[word] for word in words_of(remark)[1:] if UNIT_OF.get(word) in DURATIONS)  # (Unix ms)
    return name, unit_named(remark) or next(durations, remark)


def named_heading(cell: str, meaning: str) -> Heading:
    """For a column whose meaning the user has given."""
    name, unit = name_and_unit(cell)
    last = (words_of(_split_at_capitals(name)) or [""])[-1]
    if unit not in UNIT_OF.values():
        unit = None
    if unit is None and UNIT_OF.get(last) in _units_in_names(meaning):
        unit = UNIT_OF[last]
    if meaning == "time" and (known := read_heading(cell)) and known.meaning == "time":
        unit = known.unit
    return Heading(_by_unit(meaning, unit), Rank.NAMED, unit, _side(name))


def is_truth(cell: str) -> bool:
    return any(re.fullmatch(TRUTH, word) for word in words_of(_split_at_capitals(cell)))


@lru_cache(maxsize=20_000)
def _read_heading(cell: str) -> Heading | None:
    name, unit = name_and_unit(cell)
    heading = _usual(name, unit)
    if heading is None:
        heading = None if is_truth(name) else _as_tools_write(name, unit)
    if heading is None or (heading.meaning == "distance" and _is_true_value(unit)):
        return None
    meaning, unit = _by_unit(heading.meaning, heading.unit), heading.unit
    if meaning == "distance" and unit in DURATIONS and "rtt" in name.casefold():
        meaning = "round_trip"
    if meaning == "time" and unit is None and re.fullmatch(r"%time|field\.(header\.)?stamp", name.strip().casefold()):
        unit = "ns"  # as `rostopic echo -p` prints it
    return Heading(meaning, heading.rank, unit, _side(name))


def _is_true_value(remark: str | None) -> bool:
    return remark is not None and is_truth(remark)


def _usual(name: str, unit: str | None) -> Heading | None:
    # The second reading takes a capital as the start of a word, as in `distanceMm`.
    for words in (words_of(name), words_of(_split_at_capitals(name))):
        if found := _MEANING_OF.get("".join(words)):
            return Heading(*found, unit)
        if len(words) == 1 and unit is None and UNIT_OF.get(words[0]) in DURATIONS and len(words[0]) > 1:
            return Heading("time", Rank.DOUBTFUL, UNIT_OF[words[0]]) if words[0] != "min" else None
        found = _MEANING_OF.get("".join(word for word in words[:-1] if word != "in"))
        if found and unit is None and (last := UNIT_OF.get(words[-1])) in _units_in_names(found[0]):
            is_unsure = last in _UNSURE_UNITS or (found[0] == "sigma" and last not in LENGTHS)
            return Heading(found[0], Rank.INFERRED if is_unsure else found[1], last)
        for core in _without_id_words(words):
            if (found := _MEANING_OF.get(core)) and found[0] in (*ID_MEANINGS, "reference", "event"):
                return Heading(*found)
    return None


def _as_tools_write(name: str, unit: str | None) -> Heading | None:
    """Such as `#<Est. Range`, `field.distanceFromTag` and `NodeUTMx`, in any letter case."""
    text = "".join(words_of(name))
    # ROS puts the path of a field before its name. Too many fields end in x for that to count among coordinates.
    leaf = "".join(words_of(re.split(r"[/.](?=[A-Za-z]{2})", name)[-1]))
    for candidate in dict.fromkeys((text, leaf)):
        for meaning, rank, pattern in _tools_patterns():
            if found := pattern.fullmatch(candidate):
                return Heading(meaning, rank, unit or UNIT_OF.get(found[1] or ""))
    return None


@cache
def _tools_patterns() -> list[tuple[str, Rank, re.Pattern[str]]]:
    patterns = []
    for meaning, rank, names in sorted(_ranked(TOOLS_NAMES, Rank.INFERRED), key=lambda entry: entry[1]):
        around = f"(?:{WORDS_AROUND[meaning].replace(' ', '|')}){{0,4}}"
        units = "|".join(word for word, unit in UNIT_OF.items() if unit in _units_in_names(meaning))
        patterns.append((meaning, rank, re.compile(f"{around}(?:{'|'.join(names)}){around}(?:(?:in)?({units}))?")))
    return patterns


def _units_in_names(meaning: str) -> tuple[str, ...]:
    return units_for(meaning) + next((units for one, units, _ in _BY_UNIT if one == meaning), ())


def _by_unit(meaning: str, unit: str | None) -> str:
    return next((other for one, units, other in _BY_UNIT if one == meaning and unit in units), meaning)


def _side(name: str) -> str:
    text = "".join(words_of(name)).removeprefix("field")
    return next((side for side, pattern in SIDES.items() if re.search(pattern, text)), "")


def _split_at_capitals(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)


def _without_id_words(words: list[str]) -> Iterator[str]:
    """What is left of names such as `tagid`, `from node` and `node name`."""
    yield "".join(words).removesuffix("id")
    yield "".join(word for word in words if word not in _ID_WORDS)
    if words and _ID_WORDS.issuperset(words[1:]):
        yield words[0]
