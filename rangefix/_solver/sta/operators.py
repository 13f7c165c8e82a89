"""The five state transformations of Zhou et al., section II. Each draws random candidates around a state.

Expansion searches the whole space, rotation a ball, axesion one axis, and translation the line of the last step. Each
fills the first `count` columns of `candidates` (variables, lanes).
"""

import math

import numpy as np
from scipy.special import ndtri

from rangefix._solver.arrays import Floats, Ints, Matrix
from rangefix._solver.jit import kernel

Generator = np.random.Generator

_TINY = 1e-300  # added to a norm, so that a zero vector gives a zero step and not NaN
# Drawing is most of fast rotation's work, and a direction needs few bits, so one draw's 53 serve three variables.
_DIRECTIONS_PER_DRAW, _BIT_SHIFT = 3, 2**17
# NumPy's Gaussian draws would take half the loop's time. Expansion picks one of 8,192 equally likely quantiles of the
# Gaussian instead, which is five times as fast: at 13 bits each, one draw serves four variables.
_QUANTILES_PER_DRAW, _QUANTILE_COUNT = 4, 2**13
_GAUSSIAN_QUANTILES = ndtri((np.arange(_QUANTILE_COUNT) + 0.5) / _QUANTILE_COUNT)


@kernel
def rotation(candidates: Matrix, count: int, state: Floats, alpha: float, rng: Generator) -> None:
    """Equation 3: a random matrix times the state, scaled to lie within a ball of radius alpha."""
    square = 0.0
    for value in state:
        square += value * value
    gain = alpha / (len(state) * math.sqrt(square) + _TINY)
    for i in range(len(state)):
        for lane in range(count):
            product = 0.0
            for value in state:
                product += (2 * rng.random() - 1) * value
            candidates[i, lane] = state[i] + gain * product


@kernel
def fast_rotation(candidates: Matrix, count: int, state: Floats, alpha: float, rng: Generator) -> None:
    """Equation 8: a step of at most alpha in a random direction."""
    gains, draws = np.zeros(count), np.empty(count)
    for i in range(len(state)):
        for lane in range(count if i % _DIRECTIONS_PER_DRAW == 0 else 0):
            draws[lane] = rng.random()
        for lane in range(count):
            candidates[i, lane] = 2 * draws[lane] - 1
            gains[lane] += candidates[i, lane] ** 2
            draws[lane] = draws[lane] * _BIT_SHIFT - np.floor(draws[lane] * _BIT_SHIFT)
    for lane in range(count):
        gains[lane] = alpha * (2 * rng.random() - 1) / math.sqrt(gains[lane])
    for i in range(len(state)):
        for lane in range(count):
            candidates[i, lane] = state[i] + gains[lane] * candidates[i, lane]


@kernel
def translation(candidates: Matrix, count: int, state: Floats, previous: Floats, beta: float, rng: Generator) -> Floats:
    """Equation 5: at most beta further along the step that has just succeeded. Returns the multiples of that step."""
    square, gains = 0.0, np.empty(count)
    for i in range(len(state)):
        square += (state[i] - previous[i]) ** 2
    for lane in range(count):
        gains[lane] = beta * rng.random() / (math.sqrt(square) + _TINY)
    for i in range(len(state)):
        at, step = state[i], state[i] - previous[i]
        for lane in range(count):
            candidates[i, lane] = at + gains[lane] * step
    return gains


@kernel
def expansion(candidates: Matrix, count: int, state: Floats, gamma: float, rng: Generator) -> None:
    """Equation 6: every variable is scaled by its own Gaussian factor."""
    bits, base = np.empty(count, np.uint64), np.uint64(_QUANTILE_COUNT)
    for i in range(len(state)):
        if i % _QUANTILES_PER_DRAW == 0:
            for lane in range(count):
                bits[lane] = int(rng.random() * _QUANTILE_COUNT**_QUANTILES_PER_DRAW)
        at = state[i]
        for lane in range(count):
            candidates[i, lane] = at * (1 + gamma * _GAUSSIAN_QUANTILES[bits[lane] % base])
            bits[lane] //= base


@kernel
def axesion(candidates: Matrix, count: int, state: Floats, delta: float, rng: Generator) -> Ints:
    """Equation 7: one variable is scaled by a Gaussian factor. Returns which, for each candidate."""
    for i in range(len(state)):
        at = state[i]
        for lane in range(count):
            candidates[i, lane] = at
    axes = np.empty(count, np.int64)
    for lane in range(count):
        axes[lane] = int(rng.random() * len(state))
        candidates[axes[lane], lane] *= 1 + delta * rng.standard_normal()
    return axes


@kernel
def confine(candidates: Matrix, count: int, limits: Matrix) -> None:
    """Clip to `limits` (variables, 2)."""
    for i in range(len(limits)):
        low, high = limits[i, 0], limits[i, 1]
        if low > -np.inf or high < np.inf:
            for lane in range(count):
                candidates[i, lane] = min(max(candidates[i, lane], low), high)
