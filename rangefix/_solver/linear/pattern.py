"""Where a sparse Jacobian has entries, and the products that need no factorisation."""

from typing import NamedTuple

import numpy as np

from rangefix._solver.arrays import Floats, Indices, Ints, Mask, Matrices, Matrix, Pairs, signed, unsigned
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
def number_variables(is_free: Mask, first: int) -> tuple[Pairs, Ints]:
    """Number the free entries of some blocks from `first`, and the others -1. Also gives where each such block ends."""
    numbers, ends, count = np.empty(is_free.shape, np.int64), np.empty(len(is_free), np.int64), 0
    for block in range(len(is_free)):
        ends[count] = first
        for k in range(is_free.shape[1]):
            numbers[block, k] = first if is_free[block, k] else -1
            first += is_free[block, k]
        if first > ends[count]:
            ends[count] = first
            count += 1
    return numbers, ends[:count]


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
def new_blocks(pattern: Pattern) -> Matrix:
    """Zeros, with a row for each variable, as wide as the largest block."""
    block_starts, width = pattern.block_starts, 1
    for block in range(len(block_starts) - 1):
        width = max(width, signed(block_starts[block + 1] - block_starts[block]))
    return np.zeros((len(pattern.block_of), width))


@kernel
def diagonal_blocks(pattern: Pattern, jacobian: Floats, weights: Floats, diagonal: Floats) -> Matrix:
    """The blocks on the diagonal of J' W J + D. Row i of the result is variable i's row of its own block."""
    (row_starts, columns, block_starts, block_of), blocks = pattern, new_blocks(pattern)
    for variable in range(len(block_of)):
        blocks[variable, variable - block_starts[block_of[variable]]] = diagonal[variable]
    for row in range(len(weights)):
        for entry in range(row_starts[row], row_starts[row + 1]):
            variable, weighted = columns[entry], weights[row] * jacobian[entry]
            first, end = block_starts[block_of[variable]], block_starts[block_of[variable] + unsigned(1)]
            if end - first == 1:
                blocks[variable, 0] += weighted * jacobian[entry]
                continue
            for other in range(row_starts[row], row_starts[row + 1]):
                if first <= columns[other] < end:
                    blocks[variable, columns[other] - first] += weighted * jacobian[other]
    return blocks


@kernel
def as_matrices(rows: Matrix, numbers: Pairs) -> Matrices:
    """Blocks in the form of `diagonal_blocks` as matrices, with 0 for an entry whose number is -1."""
    count, size = numbers.shape
    matrices = np.zeros((count, size, size))
    for block in range(count):
        place = 0
        for j in range(size):
            if numbers[block, j] >= 0:
                for i in range(size):
                    matrices[block, i, j] = rows[numbers[block, i], place] if numbers[block, i] >= 0 else 0.0
                place += 1
    return matrices
