"""Stitch small, locally solved maps into one, after MDS-MAP(P) (Shang and Ruml, 2004).

A shortest path is a fair guess at a distance only over a few hops, so this follows bends and holes that a global MDS
flattens. The map grows where it overlaps most with what is placed, which leaves narrow necks for last.
"""

import heapq
import math

import numpy as np

from rangefix._solver.arrays import Floats, Ints, Matrix
from rangefix._solver.distances.problem import Problem, separation, take_rows
from rangefix._solver.jit import inner_kernel, kernel
from rangefix._solver.search.geometry import align
from rangefix._solver.search.starts.landmarks import embed
from rangefix._solver.search.starts.paths import nearest

_LANDMARKS = 6  # and one for each axis: enough to unfold a map of a few dozen nodes
_SWEEPS = 24  # by then a guessed distance counts for 1/400 of a measured one


@inner_kernel
def _local_paths(problem: Problem, known: Matrix, nodes: Ints, local: Ints) -> tuple[Floats, Floats]:
    """Shortest paths among `nodes`, and 1 for each pair whose distance is measured or known."""
    offsets, neighbours, links = problem.graph
    size, sensors = len(nodes), len(problem.limits)
    paths, measured = np.full((size, size), 1e100), np.zeros((size, size))
    for i in range(size):
        local[nodes[i]] = i
    for i in range(size):
        paths[i, i] = 0.0
        for slot in range(offsets[nodes[i]], offsets[nodes[i] + 1]):
            j = local[neighbours[slot]]
            if j >= 0:
                paths[i, j], measured[i, j] = min(paths[i, j], problem.distances[links[slot]]), 1.0
        for j in range(size):
            if i != j and nodes[i] >= sensors and nodes[j] >= sensors:
                paths[i, j], measured[i, j] = separation(known, nodes[i], known, nodes[j]), 1.0
    for k in range(size):
        local[nodes[k]] = -1
        through = paths[k].copy()
        for i in range(size):
            row, first = paths[i], paths[i, k]
            for j in range(size):
                row[j] = row[j] if row[j] < first + through[j] else first + through[j]
    return paths, measured


@inner_kernel
def _local_map(paths: Matrix, measured: Matrix, dimension: int, rng: np.random.Generator) -> Floats:
    """MDS, then stress majorisation in which the guessed distances count for less and less."""
    size = len(paths)
    count = min(_LANDMARKS + dimension, size)
    squares, landmarks, gap = np.empty((count, size)), np.empty(count, np.int64), np.full(size, np.inf)
    farthest = size - 1
    for i in range(count):
        landmarks[i] = farthest
        for node in range(size):
            squares[i, node] = paths[landmarks[i], node] ** 2
            gap[node] = min(gap[node], squares[i, node])
        for node in range(size):
            if gap[node] > gap[farthest]:
                farthest = node
    layout = embed(squares, landmarks, dimension)
    xyz = np.zeros((3, size))
    for node in range(size):
        for axis in range(dimension):
            xyz[axis, node] = layout[node, axis] + 1e-3 * paths[0, size - 1] * (rng.random() - 0.5)
    x, y, z = xyz[0], xyz[1], xyz[2]
    for sweep in range(_SWEEPS):
        guessed = 0.5 * 0.8**sweep
        for i in range(size):
            total, step_x, step_y, step_z = 0.0, 0.0, 0.0, 0.0
            for j in range(size):
                dx, dy, dz = x[i] - x[j], y[i] - y[j], z[i] - z[j]
                weight = guessed + measured[i, j]
                shortfall = weight * (paths[i, j] / math.sqrt(dx * dx + dy * dy + dz * dz + 1e-200) - 1)
                total += weight
                step_x += shortfall * dx
                step_y += shortfall * dy
                step_z += shortfall * dz
            over = 1.6 / total  # over-relaxation
            x[i], y[i], z[i] = x[i] + over * step_x, y[i] + over * step_y, z[i] + over * step_z
    for node in range(size):
        for axis in range(dimension):
            layout[node, axis] = xyz[axis, node]
    return layout


@kernel
def stitched_map(problem: Problem, known: Matrix, size: int, rng: np.random.Generator) -> Matrix:
    """A layout of all nodes in a frame of its own, from maps of `size` nodes. Only the anchors of `known` are read."""
    offsets, neighbours, _ = problem.graph
    count, d = known.shape
    layout, trust, reach = np.zeros((count, d)), np.zeros(count), np.full(count, np.inf)
    local, support, done = np.full(count, -1), np.zeros(count, np.int64), np.zeros(count, np.bool_)
    heap = [(0.0, int(rng.random() * len(problem.limits)))]
    while len(heap) and not problem.halt[0]:
        centre = heapq.heappop(heap)[1]
        if done[centre]:
            continue
        nodes = nearest(problem.graph, problem.distances, centre, size, reach)
        paths, measured = _local_paths(problem, known, nodes, local)
        piece, own, shared = _local_map(paths, measured, d, rng), np.empty(len(nodes)), np.empty(len(nodes))
        for k in range(len(nodes)):
            degree = 0.0
            for j in range(len(nodes)):
                degree += measured[k, j]
            own[k] = (degree / (offsets[nodes[k] + 1] - offsets[nodes[k]] + 1)) ** 2 * degree
            shared[k] = min(own[k], trust[nodes[k]]) + 1e-100
            reach[nodes[k]] = np.inf
        align(piece, piece.copy(), take_rows(layout, nodes), shared, rng)
        for k in range(len(nodes)):
            node = nodes[k]
            trust[node] += own[k]
            for axis in range(d):
                layout[node, axis] += (piece[k, axis] - layout[node, axis]) * own[k] / trust[node]
        for k in range(len(nodes)):
            node, inside = nodes[k], k == 0 or len(nodes) == count
            if not done[node] and (inside or 4 * k < size):
                done[node] = True
                for slot in range(offsets[node], offsets[node + 1]):
                    other = neighbours[slot]
                    support[other] += 1
                    if not done[other] and trust[other] > 0:
                        heapq.heappush(heap, (-support[other] - rng.random(), other))
        if not len(heap):  # links longer than a map is wide
            for node in range(count):
                if not done[node] and support[node] > 0:
                    heap.append((0.0, node))
    return layout
