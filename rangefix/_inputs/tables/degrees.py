"""Angles in degrees, minutes and seconds, as people type them."""

import re

from rangefix._inputs.messages import quote
from rangefix._inputs.tables.cells import CellError, plain

_NUMBER = r"\d{1,5}(?:[.,]\d+)?"
# A mark, as a keyboard, a word processor or a Windows code page has it.
_MARK = (
    r"(?:deg(?:rees?)?|min|[dm:*'\"`\-\N{DEGREE SIGN}\N{MASCULINE ORDINAL INDICATOR}\N{RING ABOVE}\N{ACUTE ACCENT}"
    r"\N{PRIME}\N{DOUBLE PRIME}\u2018\u2019\u201c\u201d\udcb0\udcba\udcb4\udc91-\udc94])"
)
_GAP = rf"(?: ?{_MARK}{{1,2}} ?| )"
_ANGLE = re.compile(
    rf"([NSEW]?) ?([-+]?) ?({_NUMBER})(?:{_GAP}({_NUMBER})(?:{_GAP}({_NUMBER}))?)?{_GAP}?([NSEW]?)", re.IGNORECASE
)
_LETTERS = {"lat": "NS", "lon": "EW"}
_NAMES = {"lat": "a latitude", "lon": "a longitude"}
_PAIR = re.compile(r"([NS].+?)[,; ]*([EW].+)|(.+?[NS])[,; ]*(.+[EW])|(.+?)(?:; ?|, )(.+)|([^ ,]+)[ ,]([^ ,]+)", re.I)


def read_degrees(cell: str, meaning: str) -> float:
    """Such as `N 39 46.459`, `39°46'27.5"N`, `-21:46:59.6` or `52.1N`. Only `lat` and `lon` take a letter."""
    text = _without_seconds_letter(" ".join(plain(cell).split()))
    found = _ANGLE.fullmatch(text)
    if found is None or (found[1] and found[6]):
        raise CellError(f"{quote(text)} is not an angle. Write it as 39.7743, 39 46.458 or 39°46'27.5\".")
    letter, sign = (found[1] or found[6]).upper(), found[2]
    if letter and letter not in _LETTERS.get(meaning, ""):
        advice = "Are the columns swapped?" if meaning in _NAMES else "Write it in degrees, with no letter."
        raise CellError(f"{quote(text)} is not {_NAMES.get(meaning, 'an angle from north')}. {advice}")
    if letter and sign == "-":
        raise CellError(f"{quote(text)} has both a minus sign and a letter. Keep one.")
    parts = [float(part.replace(",", ".")) for part in found.group(3, 4, 5) if part]
    if letter and len(parts) == 1 and re.match(r"\d{4}", found[3]):
        parts = list(divmod(parts[0], 100))  # a GPS receiver's 3946.459N
    if any(part >= 60 for part in parts[1:]) or not all(part.is_integer() for part in parts[:-1]):
        raise CellError(f"in {quote(text)}, minutes and seconds must be below 60, and only the last may have decimals.")
    size = sum(part / 60.0**place for place, part in enumerate(parts))
    return -size if sign == "-" or letter in ("S", "W") else size


def split_place(cell: str) -> tuple[str, str]:
    """The latitude and the longitude of a cell that holds both."""
    if not (found := _PAIR.fullmatch(" ".join(plain(cell).split()))):
        raise CellError(f"{quote(cell)} is not a latitude followed by a longitude.")
    lat, lon = filter(None, found.groups())
    return lat, lon


def _without_seconds_letter(text: str) -> str:
    """In `39d46m27s` the last letter is not south."""
    if re.fullmatch(r"[\d .,D]+M[\d .,]+S", text):
        raise CellError(f"the S of {quote(text)} may be seconds or south. Put N or S before the number.")
    return re.sub(r"(m ?[\d.,]+ ?)s|^([NSEW].*M ?[\d.,]+ ?)S", lambda found: found[1] or found[2], text)
