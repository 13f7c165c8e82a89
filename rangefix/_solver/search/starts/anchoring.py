"""Bring a map that was drawn in a frame of its own onto the anchors."""

import math

import numpy as np

from rangefix._solver.arrays import Matrix
from rangefix._solver.distances.loss import ROUGH, LinkLoss
from rangefix._solver.distances.problem import Problem, build_graph, copy_row, free_axes, separation
from rangefix._solver.jit import inner_kernel, kernel
from rangefix._solver.search.geometry import align, centroid

_MOST_SHRINKING = 0.85  # shortest paths in a rigid network are seldom more than 15% longer than straight lines
_BLOCKED_SCALE = 1.5  # rough sigmas; before the noise is known, any link that reads long may be blocked
_FAR = 1e6  # mean ranges


@inner_kernel
def plan_view(problem: Problem, layout: Matrix) -> tuple[Problem, Matrix]:
    """A 3-D problem seen from above. A range is shortened where the heights of both its ends are known."""
    ends, distances, weights, is_logarithmic, limits, graph, loss, halt = problem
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
    return Problem(ends, level, weights, is_logarithmic, np.empty((len(limits), 2, 2)), graph, loss, halt), flat


@kernel
def turn_onto_anchors(drawn: Matrix, known: Matrix, sensors: int, shrink: bool, rng: np.random.Generator) -> float:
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


@kernel
def with_loose_anchors(problem: Problem, drawn: Matrix, known: Matrix) -> tuple[Problem, Matrix]:
    """A problem in which the map's anchors move too, each with a weak prior at its true place, and its layout.

    Snapping them into place from afar would tear them out of their neighbourhoods, and leave folds there. A range from
    very far along an axis measures that coordinate, so such ranges serve as the priors.
    """
    sensors, links, (nodes, d) = len(problem.limits), len(problem.ends), drawn.shape
    priors = (nodes - sensors) * d
    ends, distances = np.empty((links + priors, 2), np.int64), np.empty(links + priors)
    layout, limits, mean_distance = np.empty((nodes + priors, d)), np.empty((nodes, d, 2)), 0.0
    for link in range(links):
        ends[link, 0], ends[link, 1] = problem.ends[link, 0], problem.ends[link, 1]
        distances[link] = problem.distances[link]
        mean_distance += distances[link] / links
    for node in range(nodes):
        copy_row(layout, node, drawn, node)
        for axis in range(d):
            limits[node, axis, 0], limits[node, axis, 1] = -np.inf, np.inf
    for k in range(priors):
        anchor, axis = sensors + k // d, k % d
        ends[links + k, 0], ends[links + k, 1] = anchor, nodes + k
        distances[links + k] = _FAR * mean_distance
        copy_row(layout, nodes + k, known, anchor)
        layout[nodes + k, axis] += distances[links + k]
    weights, is_logarithmic = np.empty(len(ends)), np.zeros(len(ends), np.bool_)
    for link in range(len(weights)):
        weights[link] = 1 / (ROUGH * mean_distance) ** 2
        # A prior is marked logarithmic only to escape the robust loss. So far away, that changes nothing else.
        is_logarithmic[link] = link >= links
        weights[link] *= distances[link] ** 2 if link >= links else 1.0
    loss = LinkLoss(False, _BLOCKED_SCALE if problem.loss.long_scale < np.inf else np.inf, np.inf, np.inf)
    graph = build_graph(ends, len(layout))
    return Problem(ends, distances, weights, is_logarithmic, limits, graph, loss, problem.halt), layout
