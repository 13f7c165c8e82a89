"""Multifrontal Cholesky factorisation of a network's normal matrix (Liu, SIAM Review 34, 1992).

The matrix is never formed. Each link is a spring with a d-by-d stiffness, added straight into the dense front that
eliminates its first end; LAPACK does the rest. Only a front's upper triangle is used.
"""

import numpy as np

from rangefix._network import Floats
from rangefix._solver.jit import inner_kernel, kernel
from rangefix._solver.linear import blas
from rangefix._solver.linear.plan import Plan, panel_starts


@inner_kernel
def _add_springs(plan: Plan, index: int, front: Floats, springs: Floats) -> None:
    d, links = springs.shape[1], plan.links
    for k in range(plan.link_starts[index], plan.link_starts[index + 1]):
        link, a, b = links[k, 0], d * links[k, 1], d * links[k, 2]
        for i in range(d):
            for j in range(d):
                stiffness = springs[link, i, j]
                front[a + i, a + j] += stiffness
                if b >= 0:
                    front[b + i, b + j] += stiffness
                    front[a + i, b + j] -= stiffness


@inner_kernel
def places_in_parent(plan: Plan, index: int, dimension: int) -> Floats:
    """For each coordinate that a front hands on, its row in the parent's front."""
    first, end = plan.member_starts[index] + plan.own[index], plan.member_starts[index + 1]
    rows = np.empty((end - first) * dimension, np.uint64)
    for k in range(end - first):
        for axis in range(dimension):
            rows[k * dimension + axis] = plan.members[first + k, 1] * dimension + axis
    return rows


@kernel
def factorise(plan: Plan, springs: Floats, diagonal: Floats, factor: Floats) -> bool:
    """Fill `factor` for the matrix of `springs` plus `diagonal` (sensors, d). False if it is not positive definite."""
    d, scratch, filled = springs.shape[1], blas.new_scratch(), 0
    pending = [(0, diagonal)][:0]  # eliminated fronts whose remainder the parent has yet to take
    for index in range(len(plan.own)):
        first = plan.member_starts[index]
        size, own = d * (plan.member_starts[index + 1] - first), d * plan.own[index]
        front = np.zeros((size, size))
        _add_springs(plan, index, front, springs)
        for k in range(plan.own[index]):
            for axis in range(d):
                front[k * d + axis, k * d + axis] += diagonal[plan.members[first + k, 0], axis]
        while len(pending) and plan.parents[pending[-1][0]] == index:
            child, remainder = pending.pop()
            rows, skip = places_in_parent(plan, child, d), d * plan.own[child]
            for i in range(len(rows)):
                target, source, columns = front[rows[i]], remainder[skip + i, skip + i :], rows[i:]
                for j in range(len(columns)):
                    target[columns[j]] += source[j]
        corner, side = blas.address(front, 0, 0), blas.address(front, 0, own)
        if not blas.cholesky(scratch, own, corner, size):
            return False
        if size > own:
            blas.divide(scratch, size - own, own, side, corner, size, True)
            blas.subtract_square(scratch, size - own, own, blas.address(front, own, own), side, size)
            pending.append((index, front))
        panel, flat = factor[filled : filled + own * size], front.ravel()
        for k in range(len(panel)):
            panel[k] = flat[k]
        filled += own * size
    return True


@kernel
def solve(plan: Plan, factor: Floats, vector: Floats) -> None:
    """Replace `vector` (sensors, d) by the factorised matrix's inverse times it."""
    d, fronts, members = vector.shape[1], len(plan.own), plan.members
    starts, dense = panel_starts(plan, d), np.empty(vector.size)
    for step in range(2 * fronts):
        forward = step < fronts
        index = step if forward else 2 * fronts - 1 - step
        first, count = plan.member_starts[index], plan.member_starts[index + 1] - plan.member_starts[index]
        size, own = count * d, plan.own[index] * d
        for k in range(count):
            for axis in range(d):
                dense[k * d + axis] = vector[members[first + k, 0], axis]
        for turn in range(own):
            row = turn if forward else own - 1 - turn
            at = starts[index] + row * size
            coefficients, rest, value = factor[at + row + 1 : at + size], dense[row + 1 : size], dense[row]
            if forward:
                value /= factor[at + row]
                for k in range(len(rest)):
                    rest[k] -= coefficients[k] * value
            else:
                for k in range(len(rest)):
                    value -= coefficients[k] * rest[k]
                value /= factor[at + row]
            dense[row] = value
        for k in range(count):
            for axis in range(d):
                vector[members[first + k, 0], axis] = dense[k * d + axis]
