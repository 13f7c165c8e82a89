"""The symbolic half of the factorisation: which variables and rows meet in each dense front. Made once per pattern."""

from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rangefix._solver.arrays import Indices, Ints
from rangefix._solver.jit import inner_kernel, kernel, leaf_kernel
from rangefix._solver.linear.dissection import dissect, grown, rows_of_blocks
from rangefix._solver.linear.pattern import Pattern

# A front's members are the variables that it eliminates, its `own`, and then the later ones that those touch.
_FRONT = np.dtype([(name, np.int64) for name in ("first_member", "own", "parent", "first_row", "first_factor_entry")])
# A part shares no variable with the rest, and so is a problem of its own.
_PART = np.dtype([("first_front", np.int64), ("first_block", np.int64), ("first_row", np.int64), ("effort", float)])

# Measured: while conjugate gradients pass one entry of the Jacobian, LAPACK does this many operations on a front, or
# one entry of a front is cleared, assembled and handed on.
_OPERATIONS_PER_ENTRY = 22.0
# Beyond this effort an iterative solve wins even where it converges slowly, and sampling beats selected inversion.
_MOST_EFFORT = 600.0
_MOST_FACTOR_ENTRIES = 2.5e8  # 2 GB


class Plan(NamedTuple):
    """Fronts come children first, part by part. `fronts` and `parts` end with an entry that closes the last range.

    A part's `effort` is the time that its factorisation takes, in iterations of conjugate gradients.
    """

    fronts: Annotated[NDArray[Any], _FRONT, 1]
    parts: Annotated[NDArray[Any], _PART, 1]
    blocks: Indices  # part by part, and within one in their own order, which is that in memory
    rows: Indices  # the same; those with no entry are left out
    rows_by_front: Indices
    members: Indices
    places_in_parent: Indices  # for each member
    places_in_front: Indices  # for each entry of the Jacobian
    can_factorise: bool


@leaf_kernel
def _sort(values: Indices) -> None:
    """Shell sort; numba's own sort takes seconds to compile."""
    gap = len(values)
    while gap > 1:
        gap = max(gap * 2 // 5, 1)
        for k in range(gap, len(values)):
            value = values[k]
            while k >= gap and values[k - gap] > value:
                values[k] = values[k - gap]
                k -= gap
            values[k] = value


@inner_kernel
def _sorted_within(values: Indices, starts: Ints, most: int) -> Indices:
    """Distinct values below `most`, sorted within each run. It spends `starts`."""
    run_of, ordered = np.zeros(most, np.int64), np.empty(len(values), np.uint32)
    for run in range(len(starts) - 1):
        for slot in range(starts[run], starts[run + 1]):
            run_of[values[slot]] = run + 1
    for value in range(most):
        if run_of[value]:
            ordered[starts[run_of[value] - 1]] = value
            starts[run_of[value] - 1] += 1
    return ordered


@kernel
def make_plan(pattern: Pattern) -> Plan:
    row_starts, columns, block_starts, block_of = pattern
    row_offsets, rows_by_block = rows_of_blocks(pattern)
    order, starts, parents = dissect(pattern, row_offsets, rows_by_block)
    count, blocks = len(parents), len(order)
    rank = np.empty(blocks, np.uint32)
    for k in range(blocks):
        rank[order[k]] = k

    fronts = np.empty(count + 1, _FRONT)
    parts = np.empty(count + 1, _PART)
    rows = np.empty(len(row_starts) - 1, np.uint32)
    is_added = np.zeros(len(rows), np.int64)
    members = np.empty(4 * len(block_of), np.uint32)
    places_in_parent = np.empty(len(members), np.uint32)
    places_in_front = np.empty(len(columns), np.uint32)
    ranks = np.empty(blocks, np.uint32)  # of the blocks in the present front
    place = np.empty(len(block_of), np.uint32)  # of each variable in the present front
    last_front = np.zeros(blocks, np.int64)  # one more than the last front that held each block
    unclaimed = np.zeros(count, np.int64)  # a stack of the fronts whose parent is still to come
    pending = member_count = row_count = factor_size = part = 0
    operations = entries = 0.0
    can_factorise = True
    parts[0].first_front = parts[0].first_block = parts[0].first_row = 0

    for index in range(count):
        front = fronts[index]
        front.first_member, front.first_row, front.first_factor_entry = member_count, row_count, factor_size
        front.parent, front.own = parents[index], 0
        first, end = starts[index], starts[index + 1]
        for k in range(first, end):
            ranks[k - first] = k
            last_front[order[k]] = index + 1
            front.own += block_starts[order[k] + 1] - block_starts[order[k]]

        # The later members are those of its rows, and those that its children hand on.
        size = end - first
        for k in range(first, end):
            for slot in range(row_offsets[order[k]], row_offsets[order[k] + 1]):
                row = rows_by_block[slot]
                if is_added[row]:
                    continue
                is_added[row] = 1
                rows[row_count] = row
                row_count += 1
                for entry in range(row_starts[row], row_starts[row + 1]):
                    block = block_of[columns[entry]]
                    if last_front[block] != index + 1:
                        last_front[block] = index + 1
                        ranks[size] = rank[block]
                        size += 1
        first_child = pending
        while first_child and parents[unclaimed[first_child - 1]] == index:
            first_child -= 1
            child = unclaimed[first_child]
            for k in range(fronts[child].first_member + fronts[child].own, fronts[child + 1].first_member):
                block = block_of[members[k]]
                if last_front[block] != index + 1:
                    last_front[block] = index + 1
                    ranks[size] = rank[block]
                    size += 1
        _sort(ranks[end - first : size])

        width = 0
        for k in range(size):
            width += block_starts[order[ranks[k]] + 1] - block_starts[order[ranks[k]]]
        members = grown(members, member_count + width)
        places_in_parent = grown(places_in_parent, member_count + width)
        for k in range(size):
            for variable in range(block_starts[order[ranks[k]]], block_starts[order[ranks[k]] + 1]):
                place[variable] = member_count - front.first_member
                members[member_count] = variable
                member_count += 1
        for slot in range(first_child, pending):
            child = unclaimed[slot]
            for k in range(fronts[child].first_member + fronts[child].own, fronts[child + 1].first_member):
                places_in_parent[k] = place[members[k]]
        for k in range(front.first_row, row_count):
            entries += row_starts[rows[k] + 1] - row_starts[rows[k]]
            for entry in range(row_starts[rows[k]], row_starts[rows[k] + 1]):
                places_in_front[entry] = place[columns[entry]]
        factor_size += front.own * width
        operations += (float(width) ** 3 - float(width - front.own) ** 3) / 3 + _OPERATIONS_PER_ENTRY * width**2

        unclaimed[first_child] = index
        pending = first_child + 1
        if front.parent < 0:
            parts[part].effort = operations / (_OPERATIONS_PER_ENTRY * (entries + 1))
            can_factorise &= parts[part].effort < _MOST_EFFORT
            part += 1
            parts[part].first_front, parts[part].first_block, parts[part].first_row = index + 1, end, row_count
            operations = entries = 0.0
            pending = 0

    closing = fronts[count]
    closing.first_member, closing.first_row, closing.first_factor_entry = member_count, row_count, factor_size
    can_factorise &= factor_size < _MOST_FACTOR_ENTRIES
    parts, rows = parts[: part + 1], rows[:row_count]
    own_blocks = _sorted_within(order, parts["first_block"].copy(), blocks)
    own_rows = _sorted_within(rows, parts["first_row"].copy(), len(is_added))
    return Plan(fronts, parts, own_blocks, own_rows, rows, members, places_in_parent, places_in_front, can_factorise)
