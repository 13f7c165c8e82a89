"""Noise that grows with the length l of a link: its variance goes as 1 - s + s (l / typical)^2.

The share s is the likeliest of a few, and 0 unless the residuals clearly show otherwise.
"""

import math

import numpy as np

from rangefix._solver.arrays import Floats, Ints
from rangefix._solver.jit import inner_kernel, kernel, leaf_kernel
from rangefix._solver.least_squares.scale import MEDIAN_CHI_SQUARED, OUTLYING, median_in_place

FEWEST_SPARE_ROWS = 30  # fewer cannot earn the evidence
_SHARES = (0.0, 0.3, 0.6, 0.85, 0.97)
_EVIDENCE = 10.0  # twice the log-likelihood ratio that growth must earn
_SAMPLE = 1500  # rows; enough to tell the shares apart
_TELLING = 0.1  # the redundancy of a row that is worth sampling
_FULL_PRODUCT = 1e100  # a logarithm for each row would take most of the time, so rows are multiplied up to this


@leaf_kernel
def _squared_length(measured: float, residual: float, typical: float) -> float:
    """The fitted one: a weight taken from the reading would favour short readings, and shrink the layout."""
    fitted = max(measured + residual, 0.3 * min(measured, typical))
    return min(fitted / typical, 5.0) ** 2


@inner_kernel
def _sample(redundancy: Floats) -> Ints:
    """Evenly spaced rows; none if too few are spare."""
    rows, count, freedom = np.empty(len(redundancy), np.int64), 0, 0.0
    for row in range(len(redundancy)):
        rows[count] = row
        count += redundancy[row] > _TELLING
        freedom += redundancy[row]
    if min(count, freedom) < FEWEST_SPARE_ROWS:
        return rows[:0]
    stride = count // _SAMPLE + 1
    count = (count + stride - 1) // stride
    for k in range(count):
        rows[k] = rows[k * stride]
    return rows[:count]


@leaf_kernel
def _deviance(squares: Floats, squared_lengths: Floats, share: float, scratch: Floats) -> float:
    """Under Student's t with 5 degrees of freedom, so that a few outliers do not pass for growth."""
    for k in range(len(squares)):
        scratch[k] = squares[k] / (1 - share + share * squared_lengths[k])
    scale = median_in_place(scratch) / MEDIAN_CHI_SQUARED + 1e-300
    total, product = len(squares) * math.log(scale), 1.0
    for k in range(len(squares)):
        variance = 1 - share + share * squared_lengths[k]
        product *= variance * (1 + min(squares[k] / (variance * scale), OUTLYING**2) / 5) ** 6
        if not 1 / _FULL_PRODUCT < product < _FULL_PRODUCT:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


@kernel
def shape_by_length(measured: Floats, residuals: Floats, shape: Floats, redundancy: Floats) -> Floats:
    """`shape` times the growth of sigma, which is 1 at a typical length."""
    sample = _sample(redundancy)
    if not len(sample):
        return shape
    squares, squared_lengths, scratch = np.empty(len(sample)), np.empty(len(sample)), np.empty(len(sample))
    for k, row in enumerate(sample):
        scratch[k] = measured[row]
    typical = median_in_place(scratch)
    for k, row in enumerate(sample):
        squares[k] = (residuals[row] / shape[row]) ** 2 / redundancy[row]
        squared_lengths[k] = _squared_length(measured[row], residuals[row], typical)

    best, least = 0.0, math.inf
    for share in _SHARES:
        deviance = _deviance(squares, squared_lengths, share, scratch) + (_EVIDENCE if share else 0.0)
        if deviance < least:
            best, least = share, deviance
    if not best:
        return shape
    grown = np.empty(len(shape))
    for row in range(len(shape)):
        grown[row] = shape[row] * math.sqrt(1 - best + best * _squared_length(measured[row], residuals[row], typical))
    return grown
