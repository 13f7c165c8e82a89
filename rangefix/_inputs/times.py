"""When each row was read."""

import numpy as np

from rangefix._inputs.columns import Columns
from rangefix._inputs.instants import ABSENT, DATE, ZONED_DATE, Instants
from rangefix._models.request import TICKS_PER_SECOND
from rangefix._models.result import Notice
from rangefix._network import Bools, Floats

_UNIX_TIMES = (9.5e8, 4.1e9)  # the years 2000 to 2100
_TOO_MANY_SECONDS = 1e11  # over 3,000 years
# A kit's counter of milliseconds gives many whole numbers, tens apart or more. A log in seconds seldom does.
_MANY_TIMES, _WIDE_STEP = 50, 10


def row_times(columns: Columns, used: Bools, unit: str | None) -> tuple[Instants | None, list[Notice]]:
    """The times of the rows that are `used`, or None if none has one; and what is in doubt about them."""
    found = [
        columns.instants(key, TICKS_PER_SECOND[unit or "s"]) for key in ("time", "timestamp") if key in columns.keys
    ]
    if not found:
        return None, []
    first, last = found[0], found[-1]
    whole, fraction, forms = (np.where(first.forms == ABSENT, *pair) for pair in zip(last, first, strict=True))
    is_timed = used & (forms != ABSENT)
    is_timed &= _on_one_clock(columns, whole, is_timed, forms >= DATE)
    if not is_timed.any():
        return None, []
    times = Instants(np.where(is_timed, whole, np.nan), fraction, np.where(is_timed, forms, ABSENT))
    doubts = [_doubtful_unit(times.at(is_timed & (forms < DATE)), unit), _mixed_zones(times)]
    return times, [Notice(code="doubtful_time", message=doubt) for doubt in doubts if doubt]


def _on_one_clock(columns: Columns, seconds: Floats, is_timed: Bools, is_date: Bools) -> Bools:
    """False for times that plainly count from another origin than most, as from a clock that was not yet set."""
    if not is_timed.any():
        return is_timed
    typical = float(np.quantile(seconds[is_timed], 0.5, method="higher"))
    is_near = is_timed & (abs(seconds - typical) < typical / 2)
    is_calendar = any(_is_unix_time(typical / ticks) for ticks in TICKS_PER_SECOND.values())
    # A counter that passes such a size on its way up from 0 is no calendar.
    if is_calendar and np.ptp(seconds[is_near]) < typical / 10:
        strays = is_timed & ~is_near
    else:
        strays = is_timed & (is_date != (is_date[is_timed].mean() > 0.5))
    key = "time" if "time" in columns.keys else "timestamp"
    columns.reject(key, strays, "It counts from another origin, or in another unit, than the other times.")
    return ~strays


def _is_unix_time(seconds: float) -> bool:
    return _UNIX_TIMES[0] <= seconds <= _UNIX_TIMES[1]


def _doubtful_unit(numbers: Instants, unit: str | None) -> str | None:
    if not len(numbers.whole):
        return None
    typical = float(np.median(numbers.whole))
    taken = f"The times were taken as {f'`{unit}`' if unit else 'seconds'}"
    if abs(typical) > _TOO_MANY_SECONDS:
        ticks = typical * TICKS_PER_SECOND[unit or "s"]
        for name, per_second in TICKS_PER_SECOND.items():
            if _is_unix_time(ticks / per_second):
                return f'{taken}, but look like Unix times in {name}. If they are, set `time_unit` to "{name}".'
        return f"{taken}, which makes them thousands of years. Set `time_unit` to ms, us or ns."
    if unit or _is_unix_time(typical) or numbers.fraction.any():
        return None
    steps = np.diff(np.unique(numbers.whole))
    if len(steps) < _MANY_TIMES or (step := np.median(steps)) < _WIDE_STEP:
        return None
    return f"{taken}, but are whole numbers about {step:,.0f} apart, as milliseconds are. Set `time_unit` to say which."


def _mixed_zones(times: Instants) -> str | None:
    if (times.forms == DATE).any() and (times.forms == ZONED_DATE).any():
        return "Some times have a zone and some have none. Those with none were taken as UTC. Give every `time` a zone."
    return None
