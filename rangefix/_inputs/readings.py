"""Measurements as arrays in the coordinates' unit, without the readings that failed."""

import math
from typing import NamedTuple

import numpy as np

from rangefix._inputs.messages import MOST_NODES_NAMED, quote, some_of
from rangefix._limits import LARGEST_LENGTH, SMALLEST_LENGTH
from rangefix._models.request import METRES_PER_UNIT, Measurement, PathLoss, Request
from rangefix._models.result import Notice
from rangefix._network import Bools, Floats, Ints

_HALF_THE_EQUATOR = 2.0e7
_WEAKEST_DBM = -200


class Readings(NamedTuple):
    """The usable rows, as a Network holds them."""

    ends: Ints
    distances: Floats
    sigmas: Floats
    is_rssi: Bools
    dropped: Notice | None


def usable_readings(request: Request, ends: Ints, keys: set[str]) -> Readings:
    """`keys` are those that any row has. A row's signal strength counts only where it has no usable range."""
    rows, unit = request.measurements, METRES_PER_UNIT[request.distance_unit or "m"]
    stated, sigmas = _column(rows, "distance", keys), _column(rows, "sigma", keys)
    longest = _HALF_THE_EQUATOR / unit if request.is_geographic else LARGEST_LENGTH
    usable = (stated >= SMALLEST_LENGTH) & (stated <= longest)
    distances, sigmas = np.where(usable, stated, np.nan) * unit, np.where(usable, sigmas, np.nan) * unit
    is_rssi = np.zeros(len(rows), np.bool_)
    if request.path_loss and "rssi" in keys:
        implied = _implied_distances(_column(rows, "rssi", keys), request.path_loss)
        is_rssi = ~usable & ~np.isnan(implied)
        distances[is_rssi], sigmas[is_rssi] = implied[is_rssi], request.path_loss.sigma_db or np.nan
    loops = ends[:, 0] == ends[:, 1]
    keep = (usable | is_rssi) & ~loops
    if keep.all():
        return Readings(ends, distances, sigmas, is_rssi, None)
    has_rssi = ~np.isnan(_column(rows, "rssi", keys))
    causes = {
        "from a node to itself": loops,
        "with a zero or negative range": stated <= 0,
        "with a range too large or too small to be real": ~np.isnan(stated),
        "with an impossible signal strength" if request.path_loss else "with only `rssi`, and no `path_loss`": has_rssi,
        "with no value": ~keep,
    }
    return Readings(ends[keep], distances[keep], sigmas[keep], is_rssi[keep], _dropped(rows, ~keep, causes))


def db_per_log_distance(model: PathLoss | None) -> float:
    return 10 * model.exponent / math.log(10) if model else 1.0


def _column(rows: list[Measurement], key: str, keys: set[str]) -> Floats:
    """NaN where a row has no such value."""
    return np.array([row.get(key) for row in rows], np.float64) if key in keys else np.full(len(rows), np.nan)


def _implied_distances(rssi: Floats, model: PathLoss) -> Floats:
    """Metres, or NaN for a value that no radio measures."""
    decades = (model.rssi_at_1m - np.clip(rssi, -1000, 1000)) / (10 * model.exponent)
    # Radios report 0, 127 or 255 for "no signal", which would otherwise read as a node that touches the antenna.
    placeholder = (rssi >= 0) & (decades < -0.5)
    real = (rssi >= _WEAKEST_DBM) & (decades > -4) & (decades < 7) & ~placeholder
    return 10 ** np.where(real, decades, np.nan)


def _dropped(rows: list[Measurement], dropped: Bools, causes: dict[str, Bools]) -> Notice:
    """Each row is counted under the first cause that applies to it."""
    parts, left = [], dropped
    for cause, applies in causes.items():
        if len(found := np.flatnonzero(left & applies)):
            row = rows[found[0]]
            first = f"/measurements/{found[0]}, {quote(row['from'])} to {quote(row['to'])}"
            parts.append(f"{len(found):,} {cause} ({'the first is ' if len(found) > 1 else ''}{first})")
        left = left & ~applies
    indices = np.flatnonzero(dropped)
    names = dict.fromkeys(name for at in indices[:10_000] for name in (rows[at]["from"], rows[at]["to"]))
    message = (
        f"Dropped {len(indices):,} of {len(rows):,} measurements: {'; '.join(parts)}. "
        f"If this keeps happening, check {some_of([quote(name) for name in names])}."
    )
    return Notice(code="dropped_measurements", message=message, nodes=list(names)[:MOST_NODES_NAMED])
