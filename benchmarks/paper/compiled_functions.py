"""The paper's five test functions, compiled into the loop, which would otherwise take hours on its tables."""

import math
from typing import NamedTuple

import numba
import numpy as np
from numba.extending import overload

from rangefix._solver.sta import loop

SPHERICAL, RASTRIGIN, GRIEWANK, ROSENBROCK, ACKLEY = range(5)
NAMES = ("Spherical", "Rastrigin", "Griewank", "Rosenbrock", "Ackley")
UPPER_BOUNDS = (100, 5.12, 600, 30, 32)  # each variable runs from 0, as the paper prints it


class Evaluator(NamedTuple):
    function: int
    candidates: np.ndarray
    limits: np.ndarray


@numba.njit
def values(function, x):
    """The function at each column of `x`."""
    size, count = x.shape
    if function == ROSENBROCK:
        totals = np.zeros(count)
        for i in range(size - 1):
            for k in range(count):
                totals[k] += 100 * (x[i + 1, k] - x[i, k] ** 2) ** 2 + (x[i, k] - 1) ** 2
        return totals
    squares, cosines, product = np.zeros(count), np.zeros(count), np.ones(count)
    for i in range(size):
        for k in range(count):
            squares[k] += x[i, k] ** 2
            if function == GRIEWANK:
                product[k] *= math.cos(x[i, k] / math.sqrt(i + 1))
            elif function != SPHERICAL:
                cosines[k] += math.cos(2 * math.pi * x[i, k])
    if function == RASTRIGIN:
        return squares - 10 * cosines + 10 * size
    if function == GRIEWANK:
        return squares / 4000 - product + 1
    if function == ACKLEY:
        return -20 * np.exp(-0.2 * np.sqrt(squares / size)) - np.exp(cosines / size) + 20 + math.e
    return squares


@numba.njit
def fittest(evaluator):
    found = values(evaluator.function, evaluator.candidates)
    best = found.argmin()
    return evaluator.candidates[:, best].copy(), found[best]


@overload(loop.fittest)
def _fittest(evaluator, count, state, axes):
    if evaluator.instance_class is Evaluator:
        return lambda evaluator, count, state, axes: fittest(evaluator)
    return None


@overload(loop.fittest_on_line)
def _fittest_on_line(evaluator, state, previous, gains):
    if evaluator.instance_class is Evaluator:
        return lambda evaluator, state, previous, gains: fittest(evaluator)
    return None


@numba.njit
def iterate(evaluator, settings, search, iterations, rng):
    return loop.iterate(evaluator, settings, search, iterations, rng)
