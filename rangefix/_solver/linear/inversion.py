"""Selected inversion: the entries of the inverse that lie within the factor's fronts (Takahashi et al., 1973).

From the root down, a front's part of the inverse follows from its own rows of the factor and its parent's part.
"""

import numpy as np

from rangefix._solver.arrays import Bools, Floats, Indices, Matrix, signed, unsigned
from rangefix._solver.jit import kernel, leaf_kernel, unrolled_kernel
from rangefix._solver.linear import blas
from rangefix._solver.linear.cholesky import Factor
from rangefix._solver.linear.pattern import Pattern, new_blocks
from rangefix._solver.linear.plan import Plan

_SMALL_FRONT = 32  # variables. Up to here, four calls into BLAS take longer than the arithmetic


@leaf_kernel
def _complete_small(inverse: Floats, panel: Floats, size: int, own: int) -> None:
    """Takahashi's recurrence, a row at a time."""
    width = unsigned(size)
    for step in range(own):
        i = unsigned(own - 1 - step)
        reciprocal, later = 1 / panel[i * width + i], i + unsigned(1)
        corner = reciprocal
        for j in range(later, width):
            total = 0.0
            for k in range(later, width):
                total += panel[i * width + k] * inverse[j * width + k]
            inverse[i * width + j] = inverse[j * width + i] = -reciprocal * total
            corner += reciprocal * total * panel[i * width + j]
        inverse[i * width + i] = reciprocal * corner


@leaf_kernel
def _complete_large(inverse: Floats, panel: Floats, size: int, own: int, ratio: Floats, scratch: Floats) -> None:
    """The same in blocks. With the panel [L; M], G = [I; M] / L and the later members' corner Z of the inverse,
    the side is -Z G2 and the own corner is G1' G1 + G2' Z G2.
    """
    later = size - own
    for i in range(own):
        for j in range(size):
            ratio[i * size + j] = panel[i * size + j] if j >= own else 1.0 * (i == j)
            inverse[i * size + j] = 0.0
    top, bottom = blas.address(ratio, 0), blas.address(ratio, own)
    corner, side = blas.address(inverse, 0), blas.address(inverse, own)
    blas.divide(scratch, size, own, top, blas.address(panel, 0), size, False)
    blas.add_product(scratch, (own, own, own), corner, 1.0, top, top, size, True)
    if later:
        known = blas.address(inverse, own * size + own)
        blas.add_product(scratch, (later, own, later), side, -1.0, known, bottom, size, False)
        blas.add_product(scratch, (own, own, later), corner, -1.0, bottom, side, size, True)
    for i in range(own):
        for j in range(i + 1, size):
            inverse[j * size + i] = inverse[i * size + j]


@unrolled_kernel
def _row_variance(inverse: Floats, width: int, places: Indices, jacobian: Floats, first: int, count: int) -> float:
    total = 0.0
    for i in range(unsigned(count)):
        start = places[first + i] * width
        for j in range(unsigned(count)):
            total += jacobian[first + i] * inverse[start + places[first + j]] * jacobian[first + j]
    return total


@kernel
def invert_selected(
    pattern: Pattern, plan: Plan, factor: Factor, jacobian: Floats, weights: Floats, halt: Bools
) -> tuple[Matrix, Floats]:
    """What `diagonal_blocks` gives, but from the inverse Z; and the rows' redundancy, the diagonal of I - J Z J' W."""
    row_starts, _, block_starts, block_of = pattern
    fronts, _, _, _, rows, members, places_in_parent, places_in_front, _ = plan
    count = len(fronts) - 1

    # Only the fronts on the way from the root are needed at once, so each lies just after its parent.
    ends, longest = np.zeros(count + 1, np.int64), 0
    for index in range(count - 1, -1, -1):
        size = fronts[index + 1].first_member - fronts[index].first_member
        ends[index] = ends[fronts[index].parent] + size * size
        longest = max(longest, ends[index])
    path, redundancy, blocks = np.empty(longest), np.full(len(weights), 1.0), new_blocks(pattern)

    for index in range(count - 1, -1, -1):
        if halt[0]:
            break
        first, own, parent = fronts[index].first_member, fronts[index].own, fronts[index].parent
        size = fronts[index + 1].first_member - first
        inverse, width = path[ends[parent] :], unsigned(size)
        if parent >= 0:
            parent_size = fronts[parent + 1].first_member - fronts[parent].first_member
            places = places_in_parent[first:]
            for i in range(unsigned(own), width):
                source = unsigned(ends[parent] + (places[i] - parent_size) * parent_size)
                for j in range(unsigned(own), width):
                    inverse[i * width + j] = path[source + places[j]]
        panel = factor.entries[fronts[index].first_factor_entry :]
        if size <= _SMALL_FRONT:
            _complete_small(inverse, panel, size, own)
        else:
            _complete_large(inverse, panel, size, own, factor.front, factor.scratch)

        for i in range(own):
            variable = signed(members[first + i])
            begin, end = signed(block_starts[block_of[variable]]), signed(block_starts[block_of[variable] + 1])
            for j in range(end - begin):
                blocks[variable, j] = inverse[i * size + i - (variable - begin) + j]
        for slot in range(fronts[index].first_row, fronts[index + 1].first_row):
            row = rows[slot]
            entry, entries = row_starts[row], row_starts[row + 1] - row_starts[row]
            if entries == 2:  # a link in 2-D, to an anchor and to a sensor
                variance = _row_variance(inverse, width, places_in_front, jacobian, entry, 2)
            elif entries == 4:
                variance = _row_variance(inverse, width, places_in_front, jacobian, entry, 4)
            else:
                variance = _row_variance(inverse, width, places_in_front, jacobian, entry, entries)
            redundancy[row] = np.minimum(np.maximum(1 - weights[row] * variance, 0.0), 1.0)
    return blocks, redundancy
