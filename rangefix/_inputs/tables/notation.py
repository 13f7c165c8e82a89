"""Whole columns of numbers: which decimal and thousands marks they use, and the quick way to read them."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import chain

from rangefix._inputs.tables.cells import Notation, trimmed
from rangefix._inputs.tables.sheet import ROWS_SAMPLED, StoredNumber

NOT_PLAIN = re.compile(r"[^-+.0-9eE\n]")
_ONE_DIGIT = str.maketrans("23456789", "1" * 8)
_NO_NUMBER = re.compile(r"^(?![-+]?[0-9]+(?:\.[0-9]*)?$).*$", re.MULTILINE)


def customary_notation(cells: list[str], unit: str | None, separator: str | None) -> Notation:
    """A point is a decimal mark, and so is a comma among semicolons, unless the values look like thousands."""
    first = [trimmed(cell) for cell in _as_text(cells[:ROWS_SAMPLED])]
    if separator != "," and (unit in ("mm", "cm") or any(re.fullmatch("[1-9][0-9]{2}", text) for text in first)):
        return Notation()
    comma = separator == ";" and not any("." in text for text in first)
    return Notation(frozenset("," if comma else "."))


def plain_numbers(cells: list[str], notation: Notation) -> list[float | None] | None:
    """The quick way, where the cells hold nothing but digits and a decimal mark."""
    text, marks = "\n".join(cells), notation.decimal - notation.thousands
    if marks == {","} and "." not in text and text.count("\n") == len(cells) - 1:
        text = text.replace(",", ".")
        cells = text.split("\n")
    elif "." in text and "." not in marks:
        return None
    try:
        if not NOT_PLAIN.search(text):
            return [value if cell and math.isfinite(value := float(cell)) else None for cell in cells]
    except ValueError:
        pass
    return None


def notation_shown(columns: list[list[str]]) -> Notation | None:
    # Where there is no comma, the first rows say all that there is to say.
    rows = None if has_comma(columns) else ROWS_SAMPLED
    # With one digit standing for all but 0, a million cells have only a few spellings.
    spellings = ("\0".join(_as_text(cells[:rows])).translate(_ONE_DIGIT).split("\0") for cells in columns)
    shown = Notation.shown_by(set(chain.from_iterable(spellings)))
    return shown if shown.decimal or shown.thousands & set(".,") else None


def has_comma(columns: list[list[str]]) -> bool:
    return any("," in "".join(cells) for cells in columns)


def _as_text(cells: Sequence[str]) -> Iterator[str]:
    return (cell for cell in cells if not isinstance(cell, StoredNumber))


def rough_numbers(cells: list[str]) -> list[float]:
    """Quickly, and good enough to count readings by: NaN for what is no number, and any comma as a decimal mark."""
    try:
        return [float(cell) if cell else math.nan for cell in cells]
    except ValueError:
        text = _NO_NUMBER.sub("nan", "\n".join(cells).replace(",", ".").replace(" ", ""))
    numbers = text.split("\n")
    return list(map(float, numbers)) if len(numbers) == len(cells) else [math.nan] * len(cells)
