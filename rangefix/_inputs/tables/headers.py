"""What people call their columns."""

import re
import unicodedata
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

_UNITS = {
    "mm": "mm millimetre millimetres millimeter millimeters",
    "cm": "cm centimetre centimetres centimeter centimeters",
    "m": "m metre metres meter meters",
    "km": "km kilometre kilometres kilometer kilometers",
    "ft": "ft foot feet",
    "dBm": "dbm db",
    "degrees": "deg degree degrees dd decimal wgs84 \N{DEGREE SIGN}",
}
_UNIT_OF = {word: unit for unit, words in _UNITS.items() for word in words.split()}

# Names are compared in lower case, without spaces or punctuation. Those after the bar are a last resort.
_NAMES = {
    "from": "from source src origin tx transmitter sender initiator von | a i",
    "to": "to target dst dest destination rx receiver responder nach | b j",
    "node": "node anchor tag sensor beacon device station gateway point neighbor neighbour peer | id name label mac",
    "distance": "distance dist range measureddistance measuredrange distancemeasured rangemeasured "
    "distanz entfernung abstand distancia distanza | length rng slopedistance horizontaldistance estimatedrange "
    "estimateddistance",
    "sigma": "sigma std stdev stddev sd standarddeviation distancesigma rangesigma distancestd rangestd | uncertainty",
    "rssi": "rssi rss signalstrength rxpower | signal",
    "unit": "unit units distanceunit rangeunit",
    "x": "x posx xpos positionx xposition xcoord xcoordinate initialx easting east | e",
    "y": "y posy ypos positiony yposition ycoord ycoordinate initialy northing north | n",
    "z": "z posz zpos positionz zposition zcoord zcoordinate initialz up",
    "height": "height alt altitude elevation elev | h",
    "lat": "lat latitude",
    "lon": "lon long lng longitude",
}
_MEANING_OF = {
    name: (meaning, bool(rank))
    for meaning, names in _NAMES.items()
    for rank, group in enumerate(names.split("|"))
    for name in group.split()
}
# node1 and node2, tag_a and tag_b, and the like.
_MEANING_OF |= {
    name + suffix: (end, False)
    for name in ("id", "node", "anchor", "tag", "sensor", "beacon", "device", "station", "point")
    for end, suffixes in (("from", "1ai"), ("to", "2bj"))
    for suffix in suffixes
}
ID_MEANINGS = ("from", "to", "node")
_ID_WORDS = {"id", "name", "no", "nr", "number", "addr", "address", "mac", "node", "point", "station", "device"}


class Heading(NamedTuple):
    """A header cell, understood. `unit` is the text itself where that is no known unit."""

    meaning: str
    is_last_resort: bool
    unit: str | None


def unit_named(text: str) -> str | None:
    """The unit in a text such as `mm`, `[metres]` or `(in m)`."""
    words = [word for word in _words(text[:100]) if word != "in"]
    is_scaled = any(re.fullmatch("x?(2|10+)", word) for word in words)  # m^2, m x 10
    return _UNIT_OF.get(words[0]) if words and not is_scaled else None


def read_heading(cell: str) -> Heading | None:
    return _read_heading(cell) if len(cell) <= 100 else None


@lru_cache(maxsize=1024)
def _read_heading(cell: str) -> Heading | None:
    text = unicodedata.normalize("NFKC", cell)
    name, *bracketed = re.split(r"[(\[]", text, maxsplit=1)
    remark = bracketed[0].strip(" )]\n") if bracketed else ""
    unit = (unit_named(remark) or remark) if remark else None
    # The second reading takes a capital as the start of a word, as in `distanceMm`.
    for words in (_words(name), _words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))):
        if found := _MEANING_OF.get("".join(words)):
            return Heading(*found, unit)
        bare = "".join(word for word in words[:-1] if word != "in")
        if bare in _MEANING_OF and words[-1] in _UNIT_OF and unit is None:
            return Heading(*_MEANING_OF[bare], _UNIT_OF[words[-1]])
        for core in _without_id_words(words):
            if (found := _MEANING_OF.get(core)) and found[0] in ID_MEANINGS:
                return Heading(*found, None)
    return None


def _without_id_words(words: list[str]) -> Iterator[str]:
    """What is left of names such as `tagid`, `from node` and `node name`."""
    yield "".join(words).removesuffix("id")
    yield "".join(word for word in words if word not in _ID_WORDS)
    if words and _ID_WORDS.issuperset(words[1:]):
        yield words[0]


def _words(text: str) -> list[str]:
    # In the Windows code pages the degree sign is one byte that is not UTF-8.
    return re.findall(r"[^\W_]+|\N{DEGREE SIGN}", text.replace("\udcb0", "\N{DEGREE SIGN}").casefold())
