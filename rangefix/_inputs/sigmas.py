"""The standard deviation that a row states for each of its readings."""

import numpy as np

from rangefix._inputs.columns import Columns
from rangefix._inputs.selection import ANGLE_KINDS, LENGTH_KINDS
from rangefix._limits import LARGEST_LENGTH, SMALLEST_LENGTH
from rangefix._models.result import Notice
from rangefix._network import Floats, Ints


def stated_sigmas(columns: Columns, kind: str, rows: Ints, warnings: list[Notice]) -> Floats:
    """In the sender's unit; NaN where none is stated. What was mended is added to `warnings`."""
    key, sigmas = _angle_sigmas(columns) if kind in ANGLE_KINDS else ("sigma", columns.values("sigma"))
    sigmas = sigmas[rows]
    is_absurd = (sigmas < SMALLEST_LENGTH) | (sigmas > LARGEST_LENGTH)
    if not is_absurd.any():
        return sigmas
    is_zero, sigmas = sigmas == 0, np.where(is_absurd, np.nan, sigmas)
    stated = sigmas[~np.isnan(sigmas)]
    # A radio reports 0 when it had a single sample, so such a reading is no better than the others.
    sigmas[is_zero] = typical = np.median(stated) if len(stated) else np.nan
    if kind == "elevation":  # it has its bearing's sigma, of which the sender has heard
        return sigmas
    rejected = np.zeros(len(columns.rows), np.bool_)
    rejected[rows[is_absurd & ~is_zero]] = True
    columns.reject(key, rejected, f"A sigma lies between {SMALLEST_LENGTH:g} and {LARGEST_LENGTH:g}.")
    if is_zero.any():
        remedy = f"were given the median of the others, {typical:g}" if len(stated) else "were used without a sigma"
        message = (
            f"{is_zero.sum():,} of {len(rows):,} readings of `{kind}` have a sigma of 0, first at "
            f"/measurements/{rows[is_zero][0]}. No reading is exact, so they {remedy}."
        )
        warnings.append(Notice(code="zero_sigma", message=message))
    return sigmas


def _angle_sigmas(columns: Columns) -> tuple[str, Floats]:
    """`bearing_sigma`, or else `sigma` in a row where that is not a length's. Also gives the key, for a warning."""
    has_length = np.zeros(len(columns.rows), np.bool_)
    for kind in columns.keys.intersection(LENGTH_KINDS) - {"rssi"}:
        is_given = ~np.isnan(columns.values(kind))
        # Where lengths and bearings come together, a null is a failed length, and the sigma is still its own.
        has_length |= columns.has(kind) if (is_given & ~np.isnan(columns.values("bearing"))).any() else is_given
    own = columns.values("bearing_sigma")
    key = "bearing_sigma" if "bearing_sigma" in columns.keys else "sigma"
    return key, np.where(np.isnan(own) & ~has_length, columns.values("sigma"), own)
