"""One value that plainly stands for a failed reading, where the request's `no_reading` does not say so."""

import re

import numpy as np

from rangefix._models.result import Notice
from rangefix._network import Floats, Ints

# The digits of the usual stand-ins, in any unit: all nines, or the top of an integer's span.
_CODES = re.compile(r"9{3,}|32767|65535|2147483647|4294967295")
_ROUND = 100  # a power of ten from here up is usual too, if it repeats
# How far a stand-in lies beyond every real reading: if it is a usual one that repeats, or else.
_LITTLE_LONGER, _MUCH_LONGER, _DB_WEAKER = 1.5, 3, 10
# The weakest real signals are rare. A stand-in just below them shows as a value far commoner than any other.
_TIMES_COMMONER, _MANY = 4, 10


def plain_stand_in(kind: str, values: Floats, ends: Ints) -> Notice | None:
    """The longest range or the weakest signal, if it stands apart from the others as no real reading would."""
    if kind not in ("distance", "travel_time", "rssi"):
        return None
    extreme = float(values.min() if kind == "rssi" else values.max())
    is_extreme = values == extreme
    count = np.count_nonzero(is_extreme)
    digits = f"{extreme:.9e}".partition("e")[0].replace(".", "").rstrip("0")
    if count == len(values) or (count == 1 and not _CODES.fullmatch(digits)):
        return None
    others, pairs = values[~is_extreme], np.sort(ends[is_extreme], axis=1)
    links = len(np.unique(pairs[:, 0] * (pairs.max() + 1) + pairs[:, 1]))
    if kind == "rssi":
        is_spike = count >= _MANY and count >= _TIMES_COMMONER * np.unique(others, return_counts=True)[1].max()
        is_plain = links > 2 and (is_spike or others.min() - extreme >= _DB_WEAKER)
    elif _CODES.fullmatch(digits) or (digits == "1" and extreme >= _ROUND):
        is_plain = extreme / others.max() >= (_LITTLE_LONGER if links > 1 else _MUCH_LONGER)
    else:
        is_plain = links > 2 and extreme / others.max() >= _MUCH_LONGER
    if not is_plain:
        return None
    message = (
        f"{count:,} of {len(values):,} values of `{kind}` are exactly {extreme:.12g}, far from all the others. They "
        f"were used as readings. If that value stands for no signal, set `no_reading` to [{extreme:.12g}]."
    )
    return Notice(code="stand_in", message=message)
