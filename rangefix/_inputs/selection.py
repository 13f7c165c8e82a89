"""Which readings of each row are used, and why the others are not.

A row gives at most one length, the first usable of `LENGTH_KINDS`, since a kit works one out from another. It may give
a bearing and an elevation as well.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from rangefix._errors import FieldError
from rangefix._inputs import strengths
from rangefix._inputs.arrivals import in_several_signals
from rangefix._inputs.calibration import usable_terms
from rangefix._inputs.columns import Columns
from rangefix._inputs.messages import pointer, quote, some_of
from rangefix._limits import LARGEST_LENGTH, SMALLEST_LENGTH
from rangefix._models.request import METRES_PER_UNIT, Request
from rangefix._models.result import Notice
from rangefix._network import Bools, Floats

LENGTH_KINDS = ("distance", "travel_time", "difference", "time_difference", "arrival", "rssi")
ANGLE_KINDS = ("bearing", "elevation")
KINDS = LENGTH_KINDS + ANGLE_KINDS
TIME_KINDS = ("travel_time", "time_difference", "arrival")
DIFFERENCE_KINDS = ("difference", "time_difference")

_RANGE_KINDS = ("distance", "rssi", "travel_time")
_HALF_THE_EQUATOR = 2.0e7
_TWO_TURNS = 720  # a bearing may be unwrapped a little; 999 and 65535 stand for none


class Selection(NamedTuple):
    """By kind, with an entry for every row."""

    values: dict[str, Floats]  # in the sender's units
    used: dict[str, Bools]
    warnings: list[Notice]


def select_readings(request: Request, columns: Columns, terms: Mapping[str, float]) -> Selection:
    """`terms` holds what is known of `signal_speed` and the path loss. Faults are noted in `columns`."""
    selection = Selection({}, {}, [])
    is_link = columns.ends[:, 0] != columns.ends[:, 1]
    needs_length = is_link
    for kind in KINDS:
        if kind not in columns.keys:
            continue
        values = columns.values(kind)
        if kind == "rssi":
            values, unsigned = strengths.with_sign(values, terms.get("rssi_at_1m"), terms.get("exponent"))
        used = is_link & _is_real(request, kind, values, terms)
        if kind in LENGTH_KINDS:
            if kind not in ("distance", "rssi"):
                columns.reject(kind, used & ~needs_length, "The row has another reading of its length, which is used.")
            used &= needs_length
        if kind != "distance":
            used = _less_obstacles(request, columns, kind, used, terms, selection.used)
        if kind == "rssi" and unsigned and used.any():
            selection.warnings.append(unsigned)
        selection.values[kind], selection.used[kind] = values, used
        if kind in LENGTH_KINDS:
            needs_length = needs_length & ~used
    return selection


def rows_without_reading(request: Request) -> Iterator[FieldError]:
    """For a request with no `distance` or `rssi` at all. One that has either is solved with the rows that remain."""
    columns = Columns(request)
    if columns.keys.isdisjoint(KINDS):
        keys = some_of([quote(key) for key in list(request.measurements[0])[:20]])
        detail = f"No measurement has a `distance`, an `rssi` or another reading. This one has {keys}."
        yield FieldError("/measurements/0/distance", detail)
        return
    selection = select_readings(request, columns, usable_terms(request))
    is_empty = ~np.logical_or.reduce(list(selection.used.values()))
    for fault in columns.faults:
        if len(rows := fault.rows[is_empty[fault.rows]]):
            is_empty[rows] = False
            others = f" The same goes for {len(rows) - 1:,} more rows." if len(rows) > 1 and not fault.pointer else ""
            yield FieldError(fault.pointer or pointer("measurements", rows[0], fault.key), fault.why + others)


def _is_real(request: Request, kind: str, values: Floats, terms: Mapping[str, float]) -> Bools:
    """False for a failed reading."""
    if kind == "rssi":
        return strengths.is_real(values, terms.get("rssi_at_1m"), terms.get("exponent"))
    if kind in ANGLE_KINDS:
        return abs(values) <= (_TWO_TURNS if kind == "bearing" else 90)
    if kind == "arrival":
        return ~np.isnan(values)
    metres = terms.get("signal_speed", 1) if kind in TIME_KINDS else METRES_PER_UNIT[request.distance_unit or "m"]
    longest = _HALF_THE_EQUATOR / metres if request.is_geographic else LARGEST_LENGTH
    if kind in TIME_KINDS:
        longest = min(longest, LARGEST_LENGTH / metres)
    if kind in DIFFERENCE_KINDS:
        return abs(values) <= longest
    return (values >= SMALLEST_LENGTH) & (values <= longest)


def _less_obstacles(
    request: Request, columns: Columns, kind: str, used: Bools, terms: Mapping[str, float], others: dict[str, Bools]
) -> Bools:
    for key, applies, why, where in _obstacles(request, columns, kind, used, terms, others):
        columns.reject(key, used & applies, why, where)
        used = used & np.logical_not(applies)
    return used


def _obstacles(
    request: Request, columns: Columns, kind: str, given: Bools, terms: Mapping[str, float], others: dict[str, Bools]
) -> Iterator[tuple[str, Bools | bool, str, str | None]]:
    """What keeps real readings from being used: the key at fault, the rows, the reason, and the field to mend."""
    if kind not in _RANGE_KINDS:
        why = (
            f"The objective `squared_range`, the default of `dsta` and `sta`, takes only ranges, and no `{kind}`. "
            "Set `options.objective` to `robust` or `least_squares`."
        )
        yield kind, request.options.objective_name == "squared_range", why, "/options/objective"
    if kind in TIME_KINDS:
        why = f"Readings with `{kind}` need `signal_speed`, in m/s: 299792458 for radio, or 343 for sound in air."
        yield kind, "signal_speed" not in terms, why, "/signal_speed"
    if kind in DIFFERENCE_KINDS:
        references = columns.references
        why = f"A `{kind}` needs a `reference` that is an anchor, or a sensor that the request names elsewhere."
        yield "reference", references < 0, why, None
        why = "The `reference` must be a third node, and not the row's `from` or `to`."
        yield "reference", (references[:, None] == columns.ends).any(axis=1), why, None
    elif kind == "arrival":
        yield from _unknown_events(columns, given)
    elif kind == "elevation":
        yield kind, request.axes == 2, "An `elevation` needs a network in 3-D.", None
        yield kind, np.logical_not(others.get("bearing", False)), "An `elevation` needs a `bearing` in its row.", None
    elif kind == "rssi" and not _asks_for_rssi(request, columns, given, terms):
        yield kind, True, "It needs `path_loss`, which may be {} to have the model fitted.", "/path_loss"


def _unknown_events(columns: Columns, given: Bools) -> Iterator[tuple[str, Bools, str, None]]:
    names = np.array(columns.events, object)
    yield "arrival", names == "", "Its `event` cannot be read.", None
    unnamed = np.flatnonzero(given & np.equal(names, np.array(None)))
    mixed = np.zeros(len(names), np.bool_)
    mixed[unnamed] = in_several_signals(columns.ends[unnamed], columns.arrivals.at(unnamed))
    why = "One receiver heard this sender more than once. Give each arrival the `event` that it belongs to."
    yield "event", mixed, why, None


def _asks_for_rssi(request: Request, columns: Columns, given: Bools, terms: Mapping[str, float]) -> bool:
    """Kits log a signal strength beside their readings. That alone is no reason to fit a model, which may fail."""
    if request.path_loss or {"rssi_at_1m", "exponent"} <= terms.keys() or "path_loss" in request.options.corrections:
        return True
    # A row with a `distance` or an impossible sigma is a failed range, and its signal strength came along.
    sigmas = columns.values("sigma")
    has_failed = columns.has("distance") | (sigmas < SMALLEST_LENGTH) | (sigmas > LARGEST_LENGTH)
    return bool((given & ~has_failed & np.isnan(columns.values("bearing"))).any())
