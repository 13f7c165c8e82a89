"""Conjugate gradients on J' W J + D, with its diagonal blocks as the preconditioner (Hestenes and Stiefel, 1952).

Several right-hand sides may be given as the columns of a matrix. They are solved as one long vector, with one step
length, since they share their spectrum.
"""

import numpy as np

from rangefix._solver.arrays import Bools, Floats, Indices, Matrix, signed, unsigned
from rangefix._solver.jit import kernel, leaf_kernel, unrolled_kernel
from rangefix._solver.linear.pattern import Pattern, diagonal_blocks

_FEWEST_ITERATIONS = 5  # the first few can all gain little, where a few loose variables hold most of the error


@kernel
def invert_blocks(pattern: Pattern, blocks: Matrix) -> None:
    """Invert what `diagonal_blocks` gave, in place, by Gauss-Jordan elimination."""
    block_starts = pattern.block_starts
    for block in range(len(block_starts) - 1):
        first = signed(block_starts[block])
        size = block_starts[block + 1] - first
        for i in range(size):
            reciprocal = 1 / max(blocks[first + i, i], 1e-300)
            blocks[first + i, i] = 1.0
            for j in range(size):
                blocks[first + i, j] *= reciprocal
            for k in range(size):
                if k != i:
                    multiplier = blocks[first + k, i]
                    blocks[first + k, i] = 0.0
                    for j in range(size):
                        blocks[first + k, j] -= multiplier * blocks[first + i, j]


@leaf_kernel
def _apply_blocks(pattern: Pattern, blocks: Matrix, vectors: Matrix, products: Matrix) -> None:
    _, _, block_starts, block_of = pattern
    lanes = vectors.shape[1]
    for variable in range(unsigned(len(block_of))):
        first, end = block_starts[block_of[variable]], block_starts[block_of[variable] + 1]
        if lanes == 1 and end - first == 2:
            products[variable, 0] = blocks[variable, 0] * vectors[first, 0] + blocks[variable, 1] * vectors[end - 1, 0]
            continue
        if lanes == 1 and end - first == 1:
            products[variable, 0] = blocks[variable, 0] * vectors[variable, 0]
            continue
        if lanes == 1:
            total = 0.0
            for other in range(first, end):
                total += blocks[variable, other - first] * vectors[other, 0]
            products[variable, 0] = total
            continue
        for lane in range(lanes):
            products[variable, lane] = 0.0
        for other in range(first, end):
            coefficient = blocks[variable, other - first]
            for lane in range(lanes):
                products[variable, lane] += coefficient * vectors[other, lane]


@unrolled_kernel
def _add_row_product(
    columns: Indices, jacobian: Floats, first: int, count: int, weight: float, vector: Floats, product: Floats
) -> None:
    """The first four entries, a link's in 2-D, are kept in variables: a loop would read them again."""
    total, rest = 0.0, unsigned(4 if count >= 4 else 0)
    for entry in range(rest, unsigned(count)):
        total += jacobian[first + entry] * vector[columns[first + entry]]
    if rest:
        i, j, k, m = columns[first], columns[first + 1], columns[first + 2], columns[first + 3]
        a, b, c, d = jacobian[first], jacobian[first + 1], jacobian[first + 2], jacobian[first + 3]
        total += a * vector[i] + b * vector[j] + c * vector[k] + d * vector[m]
        product[i] += weight * total * a
        product[j] += weight * total * b
        product[k] += weight * total * c
        product[m] += weight * total * d
    for entry in range(rest, unsigned(count)):
        product[columns[first + entry]] += weight * total * jacobian[first + entry]


@leaf_kernel
def _add_normal_product(
    pattern: Pattern, jacobian: Floats, weights: Floats, vectors: Matrix, products: Matrix, totals: Floats
) -> None:
    """products += J' W J vectors."""
    row_starts, columns, _, _ = pattern
    lanes = vectors.shape[1]
    if lanes == 1:
        vector, product = vectors.reshape(-1), products.reshape(-1)
        for row in range(unsigned(len(weights))):
            first, count = row_starts[row], row_starts[row + unsigned(1)] - row_starts[row]
            if count == 4:  # a link between two sensors, in 2-D and in 3-D
                _add_row_product(columns, jacobian, first, 4, weights[row], vector, product)
            elif count == 6:
                _add_row_product(columns, jacobian, first, 6, weights[row], vector, product)
            elif count == 7:  # in 2-D, with an offset for each end and one for all
                _add_row_product(columns, jacobian, first, 7, weights[row], vector, product)
            else:
                _add_row_product(columns, jacobian, first, count, weights[row], vector, product)
        return
    for row in range(len(weights)):
        for lane in range(lanes):
            totals[lane] = 0.0
        for entry in range(row_starts[row], row_starts[row + 1]):
            coefficient, variable = jacobian[entry], columns[entry]
            for lane in range(lanes):
                totals[lane] += coefficient * vectors[variable, lane]
        for entry in range(row_starts[row], row_starts[row + 1]):
            coefficient, variable = weights[row] * jacobian[entry], columns[entry]
            for lane in range(lanes):
                products[variable, lane] += coefficient * totals[lane]


@leaf_kernel
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for k in range(len(first)):
        total += first[k] * second[k]
    return total


@kernel
def conjugate_gradients(
    pattern: Pattern,
    jacobian: Floats,
    weights: Floats,
    diagonal: Floats,
    vectors: Matrix,
    tolerance: float,
    negligible: float,
    iterations: int,
    halt: Bools,
) -> bool:
    """Replace `vectors` (variables, lanes) by the solutions. Returns whether they converged within `iterations`.

    They have if iteration k lowers the quadratic by less than `tolerance` / k of all that it has been lowered by
    (Nash and Sofer, Operations Research Letters 9, 1990), or of a `negligible` gain if that is more.
    """
    preconditioner = diagonal_blocks(pattern, jacobian, weights, diagonal)
    invert_blocks(pattern, preconditioner)
    count, lanes = vectors.shape
    residuals, directions, products = np.zeros((count, lanes)), np.zeros((count, lanes)), np.zeros((count, lanes))
    solution, residual = vectors.reshape(-1), residuals.reshape(-1)
    direction, product = directions.reshape(-1), products.reshape(-1)
    totals = np.empty(lanes)
    for k in range(len(solution)):
        residual[k] = solution[k]
        solution[k] = 0.0

    previous, lowered = np.inf, 0.0
    for iteration in range(1, iterations + 1):
        _apply_blocks(pattern, preconditioner, residuals, products)
        norm = _dot(residual, product)
        if not norm > 0:
            return True
        carried = norm / previous
        for k in range(len(solution)):
            direction[k] = product[k] + carried * direction[k]
        for k in range(count if lanes == 1 else 0):
            product[k] = diagonal[k] * direction[k]
        for variable in range(count if lanes > 1 else 0):
            for lane in range(lanes):
                products[variable, lane] = diagonal[variable] * directions[variable, lane]
        _add_normal_product(pattern, jacobian, weights, directions, products, totals)
        curvature = _dot(direction, product)
        if halt[0] or not curvature > 0:
            return False
        length = norm / curvature
        for k in range(len(solution)):
            solution[k] += length * direction[k]
            residual[k] -= length * product[k]
        previous = norm
        lowered += length * norm
        if iteration >= _FEWEST_ITERATIONS and iteration * length * norm < tolerance * max(lowered, negligible):
            return True
    return False
