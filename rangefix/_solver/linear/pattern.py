"""Where a sparse Jacobian has entries, and the products that need no factorisation."""

from typing import NamedTuple

import numpy as np

from rangefix._solver.arrays import Floats, Indices, Ints, Matrix, Pairs, signed
from rangefix._solver.jit import kernel


class Pattern(NamedTuple):
    """Compressed rows. The values of the entries are kept apart, in an array as long as `columns`.

    A block is a run of variables that share a unit, such as the coordinates of one node.
    """

    row_starts: Indices
    columns: Indices
    block_starts: Indices
    block_of: Indices  # for each variable


@kernel
def new_pattern(block_starts: Ints, rows: int, entries: int) -> Pattern:
    """With room for rows, which `append_rows` fills."""
    starts, block_of = np.empty(len(block_starts), np.uint32), np.empty(block_starts[-1], np.uint32)
    for block in range(len(starts)):
        starts[block] = block_starts[block]
        for variable in range(block_starts[max(block - 1, 0)], block_starts[block]):
            block_of[variable] = block - 1
    return Pattern(np.zeros(rows + 1, np.uint32), np.empty(entries, np.uint32), starts, block_of)


@kernel
def append_rows(table: Pairs, pattern: Pattern, first_row: int, sources: Ints, first_source: int) -> None:
    """Each column of `table` lists a row's variables, with -1 for none.

    `sources` gets each entry's place in the flattened table, counted from `first_source`.
    """
    (width, rows), entry = table.shape, signed(pattern.row_starts[first_row])
    for row in range(rows):
        for k in range(width):
            if table[k, row] >= 0:
                pattern.columns[entry], sources[entry] = table[k, row], first_source + k * rows + row
                entry += 1
        pattern.row_starts[first_row + row + 1] = entry


@kernel
def multiply(pattern: Pattern, jacobian: Floats, vector: Floats) -> Floats:
    """J v."""
    row_starts, columns, _, _ = pattern
    product = np.empty(len(row_starts) - 1)
    for row in range(len(product)):
        total = 0.0
        for entry in range(row_starts[row], row_starts[row + 1]):
            total += jacobian[entry] * vector[columns[entry]]
        product[row] = total
    return product


@kernel
def multiply_transposed(pattern: Pattern, jacobian: Floats, vector: Floats) -> Floats:
    """J' v."""
    row_starts, columns, _, block_of = pattern
    product = np.zeros(len(block_of))
    for row in range(len(vector)):
        for entry in range(row_starts[row], row_starts[row + 1]):
            product[columns[entry]] += jacobian[entry] * vector[row]
    return product


@kernel
def diagonal_blocks(pattern: Pattern, jacobian: Floats, weights: Floats, diagonal: Floats) -> Matrix:
    """The blocks on the diagonal of J' W J + D. Row i of the result is variable i's row of its own block."""
    row_starts, columns, block_starts, block_of = pattern
    width = 1
    for block in range(len(block_starts) - 1):
        width = max(width, signed(block_starts[block + 1] - block_starts[block]))
    blocks = np.zeros((len(block_of), width))
    for variable in range(len(block_of)):
        blocks[variable, variable - block_starts[block_of[variable]]] = diagonal[variable]
    for row in range(len(weights)):
        for entry in range(row_starts[row], row_starts[row + 1]):
            variable = columns[entry]
            block = block_of[variable]
            for other in range(row_starts[row], row_starts[row + 1]):
                if block_of[columns[other]] == block:
                    product = weights[row] * jacobian[entry] * jacobian[other]
                    blocks[variable, columns[other] - block_starts[block]] += product
    return blocks
