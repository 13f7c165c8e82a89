"""A localisation problem as the state transition algorithm sees it: a batch of candidates in, the fittest out."""

import math
from typing import NamedTuple

import numpy as np

from rangefix._network import Floats, Ints
from rangefix._solver.jit import inner_kernel, kernel
from rangefix._solver.model.loss import link_cost
from rangefix._solver.model.problem import Problem, separation, total_cost

LANES = 32  # a fixed trip count lets LLVM turn the loop over candidates into whole SIMD registers


class NetworkLandscape(NamedTuple):
    problem: Problem
    layout: Floats  # scratch, with the anchors in place
    candidates: Floats  # (nodes * dimension, a multiple of LANES): the variables, then the anchors in every lane
    limits: Floats  # (variables, 2)


@kernel
def new_landscape(problem: Problem, layout: Floats, count: int) -> NetworkLandscape:
    flat = layout.ravel()
    candidates = np.empty((len(flat), -(-count // LANES) * LANES))
    for i in range(len(flat)):
        for lane in range(candidates.shape[1]):
            candidates[i, lane] = flat[i]
    return NetworkLandscape(problem, layout.copy(), candidates, problem.limits.reshape(-1, 2))


@kernel
def batch_costs(landscape: NetworkLandscape, count: int) -> Floats:
    """The cost of every candidate, one link at a time across the lanes."""
    ends, distances, weights, is_rssi = landscape.problem[:4]
    loss, flat, width = landscape.problem.loss, landscape.candidates.ravel(), landscape.candidates.shape[1]
    d, costs, squares, row = landscape.layout.shape[1], np.zeros(width), np.empty(LANES), np.uint64(width)
    plain = loss.long_scale == math.inf and not loss.squared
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
            if loss.squared:
                for lane in range(LANES):
                    totals[lane] += weight * (squares[lane] - distance * distance) ** 2
            elif plain and not is_rssi[link]:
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
    layout, flat, changes = landscape.layout, landscape.layout.ravel(), np.zeros(len(axes))
    for i in range(len(state)):
        flat[i] = state[i]
    for lane in range(len(axes)):
        sensor = axes[lane] // layout.shape[1]
        for sign in (1.0, -1.0):
            flat[axes[lane]] = landscape.candidates[axes[lane], lane] if sign > 0 else state[axes[lane]]
            for slot in range(offsets[sensor], offsets[sensor + 1]):
                link, length = links[slot], separation(layout, sensor, layout, neighbours[slot])
                changes[lane] += sign * link_cost(loss, length, distances[link], weights[link], is_rssi[link])
    return changes


@inner_kernel
def fittest_layout(landscape: NetworkLandscape, count: int, state: Floats, axes: Ints) -> tuple[Floats, float]:
    costs = axesion_changes(landscape, state, axes) if len(axes) else batch_costs(landscape, count)
    best, flat = 0, landscape.layout.ravel()
    for lane in range(count):
        if costs[lane] < costs[best]:
            best = lane
    for i in range(len(state)):
        flat[i] = landscape.candidates[i, best]
    # A running sum of changes would drift by more than the whole cost of a near-exact fit.
    return flat[: len(state)].copy(), total_cost(landscape.problem, landscape.layout) if len(axes) else costs[best]
