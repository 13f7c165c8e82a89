"""Dates and times of day in their usual spellings, as seconds since 1970. One with no zone is in UTC."""

import re
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime
from itertools import pairwise
from typing import NamedTuple

from rangefix._inputs.messages import quote
from rangefix._inputs.tables.cells import plain

DATE_ORDERS = ("dmy", "mdy", "ymd")
_DAY = 86_400
_EPOCH = datetime(1970, 1, 1)
LIKELY_TIMES = (946_684_800, 4_102_444_800)  # the years 2000 to 2100, in Unix time
_SERIAL_OF_1970 = 25_569
_LONGEST = 80
_YEAR_IF_NONE = 2000  # a leap year, so that every day exists
# How the months' names begin in English, German, French, Spanish and Italian.
_MONTH_NAMES = (
    "jan|ene|gen f[eé][bv] m[aä]r|mrz a[pbv]r ma[iyg] jun|juin|giu jul|juil|lug "
    "a[ugo][goûu] se[pt] o[ckt]t nov d[eéi][cz]"
)
_MONTHS = [re.compile(names) for names in _MONTH_NAMES.split()]
_CLOCK = re.compile(
    r"(?<!\d)(\d{1,4}):([0-5]?\d)(?::([0-5]?\d|60))?(?:([.,:])(\d+))?(?!\d) ?(?:([ap])\.?m\b\.?)? ?"
    r"(z\b|utc|gmt)? ?(?:([-+])(\d\d?):?(\d\d)?)?"
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)[t_ -]?(\d\d)(\d\d)(\d\d)(?:[.,_]?(\d+))?")
_OTHER_MARKS = re.compile(r"(?<=\d[t_ :])(\d\d?)([-.:])(\d\d)\2(\d\d)")


class Moment(NamedTuple):
    """Whole seconds, and the digits after the point, of which a float would lose some."""

    seconds: int
    decimals: str

    def __float__(self) -> float:
        return self.seconds + float(f"0.{self.decimals}")


class _Spelling(NamedTuple):
    day: str  # empty for a time of day
    clock: Moment  # since midnight, in UTC
    has_zone: bool


def read_iso(cells: Sequence[str]) -> list[float] | None:
    """The quick way, where every cell is in ISO 8601 and all or none have a zone."""
    try:
        moments = list(map(datetime.fromisoformat, cells))
        epoch = _EPOCH.replace(tzinfo=UTC) if moments[0].tzinfo else _EPOCH
        return [(moment - epoch).total_seconds() for moment in moments]
    except (ValueError, TypeError):
        return None


def is_compact(cell: str) -> bool:
    """Whether a number such as 20240502134501 is a date."""
    return len(cell.partition(".")[0]) in (14, 17) and read_moments([cell], None)[0] != [None]


def read_moments(cells: Iterable[str], order: str | None) -> tuple[list[Moment | None], list[str]]:
    """None for a cell that cannot be read, and a sentence for each guess."""
    spellings = [_spelling(cell) for cell in cells]
    read = [spelling for spelling in spellings if spelling]
    written = list(dict.fromkeys(spelling.day for spelling in read if spelling.day))
    midnights, guesses = _midnights(written, order)
    if len({spelling.has_zone for spelling in read}) > 1:
        guesses.append("only some times have a zone. The others were taken as UTC.")
    if midnights:
        return [_after(midnights.get(each.day), each.clock) if each else None for each in spellings], guesses
    clocks = [each.clock if each and not each.day else None for each in spellings]
    if (morning := _end_of_next_morning(clocks)) is not None:
        guesses.append("the times have no date, and were taken to run past midnight. Add the date if they do not.")
        clocks = [_after(_DAY, clock) if clock and clock.seconds <= morning else clock for clock in clocks]
    return clocks, guesses


def _after(start: int | None, clock: Moment) -> Moment | None:
    return None if start is None else Moment(start + clock.seconds, clock.decimals)


