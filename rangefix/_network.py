"""A request as arrays: what the inputs produce, and all that the solver sees."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


@dataclass(frozen=True)
class Network:
    """Nodes are numbered sensors first, then anchors. Every length is in the unit of the coordinates."""

    ids: list[str]
    anchors: Floats  # (anchors, dimension); may have no rows

    # One row for each usable reading, repeats and anchor-to-anchor rows included.
    ends: Ints  # (readings, 2)
    distances: Floats  # positive; for a signal strength, the distance that the path-loss model gives
    sigmas: Floats  # NaN where none is stated; in dB for a signal strength
    is_rssi: Bools
    db_per_log_distance: float  # 10 * exponent / ln 10; 1 without a path-loss model

    heights: Floats  # (sensors,); NaN where z is unknown
    initial: Floats  # (sensors, dimension); NaN where there is no guess
    lower: Floats  # (dimension,); -inf for an open side
    upper: Floats
    radio_range: float | None

    @property
    def sensors(self) -> int:
        return len(self.ids) - len(self.anchors)

    @property
    def dimension(self) -> int:
        return int(self.anchors.shape[1])
