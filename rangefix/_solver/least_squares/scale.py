"""Robust estimates of the scale of residuals."""

import math
from typing import TypeVar

import numpy as np

from rangefix._solver.arrays import Floats, signed, unsigned
from rangefix._solver.jit import kernel, leaf_kernel, unrolled_kernel

Number = TypeVar("Number", float, Floats)

OUTLYING = 4.0  # sigmas. Gaussian noise gets that far 6 times in 100,000
MEDIAN_CHI_SQUARED = 0.455  # with one degree of freedom
_INLYING = 3.3  # sigmas, which 999 errors in 1,000 are within
_TELLING = 0.2  # of the mean redundancy. A row with less says more about the fit than about the noise


@leaf_kernel
def most_by_chance(freedom: Number) -> Number:
    """About the 99.9th percentile of chi-squared."""
    most: Number = freedom + 3.3 * np.sqrt(2 * freedom) + 4
    return most


@unrolled_kernel
def _partition(values: Floats, first: int, end: int, pivot: float, or_equal: bool) -> int:
    """Move the values below the pivot to the front, and return where they end. It has no branch to mispredict."""
    below = unsigned(first)
    for k in range(unsigned(first), unsigned(end)):
        value = values[k]
        values[k], values[below] = values[below], value
        below += unsigned(not value > pivot if or_equal else value < pivot)
    return signed(below)


@kernel
def median_in_place(values: Floats) -> float:
    """The lower median, by quickselect. Reorders `values`."""
    first, rank, end = 0, (len(values) - 1) // 2, len(values)
    while end - first > 1:
        low, high = min(values[first], values[end - 1]), max(values[first], values[end - 1])
        pivot = min(max(values[rank], low), high)
        below = _partition(values, first, end, pivot, False)
        if below == first:
            below = _partition(values, first, end, pivot, True)
            if rank < below:
                return float(pivot)
        first, end = (first, below) if rank < below else (below, end)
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
    variance = median_in_place(standardised[:count]) / MEDIAN_CHI_SQUARED
    cutoff = (_INLYING * (1 + 3 / freedom + 12 / freedom**2)) ** 2  # widens like Student's t where the median is unsure
    for _ in range(3):
        squares = freedom = 0.0
        for row in range(len(errors)):
            is_inlier = redundancy[row] > least and errors[row] ** 2 <= cutoff * variance * redundancy[row]
            squares += errors[row] ** 2 if is_inlier else 0.0
            freedom += redundancy[row] if is_inlier else 0.0
        variance = squares / freedom
    return (math.sqrt(variance), freedom) if freedom >= 0.5 else (0.0, 0.0)