def _spelling(cell: str) -> _Spelling | None:
    text = plain(cell).lower()
    if not text or len(text) > _LONGEST:
        return None
    if text[:8].isdigit():
        text = _COMPACT.sub(r"\1-\2-\3 \4:\5:\6.\g<7>0", text, 1)
    if not (found := _CLOCK.search(text)):
        text = _OTHER_MARKS.sub(r"\1:\3:\4", text, 1)
        if not (found := _CLOCK.search(text)):
            return _Spelling(text, Moment(0, ""), has_zone=False)
    hours, minutes, seconds, mark, decimals, half, zone, sign, zone_hours, zone_minutes = found.groups("")
    if decimals and not seconds:
        hours, minutes, seconds = "0", hours, minutes  # 45:01.5, as a stopwatch and a spreadsheet show it
    hour = int(hours) % 12 + 12 * (half == "p") if half else int(hours)
    offset = int(f"{sign}1") * (3600 * int(zone_hours) + 60 * int(zone_minutes or 0)) if sign else 0
    since_midnight = 3600 * hour + 60 * int(minutes) + int(seconds or 0) - offset
    day = f"{text[: found.start()]} {text[found.end() :]}".strip(" t,_[]")
    # After a colon stands a count of milliseconds, which may lack its leading zeros.
    return _Spelling(day, Moment(since_midnight, decimals.zfill(3) if mark == ":" else decimals), bool(zone or sign))


def _midnights(days: list[str], order: str | None) -> tuple[dict[str, int], list[str]]:
    """The order of day and month is that in which most dates exist, and then that in which they lie closest."""
    orders = [order] if order else ["dmy", "mdy"]
    readings = {each: {day: start for day in days if (start := _midnight(day, each)) is not None} for each in orders}
    most = max(map(len, readings.values()))
    possible = {each: starts for each, starts in readings.items() if len(starts) == most}
    chosen = min(possible, key=lambda each: _span(possible[each].values()))
    starts = possible[chosen]
    unsure = next((day for day in starts if any(other.get(day) != starts[day] for other in possible.values())), None)
    if unsure is None:
        return starts, []
    taken = date.fromordinal(_EPOCH.toordinal() + starts[unsure] // _DAY)
    other = "mdy" if chosen == "dmy" else "dmy"
    cause = f"the day and month could be in either order, and {quote(unsure)} was taken as {taken}."
    return starts, [f'{cause} If that is wrong, set `date_order` to "{other}".']


def _span(starts: Iterable[int]) -> int:
    ordered = sorted(starts)
    return ordered[-1] - ordered[0] if ordered else 0


def from_serial(days: float) -> float | None:
    """A spreadsheet's count of days as Unix time, if it is a likely date."""
    seconds = (days - _SERIAL_OF_1970) * _DAY
    return seconds if LIKELY_TIMES[0] <= seconds < LIKELY_TIMES[1] else None


def _midnight(text: str, order: str) -> int | None:
    if re.fullmatch("[0-9]{5}", text) and (start := from_serial(int(text))):
        return int(start)
    numbers = re.findall("[0-9]+", re.sub(r"^((?:19|20)\d\d)(\d\d)(\d\d)$", r"\1-\2-\3", text))
    words = re.findall(r"[^\W\d_]{3,}", text)
    months = [str(month) for word in words for month, names in enumerate(_MONTHS, 1) if names.match(word)]
    if numbers and len(numbers[0]) == 4:
        order = "ymd"
    if months and len(numbers) in (1, 2):
        numbers = [numbers[0], months[-1], numbers[1] if len(numbers) == 2 else str(_YEAR_IF_NONE)]
        order = "ymd" if order == "ymd" else "dmy"
    if len(numbers) != 3 or max(map(len, numbers)) > 4:
        return None
    year, month, day = (int(numbers[order.index(letter)]) for letter in "ymd")
    try:
        return (date(year + 2000 * (year < 100), month, day).toordinal() - _EPOCH.toordinal()) * _DAY
    except ValueError:
        return None


def _end_of_next_morning(clocks: list[Moment | None]) -> int | None:
    """Times of day with a gap of over half a day between them are likelier to span a midnight than that gap."""
    ordered = sorted({clock.seconds for clock in clocks if clock})
    gaps = (early for early, late in pairwise(ordered) if late - early > _DAY / 2 and ordered[-1] < _DAY)
    return next(gaps, None)
