"""`radio_range` as evidence: what it costs a layout to put unlinked nodes within range of each other.

The cost only decides between layouts. It is no part of the fit, so a missing link cannot bend anything.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, KDTree, QhullError

from rangefix._solver.arrays import Floats, Ints, Matrix
from rangefix._solver.distances.problem import Problem, link_lengths, separation
from rangefix._solver.jit import kernel, leaf_kernel

_FADE = 0.15  # the outer share of the range, over which the evidence fades out
_LEAST_MISS_RATE = 1e-3  # so that one missing link costs about the margin of ambiguity, and no more
_MOST_MISS_RATE = 0.5  # beyond it, a missing link is the usual thing
_SAMPLE = 500  # sensors, which have a few thousand pairs to count
_CELLS = 2**20  # along an axis, so that three indices fit in one key
_MOST_MOVED_PAIRS = 64  # sensors. A larger group moves as a body, and its pairs would take quadratic time
_MOST_FACETS = 100  # a sample of the hull's is enough to break a tie
_MOVED, _LINKED = 1, 2


class MissingLinks(NamedTuple):
    """Nodes sorted into a grid of cells one radio range wide. It is empty where a missing link says nothing."""

    radio_range: float
    penalties: Floats  # for one unlinked sensor, and one unlinked anchor, well within range
    keys: Ints
    nodes: Ints
    outline: Matrix  # (facets, dimension + 1): outward normals and offsets


NO_EVIDENCE = MissingLinks(1.0, np.zeros(2), np.empty(0, np.int64), np.empty(0, np.int64), np.empty((0, 0)))


def weigh_missing_links(problem: Problem, layout: Matrix, radio_range: float | None) -> MissingLinks:
    """By how often they occur within range in this layout: tags that never range to tags prove nothing."""
    if radio_range is None:
        return NO_EVIDENCE
    sensors, near = len(problem.limits), (1 - _FADE) * radio_range
    is_anchor, step = np.arange(len(layout)) >= sensors, -(-sensors // _SAMPLE)
    short = problem.ends[link_lengths(problem.ends, layout) <= near]
    directed = np.vstack([short, short[:, ::-1]])
    heard = directed[(directed[:, 0] < sensors) & (directed[:, 0] % step == 0), 1]
    sample, penalties = KDTree(layout[:sensors:step]), np.zeros(2)
    for kind in np.unique(is_anchor):
        pairs = sample.count_neighbors(KDTree(layout[is_anchor == kind]), near) - (0 if kind else sample.n)
        linked = np.count_nonzero(is_anchor[heard] == kind)
        miss_rate = max((pairs - linked) / (pairs + 2), _LEAST_MISS_RATE)
        if miss_rate < _MOST_MISS_RATE and (is_anchor[problem.ends[:, 1]] == kind).any():
            penalties[int(kind)] = -2 * math.log(miss_rate)
    nodes = np.flatnonzero(penalties[is_anchor.astype(int)])
    keys = _cell_keys(layout[nodes], radio_range)
    order = keys.argsort(kind="stable")
    return MissingLinks(radio_range, penalties, keys[order], nodes[order], NO_EVIDENCE.outline)


def with_outline(evidence: MissingLinks, firm: Matrix) -> MissingLinks:
    """Missing links drive loose sensors away from the rest, and off the site. So ties go to the firm nodes' hull."""
    try:
        facets = ConvexHull(firm).equations
    except (QhullError, ValueError):  # too few nodes, or all in line
        return evidence
    return evidence._replace(outline=np.ascontiguousarray(facets[:: len(facets) // _MOST_FACETS + 1]))


@kernel
def _cell_keys(places: Matrix, width: float) -> Ints:
    keys = np.zeros(len(places), np.int64)
    for k in range(len(places)):
        for axis in range(places.shape[1]):
            keys[k] = keys[k] * _CELLS + int(min(max(places[k, axis] / width + _CELLS // 2, 1), _CELLS - 2))
    return keys


@leaf_kernel
def _first_at_least(keys: Ints, key: int) -> int:
    low, high = 0, len(keys)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if keys[middle] < key else (low, middle)
    return low


@leaf_kernel
def _beyond(outline: Matrix, place: Floats) -> float:
    farthest = 0.0
    for facet in range(len(outline)):
        height = outline[facet, -1]
        for axis in range(len(place)):
            height += outline[facet, axis] * place[axis]
        farthest = max(farthest, height)
    return farthest


@leaf_kernel
def _depth(length: float, radio_range: float) -> float:
    """1 well within range, and 0 beyond it."""
    return min(max((1 - length / radio_range) / _FADE, 0.0), 1.0) ** 2


@kernel
def missing_link_cost(
    evidence: MissingLinks, problem: Problem, layout: Matrix, moved: Ints, places: Matrix, marks: Ints
) -> float:
    """The cost of putting the sensors `moved` at `places`. `marks` is -1 before and after."""
    (offsets, neighbours, _), sensors = problem.graph, len(problem.limits)
    radio_range, penalties, keys, nodes, outline = evidence
    cost, cells = 0.0, _cell_keys(places, radio_range)
    for sensor in moved:
        marks[sensor] += _MOVED
    for k in range(len(moved)):
        linked = neighbours[offsets[moved[k]] : offsets[moved[k] + 1]]
        for other in linked:
            marks[other] += _LINKED
        for row in range(3 ** (layout.shape[1] - 1)):  # each row of three cells is one run of keys
            middle = cells[k] + (row % 3 - 1) * _CELLS + (row // 3 - 1) * _CELLS**2 * (layout.shape[1] - 2)
            for other in nodes[_first_at_least(keys, middle - 1) : _first_at_least(keys, middle + 2)]:
                if marks[other] == -1:
                    cost += penalties[int(other >= sensors)] * _depth(separation(places, k, layout, other), radio_range)
        for j in range(k if len(moved) <= _MOST_MOVED_PAIRS else 0):
            if marks[moved[j]] == _MOVED - 1:
                cost += penalties[0] * _depth(separation(places, k, places, j), radio_range)
        cost += min(_beyond(outline, places[k]) / radio_range, 2.0) / len(moved)
        for other in linked:
            marks[other] -= _LINKED
    for sensor in moved:
        marks[sensor] = -1
    return cost
