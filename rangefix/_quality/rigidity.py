"""What the whole network's normal matrix says: each sensor's covariance, and which sensors are not held at all."""

from typing import NamedTuple

import numpy as np

from rangefix._network import Bools, Floats
from rangefix._quality.curvature import limit_by_curvature
from rangefix._solver.fit import Fit
from rangefix._solver.linear.cholesky import factorise, solve
from rangefix._solver.linear.inversion import invert_selected
from rangefix._solver.linear.plan import panel_starts
from rangefix._solver.model.problem import link_lengths
from rangefix._solver.refinement import PINNED, linearise
from rangefix._solver.sums import sum_by

_RIDGE = 1e-10  # of a sensor's stiffness: makes the matrix invertible where sensors move freely
_MAY_BE_FREE = 1e3  # variance, over that which a sensor's own links would leave
_MOVES = 1e-5


class Rigidity(NamedTuple):
    factor: Floats
    ridge: Floats  # (sensors, d): what was added to the diagonal
    directions: Floats  # (links, d)
    blocks: Floats  # (sensors, d, d) of the inverse, in the units of the fit's weights
    redundancy: Floats  # for each link, the share of its error that shows in its residual
    pulls: Floats  # each link's stiffness along its length; 0 if it is set aside
    free: Bools  # sensors that can move without stretching a link


def analyse(fit: Fit, kept: Bools) -> Rigidity:
    problem, plan, layout, (sensors, d) = fit.problem, fit.plan, fit.layout, fit.problem.limits.shape[:2]
    _, springs, stiffness = linearise(problem, layout)
    springs[~kept] = 0
    pulls, (first, second) = np.einsum("lii->l", springs), problem.ends.T
    stiffness = stiffness[:sensors, None] + 1e-30
    ridge = stiffness * np.where(problem.limits[..., 0] == problem.limits[..., 1], PINNED, _RIDGE)
    factor = np.empty(panel_starts(plan, d)[-1])
    while not factorise(plan, springs, ridge, factor):  # only where weights differ by many powers of ten
        ridge *= 100
    directions = layout.take(first, axis=0) - layout.take(second, axis=0)
    directions /= np.maximum(link_lengths(problem.ends, layout), 1e-100)[:, None]
    blocks, variances = invert_selected(plan, factor, directions, sensors)
    redundancy = (1 - pulls * variances).clip(0, 1)

    free = np.einsum("sii->s", blocks) * stiffness[:, 0] > _MAY_BE_FREE
    if free.any():
        # Inverse iteration: of a random motion, only what stretches no link survives.
        motion = fit.rng.standard_normal((sensors, d)) * (problem.limits[..., 0] < problem.limits[..., 1])
        for _ in range(3):
            motion *= ridge
            solve(plan, factor, motion)
        free &= abs(motion).max(axis=1) > _MOVES

    limit_by_curvature(problem, layout, pulls, blocks, free)
    return Rigidity(factor, ridge, directions, blocks, redundancy, pulls, free)


def response(fit: Fit, rigidity: Rigidity, errors: Floats) -> Floats:
    """How each node would shift if the links' distances grew by `errors`."""
    (first, second), nodes = fit.links.ends.T, len(fit.layout)
    pushes = rigidity.pulls * errors * rigidity.directions.T
    shifts = np.column_stack([sum_by(first, push, nodes) - sum_by(second, push, nodes) for push in pushes])
    solve(fit.plan, rigidity.factor, shifts[: fit.setup.sensors])
    shifts[fit.setup.sensors :] = 0
    return shifts


def stretches(fit: Fit, rigidity: Rigidity, shifts: Floats) -> Floats:
    """How much longer each link gets if the nodes shift so."""
    first, second = fit.links.ends.T
    growth: Floats = np.einsum(
        "li,li->l", shifts.take(first, axis=0) - shifts.take(second, axis=0), rigidity.directions
    )
    return growth


def outer(vectors: Floats) -> Floats:
    """Each row times its own transpose."""
    return vectors[:, :, None] * vectors[:, None, :]
