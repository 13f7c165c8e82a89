"""The arrays that kernels work on. A patch cut from a problem is a problem too: its neighbours are its anchors."""

import math
from typing import NamedTuple

import numpy as np

from rangefix._solver.arrays import Bools, Floats, Ints, Matrices, Matrix, Pairs
from rangefix._solver.distances.loss import LinkLoss, link_cost
from rangefix._solver.jit import inner_kernel, kernel, leaf_kernel

_REBOUND = 0.05  # of how far a value is beyond its limit: enough to feel a slope, and too little to matter otherwise


class Graph(NamedTuple):
    """Node v's neighbours, and the links to them, are at offsets[v]:offsets[v + 1]."""

    offsets: Ints
    neighbours: Ints
    links: Ints


class Problem(NamedTuple):
    """Goes with a layout of shape (nodes, dimension), whose first rows are the sensors and the rest fixed."""

    ends: Pairs  # the lower node first, which is always a sensor
    distances: Floats
    weights: Floats  # 1 / sigma^2
    is_logarithmic: Bools
    limits: Matrices  # (sensors, dimension, 2): lowest and highest. They are equal for a known height
    graph: Graph
    loss: LinkLoss
    halt: Bools  # one flag, which another thread raises to end long kernels early


@kernel
def build_graph(ends: Pairs, nodes: int) -> Graph:
    offsets = np.zeros(nodes + 2, np.int64)
    for link in range(len(ends)):
        offsets[ends[link, 0] + 2] += 1
        offsets[ends[link, 1] + 2] += 1
    for node in range(nodes):
        offsets[node + 2] += offsets[node + 1]
    neighbours, links = np.empty(2 * len(ends), np.int64), np.empty(2 * len(ends), np.int64)
    for link in range(len(ends)):
        for side in range(2):
            slot = offsets[ends[link, side] + 1]
            neighbours[slot], links[slot] = ends[link, 1 - side], link
            offsets[ends[link, side] + 1] += 1
    return Graph(offsets[:-1], neighbours, links)


@kernel
def renumbered(ends: Pairs, nodes: Ints, count: int) -> tuple[Pairs, bool]:
    """The ends as places in `nodes`, the lower first; and whether the lower ends are then sorted.

    Of the `count` nodes, one that is not listed comes after those that are.
    """
    numbers = np.full(count, len(nodes))
    for k in range(len(nodes)):
        numbers[nodes[k]] = k
    pairs, is_sorted = np.empty((len(ends), 2), np.int64), True
    for link in range(len(ends)):
        first, second = numbers[ends[link, 0]], numbers[ends[link, 1]]
        pairs[link, 0], pairs[link, 1] = min(first, second), max(first, second)
        is_sorted &= pairs[max(link - 1, 0), 0] <= pairs[link, 0]
    return pairs, is_sorted


@leaf_kernel
def separation(first: Matrix, a: int, second: Matrix, b: int) -> float:
    """The distance from row a of one layout to row b of another."""
    total = (first[a, 0] - second[b, 0]) ** 2 + (first[a, 1] - second[b, 1]) ** 2
    if first.shape[1] > 2:
        total += (first[a, 2] - second[b, 2]) ** 2
    return math.sqrt(total)


@leaf_kernel
def copy_row(target: Matrix, a: int, source: Matrix, b: int) -> None:
    for axis in range(target.shape[1]):
        target[a, axis] = source[b, axis]


@inner_kernel
def take_rows(layout: Matrix, nodes: Ints) -> Matrix:
    taken = np.empty((len(nodes), layout.shape[1]))
    for k in range(len(nodes)):
        copy_row(taken, k, layout, nodes[k])
    return taken


@kernel
def link_lengths(ends: Pairs, layout: Matrix) -> Floats:
    lengths = np.empty(len(ends))
    for link in range(len(ends)):
        lengths[link] = separation(layout, ends[link, 0], layout, ends[link, 1])
    return lengths


