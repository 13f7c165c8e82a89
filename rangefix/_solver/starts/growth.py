"""Build a layout up sensor by sensor, each from the ranges to what is already placed.

Errors pile up, so this suits lone tags and small patches. It is deliberately a little random: run again, it takes the
other side of a doubtful mirror.
"""

import heapq
import math

import numpy as np

from rangefix._network import Floats, Ints
from rangefix._solver.geometry import orthonormalise
from rangefix._solver.jit import inner_kernel
from rangefix._solver.model.loss import link_cost
from rangefix._solver.model.problem import Problem, copy_row, free_axes, separation

_MOST_SUBSETS = 10
_DARING = 5.0  # sigmas of misfit that chance may outweigh
_LEAST_HEIGHT = 0.02  # of a range. On the mirror plane itself there is no slope to follow


@inner_kernel
def _intersect(problem: Problem, layout: Floats, sensor: int, slots: Ints, rng: np.random.Generator) -> Floats:
    """Two places, mirror images, at the measured distances from the neighbours at `slots`, or as near as can be."""
    _, neighbours, links = problem.graph
    d, first, radius = layout.shape[1], neighbours[slots[0]], problem.distances[links[slots[0]]]
    normals, levels = np.zeros((d, d)), np.zeros(d)  # the planes in which the first sphere meets the others
    known = d - free_axes(problem.limits, sensor)
    if known:
        normals[0, 2], levels[0] = 1.0, problem.limits[sensor, 2, 0] - layout[first, 2]
    for slot in slots[1:]:
        for axis in range(d):
            normals[known, axis] = layout[neighbours[slot], axis] - layout[first, axis]
        gap = separation(layout, first, layout, neighbours[slot])
        levels[known] = (radius**2 - problem.distances[links[slot]] ** 2 + gap**2) / 2
        known += 1
    axes, places, left = normals.copy(), np.zeros((2, d)), radius**2
    orthonormalise(axes, rng)
    for i in range(known):
        pivot, rest = 0.0, levels[i]
        for axis in range(d):
            pivot += normals[i, axis] * axes[i, axis]
            rest -= normals[i, axis] * places[0, axis]
        along = min(max(rest / pivot, -radius), radius) if pivot > 1e-9 * radius else 0.0
        left -= along**2
        for axis in range(d):
            places[0, axis] += along * axes[i, axis]
    height = max(math.sqrt(max(left, 0.0)), _LEAST_HEIGHT * radius)
    for axis in range(d):
        foot, (low, high) = layout[first, axis] + places[0, axis], problem.limits[sensor, axis]
        places[0, axis] = min(max(foot + height * axes[d - 1, axis], low), high)
        places[1, axis] = min(max(foot - height * axes[d - 1, axis], low), high)
    return places


@inner_kernel
def _place(problem: Problem, layout: Floats, sensor: int, slots: Ints, rng: np.random.Generator) -> None:
    """Try random subsets of the ranges, so that a blocked one is sometimes left out."""
    _, distances, weights, is_rssi, limits, (_, neighbours, links), loss, _ = problem
    needed, best = min(free_axes(limits, sensor), len(slots)), np.inf
    for _ in range(min(1 + 2 * (len(slots) - needed), _MOST_SUBSETS)):
        for k in range(needed):
            other = k + int(rng.random() * (len(slots) - k))
            slots[k], slots[other] = slots[other], slots[k]
        places = _intersect(problem, layout, sensor, slots[:needed], rng)
        for side in range(2):
            cost = 0.0
            for slot in slots:
                link, length = links[slot], separation(places, side, layout, neighbours[slot])
                cost += link_cost(loss, length, distances[link], weights[link], is_rssi[link])
            score = math.sqrt(cost) + _DARING * rng.random()
            if score < best:
                best = score
                copy_row(layout, sensor, places, side)


@inner_kernel
def grow(problem: Problem, layout: Floats, rng: np.random.Generator) -> None:
    """Place every sensor anew, always taking next the one with the most placed neighbours."""
    (offsets, neighbours, _), sensors = problem.graph, len(problem.limits)
    support, waiting, heap = np.zeros(sensors, np.int64), np.full(sensors, True), [(0.0, 0)]
    for sensor in range(sensors):
        for slot in range(offsets[sensor], offsets[sensor + 1]):
            support[sensor] += neighbours[slot] >= sensors
        if support[sensor]:
            heapq.heappush(heap, (-support[sensor] - rng.random(), sensor))
    while len(heap) and not problem.halt[0]:
        sensor = heapq.heappop(heap)[1]
        if not waiting[sensor]:
            continue
        waiting[sensor], slots, count = False, np.empty(support[sensor], np.int64), 0
        for slot in range(offsets[sensor], offsets[sensor + 1]):
            other = neighbours[slot]
            if other < sensors and waiting[other]:
                support[other] += 1
                heapq.heappush(heap, (-support[other] - rng.random(), other))
            else:
                slots[count] = slot
                count += 1
        if count:
            _place(problem, layout, sensor, slots, rng)
