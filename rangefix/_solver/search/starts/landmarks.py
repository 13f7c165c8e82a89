"""Landmark MDS on shortest paths (de Silva and Tenenbaum, 2004): quick, and good where the outline is convex."""

import math

import numpy as np

from rangefix._solver.arrays import Floats, Ints, Matrix, unsigned
from rangefix._solver.distances.problem import Graph, Problem
from rangefix._solver.jit import kernel, leaf_kernel
from rangefix._solver.search.geometry import eigen
from rangefix._solver.search.starts.paths import rough_paths

_LANDMARKS_PER_AXIS = 4  # each costs a search of the whole graph, and refinement mends what more would
_SWEEPS = 8  # they save two steps of Levenberg-Marquardt, and more would save no third
_OVER_RELAXATION = 1.8  # it converges below 2
_MOST_STRETCH = 3.0  # of a link in the map; an absurd range then cannot throw a node far


@kernel
def embed(squares: Matrix, landmarks: Ints, dimension: int) -> Matrix:
    """Coordinates for every node, from its squared distances (landmarks, nodes) to a few of them."""
    count, nodes = squares.shape
    means, gram, overall = np.zeros(count), np.empty((count, count)), 0.0
    for i in range(count):
        for j in range(count):
            means[i] += squares[i, landmarks[j]] / count
        overall += means[i] / count
    for i in range(count):
        for j in range(count):
            gram[i, j] = -0.5 * (squares[i, landmarks[j]] - means[i] - means[j] + overall)
    values, vectors = eigen(gram)
    layout = np.zeros((nodes, dimension))
    for axis in range(min(dimension, count)):
        if values[axis] > 1e-9 * values[0]:
            for i in range(count):
                coefficient = -0.5 * vectors[axis, i] / math.sqrt(values[axis])
                for node in range(nodes):
                    layout[node, axis] += coefficient * (squares[i, node] - means[i])
    return layout


@leaf_kernel
def _smooth(graph: Graph, lengths: Floats, layout: Matrix) -> None:
    """Stress majorisation, a node at a time. A sweep costs a thirtieth of a factorisation, and mends what is local."""
    offsets, neighbours, _ = graph
    is_solid = layout.shape[1] == 3
    for _ in range(_SWEEPS):
        for node in range(len(layout)):
            step_x = step_y = step_z = 0.0
            for slot in range(unsigned(offsets[node]), unsigned(offsets[node + 1])):
                other = unsigned(neighbours[slot])
                dx, dy = layout[node, 0] - layout[other, 0], layout[node, 1] - layout[other, 1]
                dz = layout[node, 2] - layout[other, 2] if is_solid else 0.0
                shortfall = min(lengths[slot] / math.sqrt(dx * dx + dy * dy + dz * dz + 1e-200), _MOST_STRETCH) - 1
                step_x += shortfall * dx
                step_y += shortfall * dy
                step_z += shortfall * dz
            share = _OVER_RELAXATION / (offsets[node + 1] - offsets[node])
            layout[node, 0] += share * step_x
            layout[node, 1] += share * step_y
            if is_solid:
                layout[node, 2] += share * step_z


@kernel
def landmark_map(problem: Problem, rng: np.random.Generator) -> Matrix:
    """A layout of all nodes, anchors too, in a frame of its own. The problem must be connected."""
    nodes = len(problem.graph.offsets) - 1
    count = min(_LANDMARKS_PER_AXIS * problem.limits.shape[1], nodes)
    squares, landmarks, gap = np.full((count, nodes), np.inf), np.empty(count, np.int64), np.full(nodes, np.inf)
    lengths = np.empty(len(problem.graph.links))
    for slot in range(len(lengths)):
        lengths[slot] = problem.distances[problem.graph.links[slot]]
    farthest = int(rng.random() * nodes)
    for i in range(count):
        landmarks[i] = farthest
        rough_paths(problem.graph, lengths, farthest, squares[i])
        for node in range(nodes):
            squares[i, node] **= 2
            gap[node] = min(gap[node], squares[i, node])
        for node in range(nodes):
            if gap[node] > gap[farthest]:
                farthest = node
    layout = embed(squares, landmarks, problem.limits.shape[1])
    _smooth(problem.graph, lengths, layout)
    return layout
