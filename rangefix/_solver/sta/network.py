"""Picks the fittest of a batch of candidate layouts, in compiled code.

Candidates lie side by side in memory, so that one pass over the links costs all of them with SIMD instructions. Two
operators need less: an axesion changes only one sensor's links, and along a translation's line the paper's equation
13, the sum of (length^2 - distance^2)^2, is a quartic.
"""

import math
from typing import NamedTuple

import numpy as np

from rangefix._solver.arrays import Floats, Ints, Matrix
from rangefix._solver.distances.loss import link_cost
from rangefix._solver.distances.problem import Problem, total_cost
from rangefix._solver.jit import inner_kernel, kernel
from rangefix._solver.sta.lanes import LANES, load, repeat, store

_CACHE_LINE = 8  # floats, of 8 bytes each


class NetworkEvaluator(NamedTuple):
    problem: Problem
    layout: Matrix  # scratch, with the anchors in place
    candidates: Matrix  # (nodes * dimension, a multiple of LANES): the variables, then the anchors in every lane
    limits: Matrix  # (variables, 2)


@kernel
def new_evaluator(problem: Problem, layout: Matrix, count: int) -> NetworkEvaluator:
    """With room for `count` candidates, each of which starts as `layout`."""
    flat = layout.ravel()
    width = -(-count // LANES) * LANES
    space = np.empty(len(flat) * width + _CACHE_LINE)
    start = -(np.int64(space.ctypes.data) // space.itemsize) % _CACHE_LINE  # so that no load straddles two lines
    candidates = space[start : start + len(flat) * width].reshape(len(flat), width)
    for i in range(len(flat)):
        for lane in range(width):
            candidates[i, lane] = flat[i]
    return NetworkEvaluator(problem, layout.copy(), candidates, problem.limits.reshape(-1, 2))


@inner_kernel
def _squared_range_costs(evaluator: NetworkEvaluator) -> Floats:
    """Equation 13. Links come sorted by their first end, whose candidates stay in registers."""
    ends, distances, weights = evaluator.problem[:3]
    flat, width, d = evaluator.candidates.ravel(), evaluator.candidates.shape[1], evaluator.layout.shape[1]
    costs = np.empty(width)
    for block in range(0, width, LANES):
        total, link = repeat(0.0), 0
        while link < len(ends):
            first = ends[link, 0]
            a = first * d * width + block
            x, y = load(flat, a), load(flat, a + width)
            while link < len(ends) and ends[link, 0] == first:
                b = ends[link, 1] * d * width + block
                across, along = x - load(flat, b), y - load(flat, b + width)
                residual = across * across - repeat(distances[link] ** 2) + along * along
                if d == 3:
                    up = load(flat, a + 2 * width) - load(flat, b + 2 * width)
                    residual = residual + up * up
                total = total + repeat(weights[link]) * residual * residual
                link += 1
        store(costs, block, total)
    return costs


@kernel
def batch_costs(evaluator: NetworkEvaluator, count: int) -> Floats:
    """The cost of every candidate, one link at a time across the lanes."""
    if evaluator.problem.loss.squared:
        return _squared_range_costs(evaluator)[:count]
    ends, distances, weights, is_logarithmic = evaluator.problem[:4]
    loss, flat, width = evaluator.problem.loss, evaluator.candidates.ravel(), evaluator.candidates.shape[1]
    d, costs, squares, row = evaluator.layout.shape[1], np.zeros(width), np.empty(LANES), np.uint64(width)
    plain = loss.long_scale == math.inf
    for block in range(0, width, LANES):
        totals = np.zeros(LANES)
        for link in range(len(ends)):
            a, b = np.uint64(ends[link, 0] * d * width + block), np.uint64(ends[link, 1] * d * width + block)
            distance, weight = distances[link], weights[link]
            for lane in range(LANES):
                i, j = a + np.uint64(lane), b + np.uint64(lane)
                squares[lane] = (flat[i] - flat[j]) ** 2 + (flat[i + row] - flat[j + row]) ** 2
            if d == 3:
                for lane in range(LANES):
                    squares[lane] += (
                        flat[a + row + row + np.uint64(lane)] - flat[b + row + row + np.uint64(lane)]
                    ) ** 2
            if plain and not is_logarithmic[link]:
                for lane in range(LANES):
                    totals[lane] += weight * (math.sqrt(squares[lane]) - distance) ** 2
            else:
                for lane in range(min(LANES, count - block)):
                    totals[lane] += link_cost(loss, math.sqrt(squares[lane]), distance, weight, is_logarithmic[link])
        for lane in range(LANES):
            costs[block + lane] = totals[lane]
    return costs[:count]


@kernel
def axesion_changes(evaluator: NetworkEvaluator, state: Floats, axes: Ints) -> Floats:
    """What each axesion candidate adds to the cost, from the links of the one sensor it moves."""
    _, distances, weights, is_logarithmic = evaluator.problem[:4]
    (offsets, neighbours, links), loss = evaluator.problem.graph, evaluator.problem.loss
    layout, flat, changes = evaluator.layout, evaluator.layout.ravel(), np.empty(len(axes))
    d = np.uint64(layout.shape[1])  # unsigned indices need no check for a negative one
    for i in range(len(state)):
        flat[i] = state[i]
    for lane in range(len(axes)):
        variable, change = np.uint64(axes[lane]), 0.0
        (sensor, axis), moved = divmod(variable, d), evaluator.candidates[variable, lane]
        for slot in range(np.uint64(offsets[sensor]), np.uint64(offsets[sensor + np.uint64(1)])):
            link, other = np.uint64(links[slot]), np.uint64(neighbours[slot])
            before = (layout[sensor, 0] - layout[other, 0]) ** 2 + (layout[sensor, 1] - layout[other, 1]) ** 2
            if d == 3:
                before += (layout[sensor, 2] - layout[other, 2]) ** 2
            after = before + (moved - flat[variable]) * (moved + flat[variable] - 2 * layout[other, axis])
            if loss.squared:
                change += weights[link] * (after - before) * (after + before - 2 * distances[link] ** 2)
            else:
                change += link_cost(loss, math.sqrt(abs(after)), distances[link], weights[link], is_logarithmic[link])
                change -= link_cost(loss, math.sqrt(before), distances[link], weights[link], is_logarithmic[link])
        changes[lane] = change
    return changes


@kernel
def line_costs(evaluator: NetworkEvaluator, state: Floats, previous: Floats, gains: Floats) -> Floats:
    """Equation 13 at `state` + gain * (`state` - `previous`). It is a quartic in the gain, so one pass serves all."""
    ends, distances, weights = evaluator.problem[:3]
    at, step, d = evaluator.layout.ravel(), np.zeros(evaluator.layout.size), np.uint64(evaluator.layout.shape[1])
    for i in range(len(state)):
        at[i], step[i] = state[i], state[i] - previous[i]
    c0 = c1 = c2 = c3 = c4 = 0.0
    for link in range(len(ends)):
        a, b = np.uint64(ends[link, 0]) * d, np.uint64(ends[link, 1]) * d
        # The link's residual at gain t is residual + 2 half_slope t + curvature t^2.
        residual, half_slope, curvature = -(distances[link] ** 2), 0.0, 0.0
        for axis in range(3):  # a fixed count, so that it is unrolled
            if axis < 2 or d == 3:
                near, far = a + np.uint64(axis), b + np.uint64(axis)
                gap, rate = at[near] - at[far], step[near] - step[far]
                residual += gap * gap
                half_slope += gap * rate
                curvature += rate * rate
        c0 += weights[link] * residual * residual
        c1 += weights[link] * residual * half_slope
        c2 += weights[link] * (2 * half_slope * half_slope + residual * curvature)
        c3 += weights[link] * half_slope * curvature
        c4 += weights[link] * curvature * curvature
    costs = np.empty(len(gains))
    for lane, t in enumerate(gains):
        costs[lane] = max(c0 + t * (4 * c1 + t * (2 * c2 + t * (4 * c3 + t * c4))), 0.0)
    return costs


@inner_kernel
def _take_fittest(evaluator: NetworkEvaluator, costs: Floats) -> tuple[Floats, float]:
    """Also leaves the candidate in the evaluator's layout."""
    best, flat, variables = 0, evaluator.layout.ravel(), len(evaluator.limits)
    for lane in range(len(costs)):
        if costs[lane] < costs[best]:
            best = lane
    for i in range(variables):
        flat[i] = evaluator.candidates[i, best]
    return flat[:variables].copy(), costs[best]


@inner_kernel
def fittest_layout(evaluator: NetworkEvaluator, count: int, state: Floats, axes: Ints) -> tuple[Floats, float]:
    if not len(axes):
        return _take_fittest(evaluator, batch_costs(evaluator, count))
    fittest = _take_fittest(evaluator, axesion_changes(evaluator, state, axes))[0]
    # A running sum of changes would drift by more than the whole cost of a near-exact fit.
    return fittest, total_cost(evaluator.problem, evaluator.layout)


@inner_kernel
def fittest_layout_on_line(
    evaluator: NetworkEvaluator, state: Floats, previous: Floats, gains: Floats
) -> tuple[Floats, float]:
    is_quartic = evaluator.problem.loss.squared
    for limit in evaluator.limits.ravel():
        is_quartic &= math.isinf(limit)  # a limit bends the line
    costs = line_costs(evaluator, state, previous, gains) if is_quartic else batch_costs(evaluator, len(gains))
    return _take_fittest(evaluator, costs)
