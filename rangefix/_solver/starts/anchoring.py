"""Bring a map that was drawn in a frame of its own onto the anchors."""

import math

import numpy as np

from rangefix._network import Floats
from rangefix._solver.geometry import align
from rangefix._solver.jit import inner_kernel
from rangefix._solver.model.loss import ROUGH, Loss
from rangefix._solver.model.problem import Problem, build_graph, copy_row, free_axes


@inner_kernel
def plan_view(problem: Problem, layout: Floats) -> tuple[Problem, Floats]:
    """A 3-D problem seen from above. A range is shortened where the heights of both its ends are known."""
    ends, distances, weights, is_rssi, limits, graph, loss, halt = problem
    level, flat = distances.copy(), np.empty((len(layout), 2))
    heights = np.empty(len(layout))
    for node in range(len(layout)):
        copy_row(flat, node, layout, node)
        if node >= len(limits):
            heights[node] = layout[node, 2]
        else:
            heights[node] = limits[node, 2, 0] if free_axes(limits, node) == 2 else np.nan
    for link in range(len(ends)):
        rise = heights[ends[link, 0]] - heights[ends[link, 1]]
        if not math.isnan(rise):
            level[link] = math.sqrt(max(distances[link] ** 2 - rise**2, 0.01 * distances[link] ** 2))
    return Problem(ends, level, weights, is_rssi, np.empty((len(limits), 2, 2)), graph, loss, halt), flat


@inner_kernel
def tethered(problem: Problem, drawn: Floats, known: Floats, rng: np.random.Generator) -> tuple[Problem, Floats]:
    """The map turned onto the anchors, and a problem in which they move too, each on a spring to its true place.

    Snapping them into place at once would tear them out of their neighbourhoods, and leave folds there.
    """
    sensors, links, (nodes, d) = len(problem.limits), len(problem.ends), drawn.shape
    anchors = nodes - sensors
    if anchors:
        align(drawn, drawn[sensors:].copy(), known[sensors:], np.full(anchors, 1.0), rng)
    ends, distances = np.empty((links + anchors, 2), np.int64), np.zeros(links + anchors)
    weights, is_rssi = np.empty(links + anchors), np.zeros(links + anchors, np.bool_)
    layout, limits, mean_distance = np.empty((nodes + anchors, d)), np.full((nodes, d, 2), np.inf), 0.0
    for link in range(links):
        ends[link, 0], ends[link, 1] = problem.ends[link, 0], problem.ends[link, 1]
        distances[link] = problem.distances[link]
        mean_distance += distances[link] / links
    for node in range(nodes):
        copy_row(layout, node, drawn, node)
        for axis in range(d):
            limits[node, axis, 0] = -np.inf
    for k in range(anchors):
        ends[links + k, 0], ends[links + k, 1] = sensors + k, nodes + k
        copy_row(layout, nodes + k, known, sensors + k)
    for link in range(len(weights)):
        weights[link] = 1 / (ROUGH * mean_distance) ** 2
    loss = Loss(False, 1.5 if problem.loss.long_scale < np.inf else np.inf, np.inf)
    return Problem(
        ends, distances, weights, is_rssi, limits, build_graph(ends, len(layout)), loss, problem.halt
    ), layout
