"""The links of a map: one for each pair of nodes, graded by how its readings fit."""

from dataclasses import dataclass

import numpy as np

from rangefix._network import Bools, Floats, Ints, Readings
from rangefix._outputs.pairs import ends_of, medians, pair_keys
from rangefix._outputs.paths import Places

# How a link fits. The page has the same numbers in scene.js.
FITS, LONG, SHORT, SET_ASIDE, NOT_FITTED, TIMED, MOVING = range(7)

_TOLERANCE_IN_RMS = 2.5  # so that plain noise colours about one link in a hundred
_TIMED_KINDS = ("difference", "time_difference", "arrival")


@dataclass(frozen=True)
class Links:
    """TIMED joins a sender to a receiver of its arrivals or differences, which give no length. MOVING is not drawn."""

    ends: Ints  # (links, 2)
    measured: Floats  # the median of the readings, as a length; NaN for a pair that moves or is only timed
    readings: Ints
    residuals: Floats  # the median of length less measured; NaN where either is unknown
    grades: Ints
    tolerance: float  # a link within this of its length FITS


def build_links(
    readings: dict[str, Readings],
    lengths: dict[str, Floats],
    places: Places,
    heights: Floats,
    set_aside: Ints,
    rms_residual: float,
) -> Links:
    """`lengths` are those of `as_lengths`, `heights` those of the nodes above a 2-D plan, and `set_aside` pairs."""
    nodes = len(places.layout)
    ends, times, measured, is_timed = _telling_rows(readings, lengths, nodes)
    first, second = ends.T
    on_map = np.linalg.norm(places.at(first, times) - places.at(second, times), axis=1)
    misfits = np.hypot(on_map, heights[first] - heights[second]) - measured

    row_keys = pair_keys(ends, nodes)
    keys, a_row, counts = np.unique(row_keys, return_index=True, return_counts=True)
    ends, residuals = ends_of(keys, nodes), medians(row_keys, misfits)
    moves = places.either_moves(ends)
    typical = np.where(moves, np.nan, medians(row_keys, measured))

    # The floor keeps rounding errors in exact data from being coloured as misfits.
    known = abs(typical[~np.isnan(typical)])
    floor = 1e-6 * float(np.median(known)) if len(known) else 0
    tolerance = float(f"{max(_TOLERANCE_IN_RMS * rms_residual, floor):.2g}")
    first_that_holds = {
        MOVING: moves,
        SET_ASIDE: np.isin(keys, pair_keys(set_aside, nodes)),
        NOT_FITTED: np.isnan(places.layout[ends, 0].sum(axis=1)) | (np.isnan(residuals) & ~is_timed[a_row]),
        TIMED: is_timed[a_row],
        LONG: residuals < -tolerance,
        SHORT: residuals > tolerance,
    }
    grades = np.select(list(first_that_holds.values()), list(first_that_holds), FITS)
    return Links(ends, typical, counts, residuals, grades, tolerance)


def _telling_rows(
    readings: dict[str, Readings], lengths: dict[str, Floats], nodes: int
) -> tuple[Ints, Floats, Floats, Bools]:
    """The ends, times and lengths of the rows to show, and which are timed.

    A pair shows only the best that it has: ranges, or else signal strengths, or else timings.
    """
    ranged, rough, timed = range(3)
    parts = [(np.empty((0, 2), np.int64), np.empty(0), np.empty(0), ranged)]
    for kind, values in lengths.items():
        parts.append((readings[kind].ends, readings[kind].times, values, rough if kind == "rssi" else ranged))
    for rows in (readings[kind] for kind in _TIMED_KINDS if kind in readings):
        # A difference also joins `to` to its reference.
        for ends in (rows.ends[:, :2], rows.ends[:, 1:])[: rows.ends.shape[1] - 1]:
            parts.append((ends, rows.times, np.full(len(ends), np.nan), timed))

    ranks = np.concatenate([np.full(len(part[0]), part[3]) for part in parts])
    ends, times, values = (np.concatenate([part[column] for part in parts]) for column in range(3))
    keys, pairs = np.unique(pair_keys(ends, nodes), return_inverse=True)
    best = np.full(len(keys), timed)
    np.minimum.at(best, pairs, ranks)
    kept = ranks == best[pairs]
    return ends[kept], times[kept], values[kept], ranks[kept] == timed
