"""Users' text and figures, made fit to show."""

import math

# Each with its length, and the least time that it is used for, in seconds.
_TIME_UNITS = [("h", 3600.0, 7200.0), ("min", 60.0, 120.0), ("s", 1.0, 1.0), ("ms", 1e-3, 1e-3), ("µs", 1e-6, 1e-6)]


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


def angle_text(degrees: float) -> str:
    return length_text(degrees, None, digits=2 if degrees < 100 else 3) + "°"


def time_unit(seconds: float) -> tuple[str, float]:
    """The unit that suits a time of this size, and its length in seconds."""
    for name, step, least in _TIME_UNITS:
        if seconds >= least:
            return name, step
    return ("ns", 1e-9) if seconds else ("s", 1.0)


def duration_text(seconds: float, digits: int = 2) -> str:
    name, step = time_unit(seconds)
    return length_text(seconds / step, name, digits)
