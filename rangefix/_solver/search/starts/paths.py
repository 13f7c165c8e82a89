"""Shortest paths, which stand in for the ranges that were not measured."""

import heapq

import numpy as np

from rangefix._solver.arrays import Floats, Ints, unsigned
from rangefix._solver.distances.problem import Graph
from rangefix._solver.jit import kernel

_MOST_VISITS = 4  # of a node. It keeps the work linear, and later visits change a path by little


@kernel
def rough_paths(graph: Graph, lengths: Floats, source: int, reach: Floats) -> None:
    """Fill `reach`, which must be infinite, with nearly the shortest path to every node. `lengths` are by slot.

    Breadth-first search that goes back to a node when its path shortens (Moore, 1959). Where links are of like length,
    it takes a third of Dijkstra's time.
    """
    offsets, neighbours, _ = graph
    queue, visits = np.empty(_MOST_VISITS * len(reach), np.int64), np.zeros(len(reach), np.int64)
    is_queued, head, tail = np.zeros(len(reach), np.bool_), 0, 1
    queue[0], reach[source], visits[source] = source, 0.0, 1
    while head < tail:
        node = queue[head]
        head += 1
        is_queued[node], length = False, reach[node]
        for slot in range(unsigned(offsets[node]), unsigned(offsets[node + 1])):
            other, further = unsigned(neighbours[slot]), length + lengths[slot]
            if further < reach[other]:
                reach[other] = further
                if not is_queued[other] and visits[other] < _MOST_VISITS:
                    is_queued[other], queue[tail] = True, other
                    visits[other] += 1
                    tail += 1


@kernel
def nearest(graph: Graph, distances: Floats, source: int, most: int, reach: Floats) -> Ints:
    """Dijkstra's algorithm: up to `most` nodes, nearest first.

    `reach` must be infinite on entry. It is left with the path lengths of the returned nodes, and infinite elsewhere.
    """
    offsets, neighbours, links = graph
    found, count, heap = np.empty(min(most, len(reach)), np.int64), 0, [(0.0, source)]
    reach[source] = 0.0
    while len(heap):
        length, node = heapq.heappop(heap) if count < most else heap.pop()
        if length != reach[node]:
            continue
        if count == most:
            reach[node] = np.inf
            continue
        found[count] = node
        count += 1
        for slot in range(offsets[node], offsets[node + 1]):
            other, further = neighbours[slot], length + distances[links[slot]]
            if further < reach[other]:
                reach[other] = further
                heapq.heappush(heap, (further, other))
    return found[:count]
