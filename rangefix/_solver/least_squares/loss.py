"""Cauchy's loss, c^2 ln(1 + z^2 / c^2) for a residual of z sigmas, which gives a row up gradually beyond c sigmas.

It is minimised by iteratively reweighted least squares (Holland and Welsch, 1977). An infinite c is least squares.
"""

import math
from typing import NamedTuple

import numpy as np

from rangefix._solver.arrays import Bools, Floats, Matrix
from rangefix._solver.jit import kernel, leaf_kernel
from rangefix._solver.least_squares.scale import OUTLYING


class Loss(NamedTuple):
    weights: Floats  # 1 / sigma^2, for each row
    scales: Matrix  # (rows, 2): c for a negative residual, and for a positive one


@leaf_kernel
def cauchy_cost(residual: float, weight: float, scale: float) -> float:
    squared_sigmas = weight * residual * residual
    if scale == math.inf:
        return squared_sigmas
    return scale * scale * math.log1p(squared_sigmas / (scale * scale))


@leaf_kernel
def cauchy_weight(residual: float, weight: float, scale: float) -> float:
    """The weight under which least squares has the loss's gradient."""
    return weight / (1 + weight * residual * residual / (scale * scale))


@kernel
def row_costs(loss: Loss, residuals: Floats) -> Floats:
    costs = np.empty(len(residuals))
    for row in range(len(residuals)):
        costs[row] = cauchy_cost(residuals[row], loss.weights[row], loss.scales[row, int(residuals[row] > 0)])
    return costs


@kernel
def kept_rows(loss: Loss, residuals: Floats, sigmas: Floats) -> Bools:
    """Those that are not set aside. Least squares keeps all."""
    kept = np.empty(len(residuals), np.bool_)
    for row in range(len(residuals)):
        kept[row] = loss.scales[row, 1] == math.inf or abs(residuals[row]) <= OUTLYING * sigmas[row]
    return kept


@kernel
def row_weights(loss: Loss, residuals: Floats) -> Floats:
    weights = np.empty(len(residuals))
    for row in range(len(residuals)):
        weights[row] = cauchy_weight(residuals[row], loss.weights[row], loss.scales[row, int(residuals[row] > 0)])
    return weights
