"""Units as people spell them."""

import math
import re
import unicodedata

from rangefix._models.request import METRES_PER_UNIT

SECONDS_PER_UNIT = {"ps": 1e-12, "ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}
DEGREES_PER_UNIT = {"degrees": 1.0, "rad": 180 / math.pi, "gon": 0.9}
LENGTHS, DURATIONS, ANGLES = tuple(METRES_PER_UNIT), tuple(SECONDS_PER_UNIT), tuple(DEGREES_PER_UNIT)
_SIZES = METRES_PER_UNIT | SECONDS_PER_UNIT | DEGREES_PER_UNIT

_SPELLINGS = {
    "mm": "mm millimetre millimetres millimeter millimeters",
    "cm": "cm centimetre centimetres centimeter centimeters",
    "m": "m metre metres meter meters",
    "km": "km kilometre kilometres kilometer kilometers",
    "in": "in inch inches",
    "ft": "ft foot feet",
    "yd": "yd yds yard yards",
    "mi": "mi mile miles statute",
    "nmi": "nmi nm nautical nauticalmiles",
    "ps": "ps picosecond picoseconds",
    "ns": "ns nsec nanos nanosecond nanoseconds",
    "us": "us usec \N{GREEK SMALL LETTER MU}s micros microsecond microseconds",
    "ms": "ms msec millis millisecond milliseconds",
    "s": "s sec secs second seconds",
    "min": "min mins minute minutes",
    "h": "h hr hour hours",
    "dBm": "dbm db",
    "degrees": "deg degree degrees dd decimal dms ddm wgs84 \N{DEGREE SIGN}",
    "rad": "rad radian radians",
    "gon": "gon",
}
UNIT_OF = {word: unit for unit, spellings in _SPELLINGS.items() for word in spellings.split()}

_ALLOWED = {
    "rssi": ("dBm",),
    "sigma": (*LENGTHS, *DURATIONS, *ANGLES),
    **dict.fromkeys(("lat", "lon", "place"), ("degrees",)),
    **dict.fromkeys(("time", "date", "travel_time", "round_trip", "time_difference", "arrival"), DURATIONS),
    **dict.fromkeys(("bearing", "bearing_sigma", "elevation"), ANGLES),
    **dict.fromkeys(("from", "to", "node", "reference", "event", "moving", "unit", "nanoseconds"), ()),
}
# In the Windows code pages, the degree sign and the micro sign are single bytes that are not UTF-8.
_LEGACY_SIGNS = str.maketrans("\udcb0\udcb5", "\N{DEGREE SIGN}\N{MICRO SIGN}")


def units_for(meaning: str) -> tuple[str, ...]:
    return _ALLOWED.get(meaning, LENGTHS)


def factor(unit: str, target: str) -> float:
    return _SIZES[unit] / _SIZES[target]


def unit_named(text: str) -> str | None:
    """The unit in a text such as `mm`, `[metres]` or `(in m)`."""
    words = words_of(text[:100])
    words = [word for word in words if word != "in"] or words
    is_scaled = any(re.fullmatch("x?(2|10+)", word) for word in words)  # m^2, m x 10
    if is_scaled or not words:
        return None
    return UNIT_OF.get(words[0]) or UNIT_OF.get("".join(words))


def words_of(text: str) -> list[str]:
    """In lower case, without punctuation."""
    plain = unicodedata.normalize("NFKC", text.translate(_LEGACY_SIGNS))
    return re.findall(r"[^\W_]+|\N{DEGREE SIGN}", plain.casefold())
