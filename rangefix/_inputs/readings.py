"""Measurements as arrays in the solver's units, without the readings that failed."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from rangefix._inputs.arrivals import group_arrivals, rounding_steps, times_of_arrivals, too_few_digits
from rangefix._inputs.columns import Columns
from rangefix._inputs.dropped import dropped_rows, unused_values
from rangefix._inputs.instants import Instants
from rangefix._inputs.selection import ANGLE_KINDS, DIFFERENCE_KINDS, select_readings
from rangefix._inputs.sigmas import stated_sigmas
from rangefix._inputs.stand_ins import plain_stand_in
from rangefix._inputs.times import row_times
from rangefix._models.request import Request
from rangefix._models.result import Notice
from rangefix._network import Readings


class Gathered(NamedTuple):
    """What the rows hold, and what their sender should hear about them."""

    readings: dict[str, Readings]
    epoch: float
    warnings: list[Notice]
    ignored: list[str]  # values that play no part, each with the reason


def gather_readings(
    request: Request, columns: Columns, terms: Mapping[str, float], length_factor: float, site_metres: float
) -> Gathered:
    """`length_factor` turns the sender's lengths into the frame's. `site_metres` is the anchors' span."""
    values, used, warnings = select_readings(request, columns, terms)
    is_used = reduce(np.logical_or, used.values())
    row_instants, doubts = row_times(columns, is_used, request.time_unit)
    warnings += doubts
    readings, instants = {}, {}
    for kind, own in used.items():
        if not len(rows := own.nonzero()[0]):
            continue
        ends, given = columns.ends.take(rows, axis=0), values[kind][rows]
        if kind == "rssi":
            sigmas = np.full(len(rows), (request.path_loss and request.path_loss.sigma_db) or np.nan)
        else:
            sigmas = stated_sigmas(columns, kind, rows, warnings)
        if kind in DIFFERENCE_KINDS:
            ends = np.column_stack([ends, columns.references[rows]])
        if stand_in := plain_stand_in(kind, given, ends):
            warnings.append(stand_in)
        if kind in ANGLE_KINDS:
            given, sigmas = np.radians(given % 360 if kind == "bearing" else given), np.radians(sigmas)
        elif kind in ("distance", "difference"):
            given, sigmas = given * length_factor, sigmas * length_factor
        readings[kind] = Readings(ends, given, sigmas, np.full(len(rows), np.nan), rows)
        if row_instants:
            instants[kind] = row_instants.at(rows)
    if "arrival" in readings:
        stated, speed = instants.get("arrival"), terms["signal_speed"]
        readings["arrival"], instants["arrival"], coarse = _arrivals(
            columns, readings["arrival"], stated, speed, site_metres
        )
        warnings += [coarse] if coarse else []
    epoch = _set_times(readings, instants) if instants else 0.0
    if not is_used.all():
        warnings.insert(0, dropped_rows(columns, ~is_used))
    return Gathered(readings, epoch, warnings, unused_values(columns, used, is_used))


def _arrivals(
    columns: Columns, found: Readings, stated: Instants | None, speed: float, site_metres: float
) -> tuple[Readings, Instants, Notice | None]:
    """The readings counted from their events' first arrivals, their times, and a warning if they are too coarse."""
    arrivals, senders = columns.arrivals.at(found.rows), found.ends[:, 0]
    events = group_arrivals(senders, [columns.events[row] for row in found.rows.tolist()], arrivals)
    steps = rounding_steps(arrivals)
    coarse = too_few_digits(steps, found.sigmas, speed, site_metres / speed or float(events.delays.max()))
    sigmas = np.hypot(found.sigmas, steps / math.sqrt(12))  # the deviation of rounding to a step
    found = replace(found, values=events.delays, sigmas=sigmas, events=events.numbers, event_names=events.names)
    return found, times_of_arrivals(events, senders, arrivals, stated), coarse


def _set_times(readings: dict[str, Readings], instants: dict[str, Instants]) -> float:
    """Fills in the readings' times, and returns the epoch that they count from."""
    timed = [own.at(~np.isnan(own.whole)) for own in instants.values()]
    starts = [(own.whole.min(), own.fraction[own.whole == own.whole.min()].min()) for own in timed if len(own.whole)]
    if not starts:
        return 0.0
    whole, fraction = min(starts)
    for kind, own in instants.items():
        readings[kind].times[:] = (own.whole - whole) + (own.fraction - fraction)
    return float(whole + fraction)
