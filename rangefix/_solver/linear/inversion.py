"""Selected inversion: the entries of the inverse that lie within the factor's fronts (Takahashi et al., 1973).

From the root down, a front's part of the inverse follows from its own rows of the factor and its parent's part.
"""

import numpy as np

from rangefix._network import Floats
from rangefix._solver.jit import inner_kernel, kernel
from rangefix._solver.linear import blas
from rangefix._solver.linear.cholesky import places_in_parent
from rangefix._solver.linear.plan import Plan, panel_starts


@inner_kernel
def _complete_inverse(inverse: Floats, panel: Floats, own: int) -> None:
    """Given the later members' corner Z of the inverse, fill in the rest.

    With the panel [L; M] and G = [I; M] / L, the side is -Z G2 and the own corner is G1' G1 + G2' Z G2.
    """
    size, scratch = len(inverse), blas.new_scratch()
    later, ratio = size - own, panel.copy()
    for i in range(own):
        for j in range(own):
            ratio[i, j] = i == j
    top, bottom = blas.address(ratio, 0, 0), blas.address(ratio, 0, own)
    corner, side = blas.address(inverse, 0, 0), blas.address(inverse, 0, own)
    blas.divide(scratch, size, own, top, blas.address(panel, 0, 0), size, False)
    blas.add_product(scratch, (own, own, own), corner, 1.0, top, top, size, True)
    if later:
        blas.add_product(scratch, (later, own, later), side, -1.0, blas.address(inverse, own, own), bottom, size, False)
        blas.add_product(scratch, (own, own, later), corner, -1.0, bottom, side, size, True)
    for i in range(len(ratio)):  # also keeps `ratio` alive until BLAS is done with it
        for j in range(i + 1, size):
            inverse[j, i] = inverse[i, j]


@kernel
def invert_selected(plan: Plan, factor: Floats, directions: Floats, sensors: int) -> tuple[Floats, Floats]:
    """Each sensor's d-by-d block of the inverse, and the variance that the inverse gives each link's length."""
    d = directions.shape[1]
    starts, blocks, variances = panel_starts(plan, d), np.empty((sensors, d, d)), np.zeros(len(directions))
    ancestors = [(0, directions)][:0]
    for index in range(len(plan.own) - 1, -1, -1):
        first = plan.member_starts[index]
        size, own = d * (plan.member_starts[index + 1] - first), d * plan.own[index]
        while len(ancestors) and ancestors[-1][0] != plan.parents[index]:
            ancestors.pop()
        inverse, rows = np.zeros((size, size)), places_in_parent(plan, index, d)
        for i in range(len(rows)):
            target, source = inverse[own + i, own:], ancestors[-1][1][rows[i]]
            for j in range(len(rows)):
                target[j] = source[rows[j]]
        _complete_inverse(inverse, factor[starts[index] : starts[index + 1]].reshape(own, size), own)
        ancestors.append((index, inverse))
        for k in range(plan.own[index]):
            for i in range(d):
                for j in range(d):
                    blocks[plan.members[first + k, 0], i, j] = inverse[k * d + i, k * d + j]
        for k in range(plan.link_starts[index], plan.link_starts[index + 1]):
            link, a, b = plan.links[k, 0], d * plan.links[k, 1], d * plan.links[k, 2]
            for i in range(d):
                for j in range(d):
                    entry = inverse[a + i, a + j]
                    if b >= 0:
                        entry += inverse[b + i, b + j] - 2 * inverse[a + i, b + j]
                    variances[link] += directions[link, i] * entry * directions[link, j]
    return blocks, variances
