"""Bring a map that was drawn in a frame of its own onto the anchors."""

import math

import numpy as np

from rangefix._network import Floats
from rangefix._solver.geometry import align, centroid
from rangefix._solver.jit import inner_kernel
from rangefix._solver.model.loss import ROUGH, Loss
from rangefix._solver.model.problem import Problem, build_graph, copy_row, free_axes, separation

_MOST_SHRINKING = 0.85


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
def turn_onto_anchors(drawn: Floats, known: Floats, sensors: int, shrink: bool, rng: np.random.Generator) -> float:
    """Returns the largest gap left at an anchor. With `shrink`, the map may also lose what its paths' detours added."""
    if len(drawn) == sensors:
        return np.inf
    ones, theirs, ours, gap = np.full(len(drawn) - sensors, 1.0), 0.0, 1e-300, 0.0
    centre = centroid(known[sensors:], ones).reshape(1, -1)
    align(drawn, drawn[sensors:].copy(), known[sensors:], ones, rng)
    for anchor in range(sensors, len(drawn)):
        theirs, ours = theirs + separation(known, anchor, centre, 0), ours + separation(drawn, anchor, centre, 0)
    scale = min(max(theirs / ours, _MOST_SHRINKING), 1.0) if shrink else 1.0
    for node in range(len(drawn)):
        for axis in range(drawn.shape[1]):
            drawn[node, axis] = centre[0, axis] + scale * (drawn[node, axis] - centre[0, axis])
        if node >= sensors:
            gap = max(gap, separation(drawn, node, known, node))
    return gap


@inner_kernel
def tethered(problem: Problem, drawn: Floats, known: Floats) -> tuple[Problem, Floats]:
    """A problem in which the map's anchors move too, each on a spring to its true place, and its layout.

    Snapping them into place from afar would tear them out of their neighbourhoods, and leave folds there.
    """
    sensors, links, (nodes, d) = len(problem.limits), len(problem.ends), drawn.shape
    anchors = nodes - sensors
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
    graph = build_graph(ends, len(layout))
    return Problem(ends, distances, weights, is_rssi, limits, graph, loss, problem.halt), layout
