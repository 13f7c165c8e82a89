"""Multifrontal Cholesky factorisation of J' W J + D (Liu, SIAM Review 34, 1992).

The matrix is never formed. Each row of J is added straight into the dense front that eliminates the first of its
variables. What is left of a front after the elimination waits on a stack for its parent. Only upper triangles are used.
The factor holds each front's own rows, one after the other.
"""

import math
from typing import NamedTuple

import numpy as np

from rangefix._solver.arrays import Bools, Floats, Indices, Ints, signed, unsigned
from rangefix._solver.jit import kernel, leaf_kernel, unrolled_kernel
from rangefix._solver.linear import blas
from rangefix._solver.linear.pattern import Pattern
from rangefix._solver.linear.plan import Plan

_SMALL_FRONT = 24  # variables. Up to here, three calls into LAPACK take longer than the arithmetic


class Factor(NamedTuple):
    """Room for the factor, and for making it. All are empty if the plan cannot be factorised."""

    entries: Floats
    front: Floats
    stack: Floats
    waiting: Ints  # the fronts on the stack
    scratch: Floats


@kernel
def new_factor(plan: Plan) -> Factor:
    fronts = plan.fronts
    count = len(fronts) - 1 if plan.can_factorise else 0
    waiting = np.zeros(count, np.int64)
    heights = np.zeros(count + 1, np.int64)
    depth = widest = highest = 0
    for index in range(count):
        size = fronts[index + 1].first_member - fronts[index].first_member
        rest = size - fronts[index].own
        while depth and fronts[waiting[depth - 1]].parent == index:
            depth -= 1
        if fronts[index].parent >= 0:
            waiting[depth] = index
            heights[depth + 1] = heights[depth] + rest * (rest + 1) // 2
            depth += 1
        widest = max(widest, size)
        highest = max(highest, heights[depth])
    entries = np.empty(fronts[count].first_factor_entry)
    return Factor(entries, np.empty(widest * widest), np.empty(highest), waiting, blas.new_scratch())


@unrolled_kernel
def _add_row(
    front: Floats, width: int, places: Indices, jacobian: Floats, first: int, count: int, weight: float
) -> None:
    for i in range(unsigned(count)):
        weighted, start = weight * jacobian[first + i], places[first + i] * width
        for j in range(unsigned(count)):
            front[start + places[first + j]] += weighted * jacobian[first + j]


@leaf_kernel
def _eliminate(front: Floats, size: int, own: int, scratch: Floats) -> bool:
    """Turn the first `own` rows into rows of the factor, and the rest into their Schur complement."""
    if size > _SMALL_FRONT:
        corner = blas.address(front, 0)
        if not blas.cholesky(scratch, own, corner, size):
            return False
        if size > own:
            side = blas.address(front, own)
            blas.divide(scratch, size - own, own, side, corner, size, True)
            blas.subtract_square(scratch, size - own, own, blas.address(front, own * size + own), side, size)
        return True
    width = unsigned(size)
    for i in range(unsigned(own)):
        pivot = front[i * width + i]
        if not pivot > 0:
            return False
        reciprocal = 1 / math.sqrt(pivot)
        for j in range(i, width):
            front[i * width + j] *= reciprocal
        for k in range(i + unsigned(1), width):
            multiplier = front[i * width + k]
            for j in range(k, width):
                front[k * width + j] -= multiplier * front[i * width + j]
    return True


@kernel
def factorise(
    pattern: Pattern,
    plan: Plan,
    chosen: Bools,
    jacobian: Floats,
    weights: Floats,
    diagonal: Floats,
    factor: Factor,
    halt: Bools,
) -> Bools:
    """Factorise the `chosen` parts. Returns which of them failed: they were not positive definite, or were halted."""
    row_starts, (entries, front, stack, waiting, scratch) = pattern.row_starts, factor
    fronts, parts, _, _, rows, members, places_in_parent, places_in_front, _ = plan
    failed = np.zeros(len(chosen), np.bool_)
    for part in range(len(chosen)):
        depth = height = 0
        for index in range(parts[part].first_front, parts[part + 1].first_front if chosen[part] else 0):
            first, own = fronts[index].first_member, fronts[index].own
            size = fronts[index + 1].first_member - first
            width = unsigned(size)
            for k in range(width * width):
                front[k] = 0.0
            for k in range(own):
                front[k * size + k] = diagonal[members[first + k]]

            for slot in range(fronts[index].first_row, fronts[index + 1].first_row):
                row = rows[slot]
                entry, count = row_starts[row], row_starts[row + 1] - row_starts[row]
                if count == 2:  # a link in 2-D, to an anchor and to a sensor
                    _add_row(front, width, places_in_front, jacobian, entry, 2, weights[row])
                elif count == 4:
                    _add_row(front, width, places_in_front, jacobian, entry, 4, weights[row])
                else:
                    _add_row(front, width, places_in_front, jacobian, entry, count, weights[row])

            while depth and fronts[waiting[depth - 1]].parent == index:
                depth -= 1
                child = waiting[depth]
                begin = unsigned(fronts[child].first_member + fronts[child].own)
                end = unsigned(fronts[child + 1].first_member)
                rest = signed(end - begin)
                height -= rest * (rest + 1) // 2
                source = unsigned(height)
                for i in range(begin, end):
                    start = places_in_parent[i] * width
                    for j in range(i, end):
                        front[start + places_in_parent[j]] += stack[source + j - i]
                    source += end - i

            if halt[0] or not _eliminate(front, size, own, scratch):
                failed[part] = True
                break
            target = unsigned(fronts[index].first_factor_entry)
            for k in range(unsigned(own) * width):
                entries[target + k] = front[k]
            for i in range(unsigned(own), width):
                target, source = unsigned(height), i * width + i
                for j in range(width - i):
                    stack[target + j] = front[source + j]
                height += signed(width - i)
            waiting[depth] = index
            depth += 1
    return failed


@kernel
def substitute(plan: Plan, chosen: Bools, factor: Factor, vector: Floats) -> None:
    """Replace the `chosen` parts of `vector` by the inverse of the factorised matrix times them."""
    fronts, parts, members = plan.fronts, plan.parts, plan.members
    entries, dense = factor.entries, factor.front
    for part in range(len(chosen)):
        first_front, end_front = parts[part].first_front, parts[part + 1].first_front
        count = end_front - first_front if chosen[part] else 0
        for turn in range(2 * count):
            is_forward = turn < count
            index = first_front + turn if is_forward else end_front - 1 - (turn - count)
            first, own = unsigned(fronts[index].first_member), fronts[index].own
            width = unsigned(fronts[index + 1].first_member) - first
            for k in range(width):
                dense[k] = vector[members[first + k]]
            for step in range(own):
                i = unsigned(step if is_forward else own - 1 - step)
                start = unsigned(fronts[index].first_factor_entry) + i * width
                value = dense[i]
                if is_forward:
                    value /= entries[start + i]
                    for j in range(i + unsigned(1), width):
                        dense[j] -= entries[start + j] * value
                else:
                    for j in range(i + unsigned(1), width):
                        value -= entries[start + j] * dense[j]
                    value /= entries[start + i]
                dense[i] = value
            for k in range(width):
                vector[members[first + k]] = dense[k]


@kernel
def log_determinant(plan: Plan, factor: Factor) -> float:
    fronts, total = plan.fronts, 0.0
    for index in range(len(fronts) - 1):
        size = fronts[index + 1].first_member - fronts[index].first_member
        for i in range(fronts[index].own):
            total += 2 * math.log(factor.entries[fronts[index].first_factor_entry + i * size + i])
    return total