@kernel
def link_costs(problem: Problem, layout: Matrix) -> Floats:
    ends, distances, weights, is_logarithmic, _, _, loss, _ = problem
    costs = link_lengths(ends, layout)
    for link in range(len(ends)):
        costs[link] = link_cost(loss, costs[link], distances[link], weights[link], is_logarithmic[link])
    return costs


@kernel
def total_cost(problem: Problem, layout: Matrix) -> float:
    total = 0.0
    for cost in link_costs(problem, layout):
        total += cost
    return total


@leaf_kernel
def free_axes(limits: Matrices, sensor: int) -> int:
    """The dimension, or 2 for a sensor whose height is known."""
    return 3 if limits.shape[1] == 3 and limits[sensor, 2, 0] < limits[sensor, 2, 1] else 2


@inner_kernel
def with_loss(problem: Problem, loss: LinkLoss) -> Problem:
    ends, distances, weights, is_logarithmic, limits, graph, _, halt = problem
    return Problem(ends, distances, weights, is_logarithmic, limits, graph, loss, halt)


@leaf_kernel
def link_variance(problem: Problem, link: int) -> float:
    """In squared lengths, also where the noise is logarithmic."""
    return float((problem.distances[link] ** 2 if problem.is_logarithmic[link] else 1.0) / problem.weights[link])


@leaf_kernel
def inside(value: float, low: float, high: float) -> float:
    """A value beyond a limit ends just inside it. A ceiling is often the anchors' own plane, which has no slope."""
    nearest = min(max(value, low), high)
    return min(max(nearest - _REBOUND * (value - nearest), low), high)


@kernel
def clip(limits: Matrices, layout: Matrix) -> None:
    for sensor in range(len(limits)):
        for axis in range(limits.shape[1]):
            layout[sensor, axis] = inside(layout[sensor, axis], limits[sensor, axis, 0], limits[sensor, axis, 1])


@kernel
def cut_patch(problem: Problem, sensors: Ints, local: Ints) -> tuple[Problem, Ints, Ints]:
    """The problem in which only `sensors` move, with the numbers that its nodes and links have in the whole.

    `local` is scratch space with an entry for each node, -1 before and after.
    """
    offsets, neighbours, links = problem.graph
    most = 0
    for k in range(len(sensors)):
        local[sensors[k]] = k
        most += offsets[sensors[k] + 1] - offsets[sensors[k]]
    nodes, kept, ends = np.empty(len(sensors) + most, np.int64), np.empty(most, np.int64), np.empty((most, 2), np.int64)
    limits = np.empty((len(sensors), problem.limits.shape[1], 2))
    node_count, link_count = len(sensors), 0
    for k in range(len(sensors)):
        nodes[k] = sensors[k]
        for axis in range(limits.shape[1]):
            for side in range(2):
                limits[k, axis, side] = problem.limits[sensors[k], axis, side]
        for slot in range(offsets[sensors[k]], offsets[sensors[k] + 1]):
            other = neighbours[slot]
            if local[other] < 0:
                local[other], nodes[node_count] = node_count, other
                node_count += 1
            if local[other] > k:
                kept[link_count], ends[link_count, 0], ends[link_count, 1] = links[slot], k, local[other]
                link_count += 1
    for k in range(node_count):
        local[nodes[k]] = -1
    distances, weights = np.empty(link_count), np.empty(link_count)
    is_logarithmic = np.empty(link_count, np.bool_)
    for k in range(link_count):
        link = kept[k]
        distances[k] = problem.distances[link]
        weights[k] = problem.weights[link]
        is_logarithmic[k] = problem.is_logarithmic[link]
    graph = build_graph(ends[:link_count], node_count)
    patch = Problem(ends[:link_count], distances, weights, is_logarithmic, limits, graph, problem.loss, problem.halt)
    return patch, nodes[:node_count], kept[:link_count]
