"""One cell as an id or a number. A cell that cannot be read raises CellError with the cause."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from rangefix._inputs.messages import quote
from rangefix._inputs.tables.headers import unit_named
from rangefix._inputs.tables.sheet import RoundedNumber, StoredDate, StoredNumber
from rangefix._models.fields import DECIMAL, NO_VALUE

_PADDING = " \t\r\n\0\x1a\N{NO-BREAK SPACE}\N{IDEOGRAPHIC SPACE}\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}"
_LONGEST_NUMBER = 400
_LEGACY_BYTE = re.compile("[\udc80-\udcff]")
# Accented Latin letters come singly or in pairs. In other scripts' code pages every letter is such a byte.
_NOT_WESTERN = re.compile("[\udc80-\udc9f\udca1-\udcbf\udcd7\udcf7]|[\udc80-\udcff]{3}")
_EITHER_WAY = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_WITH_UNIT = re.compile("([-+]?[0-9., ]*[0-9]) ?([A-Za-z]+|[\N{DEGREE SIGN}\udcb0])")
_GROUPED = re.compile(
    r"([+-]?[1-9][0-9]{0,2}([., '\N{RIGHT SINGLE QUOTATION MARK}])[0-9]{3}(?:\2[0-9]{3})*)(?!\2)([.,][0-9]*)?"
)


class CellError(ValueError):
    """Why a cell cannot be read. The caller knows where it is."""


def trimmed(cell: str) -> str:
    text = cell.strip(_PADDING).strip()
    # ="007" is how a CSV file stops Excel from dropping the zeros.
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def read_id(cell: str) -> str:
    if isinstance(cell, StoredDate | RoundedNumber):
        became = "a date" if isinstance(cell, StoredDate) else "a number"
        raise CellError(f"the spreadsheet turned this id into {became}, {cell}. Format it as text and type it again.")
    if not (text := trimmed(cell)):
        raise CellError("the id is missing. Fill it in, or remove the row if it is a total or a note.")
    if _LEGACY_BYTE.search(text):
        if _NOT_WESTERN.search(text) or not re.search("[A-Za-z]{2}", text):
            raise CellError("this id is in a code page that cannot be told for sure. Save the file as UTF-8.")
        text = _LEGACY_BYTE.sub(lambda byte: chr(ord(byte[0]) - 0xDC00), text)
    return unicodedata.normalize("NFC", text)


@dataclass(frozen=True)
class Notation:
    """The marks that a table is known to use. They settle a number such as 1,234, which can be read two ways."""

    decimal: frozenset[str] = frozenset()
    thousands: frozenset[str] = frozenset()

    @classmethod
    def shown_by(cls, cells: Iterable[str]) -> "Notation":
        decimal, thousands = set[str](), set[str]()
        for cell in cells:
            text = "" if isinstance(cell, StoredNumber) else _plain(cell)
            if _EITHER_WAY.fullmatch(text):
                continue
            if grouped := _GROUPED.fullmatch(text):
                thousands.add(grouped[2])
                decimal.update((grouped[3] or "")[:1])
            elif DECIMAL.fullmatch(text.replace(",", ".")):
                decimal.update(mark for mark in ".," if mark in text)
        return cls(frozenset(decimal), frozenset(thousands))


def read_number(cell: str, notation: Notation) -> float | None:
    """None for an empty cell, or one that says that there is no value."""
    if isinstance(cell, StoredDate):
        raise CellError(f"the spreadsheet turned this number into a date, {cell}. Type it again as a number.")
    text = _plain(cell)
    if text.lower() in NO_VALUE:
        return None
    if (either := _EITHER_WAY.fullmatch(text)) and not isinstance(cell, StoredNumber):
        mark = either[1]
        if (mark in notation.decimal) == (mark in notation.thousands):
            small, large = text.replace(",", "."), text.replace(mark, "")
            advice = "Save numbers with no thousands separator, and with more or fewer than three decimals."
            raise CellError(f"{quote(text)} can be read as {small} or as {large}. {advice}")
        text = text.replace(mark, "." if mark in notation.decimal else "")
    elif not either and (grouped := _GROUPED.fullmatch(text)):
        text = grouped[1].replace(grouped[2], "") + (grouped[3] or "")
    if not DECIMAL.fullmatch(number := text.replace(",", ".")):
        raise CellError(f"{quote(trimmed(cell))} is not a number.{_hint(text)}")
    return value if math.isfinite(value := float(number)) else None


def is_number(cell: str) -> bool:
    return bool(DECIMAL.fullmatch(_plain(cell).replace(",", ".")))


def split_unit(cell: str) -> tuple[str, str] | None:
    """The number and the unit of a cell such as `12.4 m` or `-67dBm`."""
    found = _WITH_UNIT.fullmatch(_plain(cell))
    return (found[1], unit) if found and (unit := unit_named(found[2])) else None


def _plain(cell: str) -> str:
    """With ordinary digits, spaces and signs."""
    text = trimmed(cell)
    if len(text) > _LONGEST_NUMBER:
        return "too long"
    if text.isascii():
        return text
    # Not NFKC as a whole, which would make a digit of a footnote's superscript.
    wide = (unicodedata.normalize("NFKC", letter) if _is_other_form(letter) else letter for letter in text)
    return "".join(wide).replace("\N{MINUS SIGN}", "-").replace("\udca0", " ")


def _is_other_form(letter: str) -> bool:
    return letter.isspace() or unicodedata.east_asian_width(letter) == "F"


def _hint(text: str) -> str:
    if re.fullmatch(r"[NSEW]? ?[-\d., ]+(?:[\N{DEGREE SIGN}\udcb0].*|[NSEW])", text):
        return " Write decimal degrees, negative for south and west."
    if _WITH_UNIT.fullmatch(text):
        return " Give the whole column in one of mm, cm, m, km and ft, and name it in the header."
    return " Leave the cell empty if there is no value."
