"""Arrival times, grouped into the signals that they belong to."""

from typing import NamedTuple

import numpy as np

from rangefix._inputs.instants import DOUBLE, Instants
from rangefix._models.result import Notice
from rangefix._network import Bools, Floats, Ints

# With no sigma to compare it with, rounding matters from this share of the site: a millimetre in a room.
_NOTICEABLE_SHARE = 1e-4


class Events(NamedTuple):
    """The signals of some arrivals."""

    numbers: Ints  # for each arrival
    names: list[str | None]  # for each event
    first: Ints  # for each event: which arrival is its earliest
    delays: Floats  # for each arrival: seconds after that one


def group_arrivals(senders: Ints, names: list[str | None], arrivals: Instants) -> Events:
    """Events are numbered in the order of their first rows."""
    codes = {name: code for code, name in enumerate(dict.fromkeys(names))}
    keys = senders * len(codes) + np.fromiter(map(codes.__getitem__, names), np.int64, len(names))
    _, first_rows, key_numbers = np.unique(keys, return_index=True, return_inverse=True)
    numbers = first_rows.argsort().argsort()[key_numbers]
    # Any arrival of an event is close enough to the others to be subtracted from them without loss.
    first = np.sort(first_rows)
    offsets = arrivals.since(arrivals.at(first[numbers]))
    least = np.full(len(first), np.inf)
    np.minimum.at(least, numbers, offsets)
    earliest = np.flatnonzero(offsets == least[numbers])
    first[numbers[earliest]] = earliest
    event_names = [names[row] for row in first.tolist()]
    return Events(numbers, event_names, first, arrivals.since(arrivals.at(first[numbers])))


def in_several_signals(ends: Ints, arrivals: Instants) -> Bools:
    """Which arrivals are of a sender that one receiver heard at two different times."""
    pairs = ends[:, 0] * (ends.max(initial=0) + 1) + ends[:, 1]
    _, first, pair = np.unique(pairs, return_index=True, return_inverse=True)
    return np.isin(ends[:, 0], ends[arrivals.since(arrivals.at(first[pair])) != 0, 0])


def times_of_arrivals(events: Events, senders: Ints, arrivals: Instants, stated: Instants | None) -> Instants:
    """A row's own time, else that of another row of its event, else its event's first arrival if that can serve."""
    first = arrivals.at(events.first[events.numbers])
    can_serve = _is_spread_in_time(events, senders, first.whole + first.fraction)
    if stated is None:
        return first._replace(whole=np.where(can_serve, first.whole, np.nan))
    timed = np.flatnonzero(~np.isnan(stated.whole))
    source = events.first.copy()
    source[events.numbers[timed]] = timed
    return stated.at(np.where(np.isnan(stated.whole), source[events.numbers], np.arange(len(senders))))


def _is_spread_in_time(events: Events, senders: Ints, seconds: Floats) -> Bools:
    """False for a sender with one event, and for one whose arrivals count from the start of each event."""
    earliest, latest = np.full(senders.max() + 1, np.inf), np.full(senders.max() + 1, -np.inf)
    np.minimum.at(earliest, senders, seconds)
    np.maximum.at(latest, senders, seconds)
    durations = np.zeros(len(events.first))
    np.maximum.at(durations, events.numbers, events.delays)
    is_spread: Bools = (latest - earliest)[senders] > 2 * np.median(durations)
    return is_spread


def rounding_steps(arrivals: Instants) -> Floats:
    """Seconds between one double and the next, for each arrival that came as one; else 0."""
    return np.where(arrivals.forms == DOUBLE, np.spacing(abs(arrivals.whole + arrivals.fraction)), 0)


def too_few_digits(steps: Floats, sigmas: Floats, speed: float, crossing_time: float) -> Notice | None:
    """`speed` is in metres a second, and `crossing_time` is how long the signal takes across the site."""
    coarse = steps > np.fmin(sigmas / 2, np.where(np.isnan(sigmas), _NOTICEABLE_SHARE * crossing_time, np.inf))
    if not coarse.any():
        return None
    step = steps[coarse].max()
    message = (
        f"{coarse.sum():,} values of `arrival` are numbers with too few digits: they are rounded to {step:.2g} s, in "
        f'which the signal travels {step * speed:.2g} m. Give them as text, such as "1766300000.000000017", or count '
        "them from a more recent time."
    )
    return Notice(code="arrival_precision", message=message)
