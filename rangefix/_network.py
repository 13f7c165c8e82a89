"""A request as arrays: what the inputs produce, and all that the solver sees."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


@dataclass(frozen=True)
class Readings:
    """The usable readings of one kind, in the order of their rows, repeats and anchor-to-anchor rows included.

    | Kind | Unit of `values` and `sigmas` |
    |---|---|
    | `distance`, `difference` | That of the coordinates |
    | `rssi` | dBm and dB |
    | `travel_time`, `time_difference` | Seconds |
    | `arrival` | Seconds after the first arrival of its event |
    | `bearing`, `elevation` | Radians: clockwise from +y, and up from level |
    """

    ends: Ints  # (readings, 2): from and to. A difference has its reference in a third column
    values: Floats
    sigmas: Floats  # NaN where none is stated
    times: Floats  # seconds after `Network.epoch`; NaN where a row has no usable time
    rows: Ints  # where each stands in the request's `measurements`
    events: Ints | None = None  # for arrivals: the signal that each belongs to, numbered from 0 over all senders
    event_names: list[str | None] | None = None  # for arrivals: each signal's `event`, by its number

    def take(self, chosen: Ints) -> Self:
        columns = {name: getattr(self, name) for name in ("ends", "values", "sigmas", "times", "rows", "events")}
        return replace(self, **{name: column[chosen] for name, column in columns.items() if column is not None})


@dataclass(frozen=True)
class Network:
    """Nodes are numbered sensors first, then anchors. Every length is in the unit of the coordinates."""

    ids: list[str]
    anchors: Floats  # (anchors, dimension), as the request's `anchors` place them; may have no rows
    anchor_sigmas: Floats  # (anchors, dimension); 0 where a coordinate is exact
    readings: dict[str, Readings]  # by kind; a kind with no usable reading is left out

    heights: Floats  # (sensors,); NaN where z is unknown
    initial: Floats  # (sensors, dimension); NaN where there is no guess
    lower: Floats  # (dimension,); -inf for an open side
    upper: Floats
    radio_range: float | None

    said_moving: Bools  # (sensors,)
    said_still: Bools
    epoch: float = 0.0  # the time of the earliest reading, in the seconds that a result reports

    # Values by the name of the term. One number: `offset`, `scale`, `anchor_height`, `rssi_at_1m`, `exponent`,
    # `signal_speed`. One for each node, NaN where none is given: `devices`, `gains_db`, `clock_offsets` (seconds),
    # `bearing_offsets` (radians), and `anchors` (nodes, dimension).
    stated: dict[str, Floats] = field(default_factory=dict)  # `path_loss` and `signal_speed`, which may be wrong
    known: dict[str, Floats] = field(default_factory=dict)  # the request's `calibration`, which overrides them
    known_sigmas: dict[str, Floats] = field(default_factory=dict)

    @property
    def sensors(self) -> int:
        return len(self.ids) - len(self.anchors)

    @property
    def dimension(self) -> int:
        return int(self.anchors.shape[1])
