"""Landmark MDS on shortest paths (de Silva and Tenenbaum, 2004): quick, and good where the outline is convex."""

import math

import numpy as np

from rangefix._solver.arrays import Ints, Matrix
from rangefix._solver.distances.problem import Problem
from rangefix._solver.jit import kernel
from rangefix._solver.search.geometry import eigen
from rangefix._solver.search.starts.paths import nearest

_LANDMARKS_PER_AXIS = 4  # each costs a search of the whole graph, and refinement mends what more would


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


@kernel
def landmark_map(problem: Problem, rng: np.random.Generator) -> Matrix:
    """A layout of all nodes, anchors too, in a frame of its own. The problem must be connected."""
    nodes = len(problem.graph.offsets) - 1
    count = min(_LANDMARKS_PER_AXIS * problem.limits.shape[1], nodes)
    squares, landmarks, gap = np.full((count, nodes), np.inf), np.empty(count, np.int64), np.full(nodes, np.inf)
    farthest = int(rng.random() * nodes)
    for i in range(count):
        landmarks[i] = farthest
        nearest(problem.graph, problem.distances, farthest, nodes, squares[i])
        for node in range(nodes):
            squares[i, node] **= 2
            gap[node] = min(gap[node], squares[i, node])
        for node in range(nodes):
            if gap[node] > gap[farthest]:
                farthest = node
    return embed(squares, landmarks, problem.limits.shape[1])
