"""Events: signals that were sent at an unknown time, and heard by several receivers."""

import math
from dataclasses import replace

import numpy as np

from rangefix._network import Floats, Ints, Readings
from rangefix._solver.groups import components, mean_by, median_by, numbered

_MOST_HOPS = 50  # from event to event through shared receivers. Those beyond keep an emission of their own
_POLISHING_ROUNDS = 3  # a table with no gaps needs one by means, and two or three by medians


def as_signals(readings: Readings) -> Readings:
    """Differences as the arrivals that they were taken from. Other readings stay as they are.

    The ends become the sender and the receiver. Those with one sender, reference and time make an event, to which the
    reference's own arrival is added as 0. It takes half the variance of the event's best difference.
    """
    if readings.ends.shape[1] == 2:
        return readings
    receivers, senders, references = readings.ends.T
    pairs = numbered(senders * (references.max() + 1) + references)[0]
    events, firsts = numbered(numbered(np.nan_to_num(readings.times, nan=-1))[0] * len(pairs) + pairs)
    shared = np.full(len(firsts), np.nan)
    np.fmin.at(shared, events, readings.sigmas / math.sqrt(2))
    sources = np.concatenate([np.arange(len(events)), firsts])
    return replace(
        readings,
        ends=np.column_stack([senders[sources], np.concatenate([receivers, references[firsts]])]),
        values=np.concatenate([readings.values, np.zeros(len(firsts))]),
        sigmas=np.concatenate([np.sqrt(readings.sigmas**2 - shared[events] ** 2), shared]),
        times=readings.times[sources],
        rows=readings.rows[sources],
        events=events[sources],
    )


def merged(senders: Ints, receivers: Ints, events: Ints, values: Floats, robust: bool) -> tuple[Ints, Floats]:
    """Make one event of a still sender's events that share receivers. Returns each row's event, from 0, and its value.

    The rows of each receiver are then repeats, which share the bias of their path. The events are brought to one time
    of emission by median polish (Tukey, "Exploratory Data Analysis", 1977), or by means if not `robust`.
    """
    events, firsts = numbered(events)
    if np.bincount(senders[firsts]).max() == 1:
        return events, values
    paths = numbered(senders * (receivers.max() + 1) + receivers)[0]
    count, path_count, typical = len(firsts), paths.max() + 1, median_by if robust else mean_by
    groups = components(events, count + paths, count + path_count)[:count]
    shifts = np.full(count, np.nan)
    shifts[numbered(groups)[1]] = 0.0

    def polished(shifts: Floats) -> Floats:
        delays = typical(paths, values - shifts[events], path_count)
        return typical(events, values - delays[paths], count)

    for _ in range(_MOST_HOPS):
        if not np.isnan(shifts).any():
            break
        shifts = polished(shifts)
    is_reached = ~np.isnan(shifts)
    for _ in range(_POLISHING_ROUNDS):
        shifts = np.where(is_reached, polished(shifts), np.nan)
    groups = np.where(is_reached, groups, count + path_count + np.arange(count))
    return numbered(groups)[0][events], values - np.nan_to_num(shifts)[events]
