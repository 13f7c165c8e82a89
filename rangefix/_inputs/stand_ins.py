"""One value that plainly stands for a failed reading, where the request's `no_reading` does not say so."""

import numpy as np

from rangefix._models.result import Notice
from rangefix._network import Floats, Ints

# How far a stand-in lies beyond every real reading. A blocked link is seldom three times the longest one.
_TIMES_LONGER, _DB_WEAKER = 3, 10
# All nines, a power of ten, or the top of an integer's span: a stand-in even if it comes only once.
_USUAL = frozenset(
    {10**digits - less for digits in range(3, 10) for less in (0, 1)} | {2**bits - 1 for bits in (15, 16, 31, 32)}
)
_TIMES_LONGER_ONCE = 10


def plain_stand_in(kind: str, values: Floats, ends: Ints) -> Notice | None:
    """The longest range or weakest signal, if it is far from all others and different links share it to the digit."""
    if kind not in ("distance", "travel_time", "rssi"):
        return None
    extreme = float(values.min() if kind == "rssi" else values.max())
    is_extreme = values == extreme
    count = np.count_nonzero(is_extreme)
    if count == len(values) or (count == 1 and extreme not in _USUAL):
        return None
    others, pairs = values[~is_extreme], np.sort(ends[is_extreme], axis=1)
    is_shared = (pairs != pairs[0]).any()
    if kind == "rssi":
        is_plain = is_shared and others.min() - extreme >= _DB_WEAKER
    else:
        times_longer = extreme / others.max()
        is_plain = (is_shared and times_longer >= _TIMES_LONGER) or (
            extreme in _USUAL and times_longer >= _TIMES_LONGER_ONCE
        )
    if not is_plain:
        return None
    message = (
        f"{count:,} of {len(values):,} values of `{kind}` are exactly {extreme:.12g}, far beyond all the others. They "
        f"were used as readings. If that value stands for no signal, set `no_reading` to [{extreme:.12g}]."
    )
    return Notice(code="stand_in", message=message)
