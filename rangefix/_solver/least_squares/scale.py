"""Robust estimates of the scale of residuals."""

import math

import numpy as np

from rangefix._solver.arrays import Floats
from rangefix._solver.jit import kernel, leaf_kernel

MEDIAN_CHI_SQUARED = 0.455  # with one degree of freedom
_INLYING = 3.3  # sigmas, which 999 errors in 1,000 are within
_TELLING = 0.2  # of the mean redundancy. A row with less says more about the fit than about the noise


@leaf_kernel
def _select(values: Floats, rank: int) -> float:
    """The value of that rank, by Hoare's selection. Reorders `values`."""
    low, high = 0, len(values) - 1
    while low < high:
        pivot, i, j = values[rank], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while pivot < values[j]:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i += 1
                j -= 1
        if j < rank:
            low = i
        if rank < i:
            high = j
    return float(values[rank])


def lower_median(values: Floats) -> float:
    """On a handful of values it takes a tenth of the time of NumPy's median."""
    rank, ordered = (len(values) - 1) // 2, values.copy()
    ordered.partition(rank)
    return float(ordered[rank])


@kernel
def trimmed_scale(errors: Floats, redundancy: Floats) -> tuple[float, float]:
    """The scale of the errors that are not outlying, and its degrees of freedom; (0, 0) if there are none."""
    freedom = 0.0
    for share in redundancy:
        freedom += share
    if not freedom >= 0.5:
        return 0.0, 0.0
    least, count = _TELLING * freedom / len(errors), 0
    standardised = np.empty(len(errors))
    for row in range(len(errors)):
        if redundancy[row] > least:
            standardised[count] = errors[row] ** 2 / redundancy[row]
            count += 1
    variance = _select(standardised[:count], (count - 1) // 2) / MEDIAN_CHI_SQUARED
    cutoff = (_INLYING * (1 + 3 / freedom + 12 / freedom**2)) ** 2  # widens like Student's t where the median is unsure
    for _ in range(3):
        squares = freedom = 0.0
        for row in range(len(errors)):
            is_inlier = redundancy[row] > least and errors[row] ** 2 <= cutoff * variance * redundancy[row]
            squares += errors[row] ** 2 if is_inlier else 0.0
            freedom += redundancy[row] if is_inlier else 0.0
        variance = squares / freedom
    return (math.sqrt(variance), freedom) if freedom >= 0.5 else (0.0, 0.0)
