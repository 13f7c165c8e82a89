"""Shortest paths, which stand in for the ranges that were not measured."""

import heapq

import numpy as np

from rangefix._solver.arrays import Floats, Ints
from rangefix._solver.distances.problem import Graph
from rangefix._solver.jit import kernel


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
