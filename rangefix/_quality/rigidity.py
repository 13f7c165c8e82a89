"""What the whole network's normal matrix says: each sensor's covariance, and which sensors are not held at all."""

import math
from typing import NamedTuple

import numpy as np

from rangefix._network import Bools, Floats
from rangefix._solver.fit import Fit
from rangefix._solver.geometry import eigen
from rangefix._solver.jit import kernel
from rangefix._solver.linear.cholesky import factorise, solve
from rangefix._solver.linear.inversion import invert_selected
from rangefix._solver.linear.plan import panel_starts
from rangefix._solver.model.problem import Problem, free_axes, link_lengths, separation
from rangefix._solver.refinement import PINNED, linearise

_RIDGE = 1e-10  # of a sensor's stiffness: makes the matrix invertible where sensors move freely
_MAY_BE_FREE = 1e3  # variance, over that which a sensor's own links would leave
_MOVES = 1e-5
_NO_REDUNDANCY, _FOLLOWS = 1e-6, 1e-2


class Rigidity(NamedTuple):
    factor: Floats
    directions: Floats  # (links, d)
    blocks: Floats  # (sensors, d, d) of the inverse, in the units of the fit's weights
    redundancy: Floats  # for each link, the share of its error that shows in its residual
    pulls: Floats  # each link's stiffness along its length; 0 if it is set aside
    free: Bools  # sensors that can move without stretching a link
    unchecked: Bools  # sensors that one unchecked link keeps from moving, and that so have other places (Hendrickson)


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
    directions = (layout[first] - layout[second]) / np.maximum(link_lengths(problem.ends, layout), 1e-100)[:, None]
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

    unchecked, lone = np.zeros(sensors, bool), (redundancy < _NO_REDUNDANCY) & ~(fit.held[first] & fit.held[second])
    if lone.any():
        lone[lone] = ~_holds_one_sensor(fit, kept, lone, springs, ridge)
    if lone.any():
        forces, push = (
            np.zeros(layout.shape),
            directions[lone] * (pulls[lone] * fit.rng.uniform(1, 2, lone.sum()))[:, None],
        )
        np.add.at(forces, first[lone], push)
        np.subtract.at(forces, second[lone], push)
        solve(plan, factor, forces[:sensors])
        unchecked = abs(forces[:sensors]).max(axis=1) > _FOLLOWS
    _limit_by_curvature(problem, layout, pulls, blocks, free)
    return Rigidity(factor, directions, blocks, redundancy, pulls, free, unchecked)


def _holds_one_sensor(fit: Fit, kept: Bools, lone: Bools, springs: Floats, ridge: Floats) -> Bools:
    """For each `lone` link, whether one end could stretch it alone. That sensor's other places have all been tried."""
    ends, (sensors, d) = fit.links.ends, ridge.shape
    involved, own = np.zeros(len(fit.layout), bool), np.zeros((len(fit.layout), d, d))
    involved[ends[lone]] = True
    for end in ends.T:
        np.add.at(own, end[involved[end]], springs[involved[end]])
    own[:sensors] += ridge[:, :, None] * np.eye(d)
    own[sensors:] = own[:sensors][fit.per_sensor(~kept) > 0] = ridge.max() * PINNED * np.eye(d)
    leverages = np.einsum("leii->le", np.linalg.solve(own[ends[lone]], springs[lone, None]))
    alone: Bools = leverages.max(axis=1) > 1 - _NO_REDUNDANCY
    return alone


@kernel
def _limit_by_curvature(problem: Problem, layout: Floats, pulls: Floats, blocks: Floats, free: Bools) -> None:
    """Mend the covariance of a sensor in line or level with all its neighbours.

    To first order nothing holds it across that line. But a step h lengthens a link of length l by h^2 / 2l.
    """
    (offsets, neighbours, links), d = problem.graph, layout.shape[1]
    was_free, before, own = free.copy(), blocks.copy(), np.empty((d, d))
    along, absorbed, spread = np.empty(d), np.empty(d), np.empty(d)
    for sensor in range(len(blocks)):
        axes, slots, variance, held = (
            free_axes(problem.limits, sensor),
            range(offsets[sensor], offsets[sensor + 1]),
            0.0,
            0.0,
        )
        for i in range(d):
            variance += blocks[sensor, i, i]
            absorbed[i] = 0.0
            for j in range(d):
                own[i, j] = PINNED if i == j and i >= axes else 0.0
        for slot in slots:
            held += pulls[links[slot]]
        if variance * held < 30:
            continue
        for slot in slots:
            other = neighbours[slot]
            pull = pulls[links[slot]] / (separation(layout, sensor, layout, other) ** 2 + 1e-200)
            held *= not (pull > 0 and other < len(blocks) and was_free[other])
            for i in range(axes):
                for j in range(axes):
                    own[i, j] += pull * (layout[sensor, i] - layout[other, i]) * (layout[sensor, j] - layout[other, j])
        values, vectors = eigen(own)
        if held == 0 or values[d - 2] < 1e-6 * held:
            continue
        quartic = 0.0  # the cost of h = 1, less what shifting along the firm axes can make up for
        for slot in slots:
            other, pull = neighbours[slot], pulls[links[slot]]
            length = separation(layout, sensor, layout, other) + 1e-100
            for i in range(d):
                along[i] = 0.0
                for j in range(d):
                    along[i] += vectors[i, j] * (layout[sensor, j] - layout[other, j]) / length
            growth = (1 - along[d - 1] ** 2) / (2 * length)
            quartic += pull * growth**2
            for i in range(d):
                absorbed[i] += pull * growth * along[i]
        for i in range(d - 1):
            quartic -= absorbed[i] ** 2 / values[i]
        extra = math.sqrt(1.5 * max(quartic, 0.0)) - values[d - 1]
        if extra <= 1e-7 * held:
            continue
        weak, across = vectors[d - 1], 1 / extra
        for i in range(d):
            spread[i] = 0.0
            for j in range(d):
                spread[i] += blocks[sensor, i, j] * weak[j]
            across += spread[i] * weak[i]
        free[sensor] = False
        for i in range(axes):
            for j in range(axes):
                blocks[sensor, i, j] -= spread[i] * spread[j] / across
                for slot in slots:
                    if neighbours[slot] < len(blocks):
                        blocks[sensor, i, j] += pulls[links[slot]] / held * before[neighbours[slot], i, j]
