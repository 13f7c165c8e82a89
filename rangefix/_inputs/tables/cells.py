"""One cell as an id or a number. A cell that cannot be read raises CellError with the cause."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from rangefix._inputs.messages import quote
from rangefix._inputs.tables.sheet import RoundedNumber, StoredDate, StoredNumber, Uncalculated
from rangefix._inputs.tables.units import LENGTHS, unit_named
from rangefix._models.fields import DECIMAL, NO_VALUE

_PADDING = " \t\r\n\0\x1a\N{NO-BREAK SPACE}\N{IDEOGRAPHIC SPACE}\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}"
_LONGEST_NUMBER = 400
_LEGACY_BYTE = re.compile("[\udc80-\udcff]")
# Accented Latin letters come singly or in pairs. In other scripts' code pages every letter is such a byte.
_NOT_WESTERN = re.compile("[\udc80-\udc9f\udca1-\udcbf\udcd7\udcf7]|[\udc80-\udcff]{3}")
_EITHER_WAY = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_WITH_UNIT = re.compile(
    "([-+]?[0-9., ]*[0-9]) ?([A-Za-z\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}]+|[\N{DEGREE SIGN}\udcb0])"
)
_GROUPED = re.compile(
    r"([+-]?[1-9][0-9]{0,2}([., '\N{RIGHT SINGLE QUOTATION MARK}])[0-9]{3}(?:\2[0-9]{3})*)(?!\2)([.,][0-9]*)?"
)


class CellError(ValueError):
    """Why a cell cannot be read. The caller knows where it is."""


def trimmed(cell: str) -> str:
    text = cell.strip(_PADDING).strip()
    # ="007" is how a CSV file stops Excel from dropping the zeros.
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def check_calculated(cell: str) -> None:
    if isinstance(cell, Uncalculated):
        raise CellError(
            f"the formula in cell {cell[1:]} was never calculated. Open the file in a spreadsheet program, "
            "recalculate it and save it, or have the script write values."
        )


def read_id(cell: str) -> str:
    check_calculated(cell)
    if isinstance(cell, StoredDate | RoundedNumber):
        became = "a date" if isinstance(cell, StoredDate) else "a number"
        raise CellError(f"the spreadsheet turned this id into {became}, {cell}. Format it as text and type it again.")
    if not (text := trimmed(cell)):
        raise CellError("the id is missing. Fill it in, or remove the row if it is a total or a note.")
    if _LEGACY_BYTE.search(text):
        if _NOT_WESTERN.search(text) or not re.search("[A-Za-z]{2}", text):
            advice = "Save the file as UTF-8, or name its `encoding`, such as cp1251 or gbk."
            raise CellError(f"this id is in a code page that cannot be identified. {advice}")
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
            text = "" if isinstance(cell, StoredNumber) else plain(cell)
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
    digits = read_digits(cell, notation)
    return value if digits and math.isfinite(value := float(digits)) else None


def read_digits(cell: str, notation: Notation) -> str | None:
    """The number as Python spells it, with every digit."""
    check_calculated(cell)
    if isinstance(cell, StoredDate):
        raise CellError(f"the spreadsheet turned this number into a date, {cell}. Type it again as a number.")
    text = plain(cell)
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
    return number


def is_number(cell: str) -> bool:
    return bool(DECIMAL.fullmatch(plain(cell).replace(",", ".")))


def is_blank(cell: str) -> bool:
    """Whether it is empty, or says that there is no value."""
    return trimmed(cell).lower() in NO_VALUE


def is_quantity(cell: str) -> bool:
    """Whether it is meant as a number, perhaps with a unit or thousands marks."""
    return (
        isinstance(cell, Uncalculated) or is_number(cell) or bool(_GROUPED.fullmatch(plain(cell)) or split_unit(cell))
    )


def counts_rows(cells: Sequence[str]) -> bool:
    """Whether these are whole numbers that go up by one, as a row index does."""
    texts = [trimmed(cell) for cell in cells]
    if len(texts) < 2 or not re.fullmatch("[0-9]{1,9}", texts[0]):
        return False
    return texts == [str(int(texts[0]) + step) for step in range(len(texts))]


def split_unit(cell: str) -> tuple[str, str] | None:
    """The number and the unit of a cell such as `12.4 m` or `-67dBm`."""
    found = _WITH_UNIT.fullmatch(plain(cell))
    return (found[1], unit) if found and (unit := unit_named(found[2])) else None


def plain(cell: str) -> str:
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
        return " Degrees belong in columns named lat and lon."
    if _WITH_UNIT.fullmatch(text):
        return f" Give the whole column in one unit, and name it in the header. Lengths may be in {', '.join(LENGTHS)}."
    return " Leave the cell empty if there is no value, or list this one in `no_reading`."
