"""The radius that holds a position 95 times in 100."""

import math
from functools import cache

import numpy as np
from scipy.special import fdtri

from rangefix._network import Floats

_SHAPES = np.array([1, 1.15, 1.35, 1.6, 2, 2.5, 3])
_AS_GOOD_AS_KNOWN = 1e5
_KNOWN = _SHAPES * fdtri(_SHAPES, _AS_GOOD_AS_KNOWN, 0.95)


def radii_95(covariances: Floats, freedom: Floats) -> Floats:
    """`freedom` is the degrees of freedom that each covariance's scale was estimated with. NaN where it is 0.

    The squared error is a weighted sum of chi-squares. Pearson's three-moment fit turns it into one, of `shape` degrees
    of freedom, and an estimated scale turns that into Fisher's F.
    """
    trace = np.einsum("sii->s", covariances)
    unit = covariances / (trace[:, None, None] + 1e-300)
    square = unit @ unit
    second, third = np.einsum("sii->s", square) + 1e-100, np.einsum("sij,sji->s", square, unit) + 1e-150
    shape = second**3 / third**2
    quantile = 1 + (np.interp(shape, _SHAPES, _KNOWN) - shape) * third / second
    # Rounded down by up to 5%, so that a large network needs only a few tables.
    levels = np.floor(20 * np.log(freedom.clip(1, _AS_GOOD_AS_KNOWN)) + 1e-3)
    for level in set(levels.tolist()):
        own = levels == level
        quantile[own] *= np.interp(shape[own], _SHAPES, _widening(level))
    return np.where(freedom > 0, np.sqrt(trace * quantile), np.nan)


@cache
def _widening(level: float) -> Floats:
    widening: Floats = _SHAPES * fdtri(_SHAPES, math.exp(level / 20), 0.95) / _KNOWN
    return widening
