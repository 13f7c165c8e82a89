"""Users' text and figures, made fit to show."""

import math


def printable(text: str) -> str:
    """Spell out the characters that would steer a terminal, reorder a line or break an XML file."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


def length_text(length: float, unit: str | None, digits: int = 2) -> str:
    """A length to a few significant digits, such as `0.052 m` or `1200`."""
    rounded = float(f"{length:.{digits}g}")
    return f"{rounded:g} {unit}" if unit else f"{rounded:g}"


def round_down(length: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten that is no more than a positive length."""
    power = 10.0 ** math.floor(math.log10(length))
    return power * max((step for step in (1, 2, 5) if step * power <= length), default=1)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")
