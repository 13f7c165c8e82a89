"""A row's redundancy is the share of its error that shows in its residual; the fit absorbs the rest (Baarda, 1968)."""

import numpy as np

from rangefix._solver.arrays import Floats, Matrix
from rangefix._solver.jit import kernel
from rangefix._solver.linear.pattern import Pattern


@kernel
def block_curvatures(pattern: Pattern, jacobian: Floats, weights: Floats) -> Floats:
    """The trace of each diagonal block of J' W J."""
    row_starts, columns, block_starts, block_of = pattern
    by_variable, curvatures = np.zeros(len(block_of)), np.zeros(len(block_starts) - 1)
    for row in range(len(weights)):
        for entry in range(row_starts[row], row_starts[row + 1]):
            by_variable[columns[entry]] += weights[row] * jacobian[entry] ** 2
    for variable in range(len(block_of)):
        curvatures[block_of[variable]] += by_variable[variable]
    return curvatures


@kernel
def rough_redundancy(pattern: Pattern, jacobian: Floats, weights: Floats, limits: Matrix) -> Floats:
    """As if each block's variables drew on its rows in proportion to their curvature. The true one needs inverting."""
    row_starts, columns, _, block_of = pattern
    curvatures = block_curvatures(pattern, jacobian, weights)
    shares = np.zeros(len(curvatures))
    for variable in range(len(block_of)):
        if limits[variable, 0] < limits[variable, 1]:
            shares[block_of[variable]] += 1 / (curvatures[block_of[variable]] + 1e-200)
    redundancy = np.empty(len(weights))
    for row in range(len(weights)):
        leverage = 0.0
        for entry in range(row_starts[row], row_starts[row + 1]):
            leverage += weights[row] * jacobian[entry] ** 2 * shares[block_of[columns[entry]]]
        redundancy[row] = max(1 - leverage, 0.0)
    return redundancy
