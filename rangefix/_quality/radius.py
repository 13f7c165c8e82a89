"""The radius that holds a position 95 times in 100.

The squared error is a weighted sum of chi-squares. Pearson's three-moment fit turns it into one, whose degrees of
freedom are its `shape`, and an estimated scale turns that into Fisher's F.
"""

import math
from functools import cache

import numpy as np
from scipy.special import fdtri

from rangefix._solver.arrays import Floats, Matrices, Matrix
from rangefix._solver.jit import kernel, leaf_kernel

_SHAPES = (1.0, 1.15, 1.35, 1.6, 2.0, 2.5, 3.0)
_AS_GOOD_AS_KNOWN = 1e5  # degrees of freedom
_LEVELS_PER_E = 20  # degrees of freedom are rounded down by up to 5%, to a row of a table


def radii_95(covariances: Matrices, freedom: Floats) -> Floats:
    """`freedom` is the degrees of freedom that each covariance's scale was estimated with. NaN where it is 0."""
    return _radii(np.ascontiguousarray(covariances), np.ascontiguousarray(freedom, float), *_tables())


@cache
def _tables() -> tuple[Floats, Matrix]:
    """For each shape: the quantile under a known scale, and by how much each level of freedom widens it."""
    shapes = np.array(_SHAPES)
    levels = np.arange(math.ceil(_LEVELS_PER_E * math.log(_AS_GOOD_AS_KNOWN)))[:, None]
    known = shapes * fdtri(shapes, _AS_GOOD_AS_KNOWN, 0.95)
    return known, shapes * fdtri(shapes, np.exp(levels / _LEVELS_PER_E), 0.95) / known


@leaf_kernel
def _interpolate(table: Floats, shape: float) -> float:
    below = 0
    while below + 2 < len(_SHAPES) and shape > _SHAPES[below + 1]:
        below += 1
    along = min(max((shape - _SHAPES[below]) / (_SHAPES[below + 1] - _SHAPES[below]), 0.0), 1.0)
    return float((1 - along) * table[below] + along * table[below + 1])


@kernel
def _radii(covariances: Matrices, freedom: Floats, known: Floats, widening: Matrix) -> Floats:
    radii, axes = np.empty(len(covariances)), covariances.shape[1]
    for node in range(len(radii)):
        covariance, trace = covariances[node], 0.0
        for i in range(axes):
            trace += covariance[i, i]
        # The traces of the square and the cube, of the covariance over its own trace.
        second, third, unit = 1e-100, 1e-150, 1 / (trace + 1e-300)
        for i in range(axes):
            for j in range(axes):
                entry = unit * covariance[i, j]
                second += entry * entry
                for k in range(axes):
                    third += entry * (unit * covariance[j, k]) * (unit * covariance[k, i])
        shape = second**3 / third**2
        quantile = 1 + (_interpolate(known, shape) - shape) * third / second
        radii[node] = math.nan
        if freedom[node] > 0:
            level = int(_LEVELS_PER_E * math.log(min(max(freedom[node], 1.0), _AS_GOOD_AS_KNOWN)) + 1e-3)
            radii[node] = math.sqrt(trace * quantile * _interpolate(widening[level], shape))
    return radii
