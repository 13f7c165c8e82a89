"""The one second-order effect that a covariance cannot do without."""

import math

import numpy as np

from rangefix._network import Bools, Floats
from rangefix._solver.geometry import eigen
from rangefix._solver.jit import kernel
from rangefix._solver.model.problem import Problem, free_axes, separation
from rangefix._solver.refinement import PINNED

_ILL_CONDITIONED = 30.0  # variance times stiffness; about 4 for a sensor that anchors surround


@kernel
def limit_by_curvature(problem: Problem, layout: Floats, pulls: Floats, blocks: Floats, free: Bools) -> None:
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
        if variance * held < _ILL_CONDITIONED:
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
