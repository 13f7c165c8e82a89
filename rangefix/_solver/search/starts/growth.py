"""Build a layout up sensor by sensor, each from the ranges to what is already placed (iterative multilateration).

Errors pile up, so this suits lone tags and small patches. It can be made a little random: run again, it then takes the
other side of a doubtful mirror.
"""

import heapq
import math

import numpy as np

from rangefix._solver.arrays import Ints, Matrix
from rangefix._solver.distances.loss import link_cost
from rangefix._solver.distances.problem import Problem, copy_row, free_axes, inside, separation
from rangefix._solver.jit import kernel, leaf_kernel
from rangefix._solver.search.geometry import orthonormalise

_MOST_SUBSETS = 10  # with a third of the links blocked, 3-D misses a clean subset 3 times in 100
_LEAST_HEIGHT = 0.02  # of a range. On the mirror plane itself there is no slope to follow


@leaf_kernel
def _intersect(
    problem: Problem,
    layout: Matrix,
    sensor: int,
    slots: Ints,
    normals: Matrix,
    axes: Matrix,
    places: Matrix,
    rng: np.random.Generator,
) -> None:
    """Fill `places` with two mirror images at the measured distances from the neighbours at `slots`, or near them.

    `normals` and `axes` are scratch space, for the planes in which the first sphere meets the others.
    """
    _, neighbours, links = problem.graph
    d, first, radius = layout.shape[1], neighbours[slots[0]], problem.distances[links[slots[0]]]
    for i in range(d):
        places[0, i] = 0.0
        for axis in range(d + 1):  # the last column is the plane's level
            normals[i, axis] = 0.0
    known = d - free_axes(problem.limits, sensor)
    if known:
        normals[0, 2], normals[0, d] = 1.0, problem.limits[sensor, 2, 0] - layout[first, 2]
    for k in range(1, len(slots)):
        other, distance = neighbours[slots[k]], problem.distances[links[slots[k]]]
        for axis in range(d):
            normals[known, axis] = layout[other, axis] - layout[first, axis]
        normals[known, d] = (radius**2 - distance**2 + separation(layout, first, layout, other) ** 2) / 2
        known += 1
    for i in range(d):
        copy_row(axes, i, normals, i)
    orthonormalise(axes, rng)
    left = radius**2
    for i in range(known):
        pivot, rest = 0.0, normals[i, d]
        for axis in range(d):
            pivot += normals[i, axis] * axes[i, axis]
            rest -= normals[i, axis] * places[0, axis]
        along = min(max(rest / pivot, -radius), radius) if pivot > 1e-9 * radius else 0.0
        left -= along**2
        for axis in range(d):
            places[0, axis] += along * axes[i, axis]
    height = max(math.sqrt(max(left, 0.0)), _LEAST_HEIGHT * radius)
    for axis in range(d):
        foot = layout[first, axis] + places[0, axis]
        low, high = problem.limits[sensor, axis, 0], problem.limits[sensor, axis, 1]
        places[0, axis] = inside(foot + height * axes[d - 1, axis], low, high)
        places[1, axis] = inside(foot - height * axes[d - 1, axis], low, high)


@leaf_kernel
def _place(
    problem: Problem,
    layout: Matrix,
    sensor: int,
    slots: Ints,
    randomness: float,
    normals: Matrix,
    axes: Matrix,
    places: Matrix,
    rng: np.random.Generator,
) -> None:
    """Try random subsets of the ranges, so that a blocked one is sometimes left out."""
    _, distances, weights, is_logarithmic, limits, (_, neighbours, links), loss, _ = problem
    needed, best = min(free_axes(limits, sensor), len(slots)), np.inf
    for _ in range(min(1 + 2 * (len(slots) - needed), _MOST_SUBSETS)):
        for k in range(needed):
            other = k + int(rng.random() * (len(slots) - k))
            slots[k], slots[other] = slots[other], slots[k]
        _intersect(problem, layout, sensor, slots[:needed], normals, axes, places, rng)
        for side in range(2):
            cost, handicap = 0.0, randomness * rng.random()
            most = max(best - handicap, 0.0) ** 2
            for slot in slots:
                if cost < most:
                    link, length = links[slot], separation(places, side, layout, neighbours[slot])
                    cost += link_cost(loss, length, distances[link], weights[link], is_logarithmic[link])
            if cost < most:
                best = math.sqrt(cost) + handicap
                copy_row(layout, sensor, places, side)
        if best < 1 and not randomness:  # within a sigma of every range
            break


@kernel
def grow(problem: Problem, layout: Matrix, randomness: float, rng: np.random.Generator) -> None:
    """Place every sensor anew, always taking next the one with the most placed neighbours.

    Chance may outweigh `randomness` sigmas of misfit in the choice of each place.
    """
    (offsets, neighbours, _), sensors, d = problem.graph, len(problem.limits), layout.shape[1]
    support, is_placed, heap = np.zeros(sensors, np.int64), np.zeros(sensors, np.bool_), [(0.0, 0)]
    normals, axes, places = np.empty((d, d + 1)), np.empty((d, d)), np.empty((2, d))
    slots = np.empty(len(neighbours), np.int64)
    for sensor in range(sensors):
        for slot in range(offsets[sensor], offsets[sensor + 1]):
            support[sensor] += neighbours[slot] >= sensors
        if support[sensor]:
            heapq.heappush(heap, (-support[sensor] - rng.random(), sensor))
    while len(heap) and not problem.halt[0]:
        sensor, count = heapq.heappop(heap)[1], 0
        if is_placed[sensor]:
            continue
        is_placed[sensor] = True
        for slot in range(offsets[sensor], offsets[sensor + 1]):
            other = neighbours[slot]
            if other < sensors and not is_placed[other]:
                support[other] += 1
                heapq.heappush(heap, (-support[other] - rng.random(), other))
            else:
                slots[count] = slot
                count += 1
        if count:
            _place(problem, layout, sensor, slots[:count], randomness, normals, axes, places, rng)
