"""A localisation problem as the state transition algorithm sees it: a batch of candidates in, the fittest out."""

import math
from typing import NamedTuple

import numpy as np

from rangefix._network import Floats, Ints
from rangefix._solver.jit import inner_kernel, kernel
from rangefix._solver.model.loss import link_cost
from rangefix._solver.model.problem import Problem, total_cost
from rangefix._solver.sta.lanes import LANES, load, repeat, store


class NetworkLandscape(NamedTuple):
    problem: Problem
    layout: Floats  # scratch, with the anchors in place
    candidates: Floats  # (nodes * dimension, a multiple of LANES): the variables, then the anchors in every lane
    limits: Floats  # (variables, 2)


@kernel
def new_landscape(problem: Problem, layout: Floats, count: int) -> NetworkLandscape:
    flat, width = layout.ravel(), -(-count // LANES) * LANES
    space = np.empty(len(flat) * width + 8)
    start = -(np.int64(space.ctypes.data) // 8) % 8  # on a cache line, so that no load straddles two
    candidates = space[start : start + len(flat) * width].reshape(len(flat), width)
    for i in range(len(flat)):
        for lane in range(width):
            candidates[i, lane] = flat[i]
    return NetworkLandscape(problem, layout.copy(), candidates, problem.limits.reshape(-1, 2))


@inner_kernel
def _squared_range_costs(landscape: NetworkLandscape) -> Floats:
    """Equation 13. Links come sorted by their first end, whose candidates stay in registers."""
    ends, distances, weights = landscape.problem[:3]
    flat, width, d = landscape.candidates.ravel(), landscape.candidates.shape[1], landscape.layout.shape[1]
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
                miss = across * across - repeat(distances[link] ** 2) + along * along
                if d == 3:
                    up = load(flat, a + 2 * width) - load(flat, b + 2 * width)
                    miss = miss + up * up
                total = total + repeat(weights[link]) * miss * miss
                link += 1
        store(costs, block, total)
    return costs


@kernel
def batch_costs(landscape: NetworkLandscape, count: int) -> Floats:
    """The cost of every candidate, one link at a time across the lanes."""
    if landscape.problem.loss.squared:
        return _squared_range_costs(landscape)[:count]
    ends, distances, weights, is_rssi = landscape.problem[:4]
    loss, flat, width = landscape.problem.loss, landscape.candidates.ravel(), landscape.candidates.shape[1]
    d, costs, squares, row = landscape.layout.shape[1], np.zeros(width), np.empty(LANES), np.uint64(width)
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
            if plain and not is_rssi[link]:
                for lane in range(LANES):
                    totals[lane] += weight * (math.sqrt(squares[lane]) - distance) ** 2
            else:
                for lane in range(min(LANES, count - block)):
                    totals[lane] += link_cost(loss, math.sqrt(squares[lane]), distance, weight, is_rssi[link])
        for lane in range(LANES):
            costs[block + lane] = totals[lane]
    return costs[:count]


@kernel
def axesion_changes(landscape: NetworkLandscape, state: Floats, axes: Ints) -> Floats:
    """What each axesion candidate adds to the cost, from the links of the one sensor it moves."""
    _, distances, weights, is_rssi = landscape.problem[:4]
    (offsets, neighbours, links), loss = landscape.problem.graph, landscape.problem.loss
    layout, flat, changes = landscape.layout, landscape.layout.ravel(), np.empty(len(axes))
    d = np.uint64(layout.shape[1])  # unsigned indices need no check for a negative one
    for i in range(len(state)):
        flat[i] = state[i]
    for lane in range(len(axes)):
        variable, change = np.uint64(axes[lane]), 0.0
        (sensor, axis), moved = divmod(variable, d), landscape.candidates[variable, lane]
        for slot in range(np.uint64(offsets[sensor]), np.uint64(offsets[sensor + np.uint64(1)])):
            link, other = np.uint64(links[slot]), np.uint64(neighbours[slot])
            before = (layout[sensor, 0] - layout[other, 0]) ** 2 + (layout[sensor, 1] - layout[other, 1]) ** 2
            if d == 3:
                before += (layout[sensor, 2] - layout[other, 2]) ** 2
            after = before + (moved - flat[variable]) * (moved + flat[variable] - 2 * layout[other, axis])
            if loss.squared:
                change += weights[link] * (after - before) * (after + before - 2 * distances[link] ** 2)
            else:
                change += link_cost(loss, math.sqrt(abs(after)), distances[link], weights[link], is_rssi[link])
                change -= link_cost(loss, math.sqrt(before), distances[link], weights[link], is_rssi[link])
        changes[lane] = change
    return changes


@kernel
def line_costs(landscape: NetworkLandscape, state: Floats, previous: Floats, gains: Floats) -> Floats:
    """Equation 13 at `state` + gain * (`state` - `previous`). It is a quartic in the gain, so one pass serves all."""
    ends, distances, weights = landscape.problem[:3]
    at, step, d = landscape.layout.ravel(), np.zeros(landscape.layout.size), np.uint64(landscape.layout.shape[1])
    for i in range(len(state)):
        at[i], step[i] = state[i], state[i] - previous[i]
    c0 = c1 = c2 = c3 = c4 = 0.0
    for link in range(len(ends)):
        a, b = np.uint64(ends[link, 0]) * d, np.uint64(ends[link, 1]) * d
        miss, half_slope, bend = -(distances[link] ** 2), 0.0, 0.0
        for axis in range(3):  # a fixed count, so that it is unrolled
            if axis < 2 or d == 3:
                near, far = a + np.uint64(axis), b + np.uint64(axis)
                gap, rate = at[near] - at[far], step[near] - step[far]
                miss, half_slope, bend = miss + gap * gap, half_slope + gap * rate, bend + rate * rate
        c0 += weights[link] * miss * miss
        c1 += weights[link] * miss * half_slope
        c2 += weights[link] * (2 * half_slope * half_slope + miss * bend)
        c3 += weights[link] * half_slope * bend
        c4 += weights[link] * bend * bend
    costs = np.empty(len(gains))
    for lane, t in enumerate(gains):
        costs[lane] = max(c0 + t * (4 * c1 + t * (2 * c2 + t * (4 * c3 + t * c4))), 0.0)
    return costs


@inner_kernel
def _take_fittest(landscape: NetworkLandscape, costs: Floats) -> tuple[Floats, float]:
    """Also leaves the candidate in the landscape's layout."""
    best, flat, variables = 0, landscape.layout.ravel(), len(landscape.limits)
    for lane in range(len(costs)):
        if costs[lane] < costs[best]:
            best = lane
    for i in range(variables):
        flat[i] = landscape.candidates[i, best]
    return flat[:variables].copy(), costs[best]


@inner_kernel
def fittest_layout(landscape: NetworkLandscape, count: int, state: Floats, axes: Ints) -> tuple[Floats, float]:
    if not len(axes):
        return _take_fittest(landscape, batch_costs(landscape, count))
    fittest = _take_fittest(landscape, axesion_changes(landscape, state, axes))[0]
    # A running sum of changes would drift by more than the whole cost of a near-exact fit.
    return fittest, total_cost(landscape.problem, landscape.layout)


@inner_kernel
def fittest_layout_on_line(
    landscape: NetworkLandscape, state: Floats, previous: Floats, gains: Floats
) -> tuple[Floats, float]:
    is_quartic = landscape.problem.loss.squared
    for limit in landscape.limits.ravel():
        is_quartic &= math.isinf(limit)  # a limit bends the line
    costs = line_costs(landscape, state, previous, gains) if is_quartic else batch_costs(landscape, len(gains))
    return _take_fittest(landscape, costs)
