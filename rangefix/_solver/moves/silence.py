"""`radio_range` as evidence: what it costs a layout to put unlinked nodes within earshot of each other.

The cost only decides between layouts. It pulls on no sensor, so a missing link cannot bend anything.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, KDTree, QhullError

from rangefix._network import Floats, Ints
from rangefix._solver.jit import inner_kernel, kernel
from rangefix._solver.model.problem import Problem, link_lengths, separation

_FADE = 0.15  # the outer share of the range, over which the evidence fades out
_LEAST_MISS_RATE = 1e-3
_MOST_MISS_RATE = 0.5
_SAMPLE = 500
_CELLS = 2**20
_MOST_MOVED_PAIRS = 64
_MOST_FACETS = 100
_MOVED, _LINKED = 1, 2


class Silence(NamedTuple):
    """Nodes sorted into a grid of cells one radio range wide. It is empty where silence says nothing."""

    radio_range: float
    penalties: Floats  # for one unlinked sensor, and one unlinked anchor, well within range
    keys: Ints
    nodes: Ints
    outline: Floats  # (facets, dimension + 1): outward normals and offsets


NO_SILENCE = Silence(1.0, np.zeros(2), np.empty(0, np.int64), np.empty(0, np.int64), np.empty((0, 0)))


def listen(problem: Problem, layout: Floats, radio_range: float | None) -> Silence:
    """Weigh silence by how often it occurs within range in this layout: tags that never range to tags prove nothing."""
    if radio_range is None:
        return NO_SILENCE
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
    return Silence(radio_range, penalties, keys[order], nodes[order], NO_SILENCE.outline)


def with_outline(silence: Silence, firm: Floats) -> Silence:
    """Silence drives loose sensors away from the rest, and off the site. So break ties towards the firm nodes' hull."""
    try:
        facets = ConvexHull(firm).equations
    except (QhullError, ValueError):  # too few nodes, or all in line
        return silence
    return silence._replace(outline=np.ascontiguousarray(facets[:: len(facets) // _MOST_FACETS + 1]))


@kernel
def _cell_keys(places: Floats, width: float) -> Ints:
    keys = np.zeros(len(places), np.int64)
    for k in range(len(places)):
        for axis in range(places.shape[1]):
            keys[k] = keys[k] * _CELLS + int(min(max(places[k, axis] / width + _CELLS // 2, 1), _CELLS - 2))
    return keys


@inner_kernel
def _first_at_least(keys: Ints, key: int) -> int:
    low, high = 0, len(keys)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if keys[middle] < key else (low, middle)
    return low


@inner_kernel
def _beyond(outline: Floats, place: Floats) -> float:
    farthest = 0.0
    for facet in range(len(outline)):
        height = outline[facet, -1]
        for axis in range(len(place)):
            height += outline[facet, axis] * place[axis]
        farthest = max(farthest, height)
    return farthest


@inner_kernel
def _depth(length: float, radio_range: float) -> float:
    return min(max((1 - length / radio_range) / _FADE, 0.0), 1.0) ** 2


@inner_kernel
def intrusion(silence: Silence, problem: Problem, layout: Floats, moved: Ints, places: Floats, marks: Ints) -> float:
    """The cost of putting the sensors `moved` at `places`. `marks` is -1 before and after."""
    (offsets, neighbours, _), sensors = problem.graph, len(problem.limits)
    radio_range, penalties, keys, nodes, outline = silence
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
