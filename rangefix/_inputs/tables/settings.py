"""The settings that say how to read tables. One that cannot be used is ignored, with a warning."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from rangefix._inputs.encoding import code_page
from rangefix._inputs.messages import printable, quote
from rangefix._inputs.tables.cells import is_number, plain, trimmed
from rangefix._inputs.tables.dates import DATE_ORDERS
from rangefix._inputs.tables.headers import LONGEST_HEADER, name_and_unit
from rangefix._inputs.tables.sheet import Warnings
from rangefix._inputs.tables.units import words_of

# The keys of `columns`, and the meaning that each gives to a column.
_KEYS = (
    "from to distance sigma rssi time date travel_time reference difference time_difference arrival event "
    "bearing bearing_sigma elevation x y z lat lon height moving"
)
COLUMN_KEYS = {key: key for key in _KEYS.split()} | {"id": "node", "alt": "height", "timestamp": "time"}
TIME_UNITS = ("s", "ms", "us", "ns")


@dataclass
class NamedColumns:
    """The setting `columns`: a header for each key, or None to use no column for it."""

    headers: dict[str, str | None] = field(default_factory=dict)
    found: set[str] = field(default_factory=set)  # the keys whose header some table has

    @property
    def unwanted(self) -> set[str]:
        return {COLUMN_KEYS[key] for key, header in self.headers.items() if header is None}

    def keys_by_place(self, header: list[str]) -> dict[int, str]:
        """Where in this row the named headers stand. An exact spelling counts first."""
        places = {}
        for key, wanted in self.headers.items():
            for spelling in (_as_shown, _letters, _letters_of_name) if wanted else ():
                alike = [at for at, cell in enumerate(header) if spelling(cell) == spelling(wanted or "") != ""]
                if len(alike) == 1:
                    places[alike[0]] = key
                    break
        return places

    def warn_of_missing(self, warnings: Warnings) -> None:
        for key, header in self.headers.items():
            if header is not None and key not in self.found:
                _ignore(warnings, f"columns.{key}", f"no table that takes it has one column named {quote(header)}")


def _as_shown(cell: str) -> str:
    return printable(trimmed(cell))


def _letters(cell: str) -> str:
    return "".join(words_of(cell[:LONGEST_HEADER]))


def _letters_of_name(cell: str) -> str:
    return _letters(name_and_unit(cell[:LONGEST_HEADER])[0])


@dataclass(frozen=True)
class StandIns:
    """The setting `no_reading`."""

    numbers: frozenset[float] = frozenset()
    words: frozenset[str] = frozenset()  # in lower case


@dataclass(frozen=True)
class Settings:
    columns: NamedColumns
    encoding: str | None
    date_order: str | None
    time_unit: str | None
    stand_ins: StandIns
    has_path_loss: bool


def take_settings(request: dict[str, Any], warnings: Warnings) -> Settings:
    """Removes from the request what only the tables need."""
    encoding, order = request.pop("encoding", None), request.pop("date_order", None)
    if encoding is not None and code_page(encoding) is None:
        _ignore(warnings, "encoding", f"{quote(encoding)} is not a known code page, such as cp1251 or gbk")
    if order not in (None, *DATE_ORDERS):
        _ignore(warnings, "date_order", f"{quote(order)} is not one of {', '.join(DATE_ORDERS)}")
    return Settings(
        columns=_named_columns(request.pop("columns", None), warnings),
        encoding=code_page(encoding),
        date_order=order if order in DATE_ORDERS else None,
        time_unit=request["time_unit"] if request.get("time_unit") in TIME_UNITS else None,
        stand_ins=_take_stand_ins(request),
        has_path_loss=bool(request.get("path_loss")),
    )


def _named_columns(given: object, warnings: Warnings) -> NamedColumns:
    columns = NamedColumns()
    if not isinstance(given, Mapping | None):
        _ignore(warnings, "columns", f'it is {quote(given)}, and not an object such as {{"distance": "Range"}}')
        return columns
    for key, header in list((given or {}).items())[: 2 * len(COLUMN_KEYS)]:
        if key not in COLUMN_KEYS:
            _ignore(warnings, f"columns.{printable(str(key))}", f"the keys are {', '.join(COLUMN_KEYS)}")
        elif isinstance(header, str | None):
            columns.headers[key] = header or None
        else:
            _ignore(warnings, f"columns.{key}", f"it takes the text of a header, not {quote(header)}")
    return columns


def _take_stand_ins(request: dict[str, Any]) -> StandIns:
    """Words can stand only in a table's cells, so the request keeps the rest."""
    given = request.get("no_reading")
    values = list(given) if isinstance(given, list | tuple) else [given]
    words = {value for value in values if isinstance(value, str) and not is_number(value)}
    if words:
        request["no_reading"] = values = [value for value in values if not (isinstance(value, str) and value in words)]
    texts = (str(value) for value in values if isinstance(value, str | float) or _is_short_whole(value))
    numbers = (float(plain(text).replace(",", ".")) for text in texts if is_number(text))
    return StandIns(frozenset(numbers), frozenset(trimmed(word).casefold() for word in words))


def _is_short_whole(value: object) -> bool:
    return isinstance(value, int) and value.bit_length() <= 64


def _ignore(warnings: Warnings, setting: str, reason: str) -> None:
    warnings.append({"code": "ignored_settings", "message": f"`{setting}` was ignored: {reason}."})
