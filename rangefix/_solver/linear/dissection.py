"""A fill-reducing elimination order by nested dissection.

Each connected piece is cut at a thin level of a breadth-first search from its rim (George and Liu, 1978). The cut is
eliminated after the pieces it separates. Every cut, and every piece too small to cut, becomes one dense front.
"""

import numpy as np

from rangefix._network import Ints
from rangefix._solver.jit import inner_kernel
from rangefix._solver.model.problem import Graph

_LEAF_SENSORS = 12
_TAKEN = -1  # the level of an anchor, or of a sensor that already has its place in the order


@inner_kernel
def _search(graph: Graph, root: int, level: Ints, base: int, queue: Ints) -> int:
    """Visit root's piece, numbering its levels from `base`, which exceeds every level so far. Returns its size."""
    offsets, neighbours, _ = graph
    queue[0], level[root] = root, base
    head, tail = 0, 1
    while head < tail:
        node = queue[head]
        head += 1
        for slot in range(offsets[node], offsets[node + 1]):
            other = neighbours[slot]
            if 0 <= level[other] < base:
                level[other], queue[tail] = level[node] + 1, other
                tail += 1
    return tail


@inner_kernel
def _thinnest_level(level: Ints, queue: Ints, size: int) -> tuple[int, int]:
    """The stretch of the queue that best trades a small cut against even sides; empty if no level lies between two."""
    best, best_start, best_end, start = np.inf, 0, 0, 1
    for end in range(2, size):
        if level[queue[end]] != level[queue[start]]:
            score = (end - start) / (start * (size - end))
            if score < best:
                best, best_start, best_end = score, start, end
            start = end
    return best_start, best_end


@inner_kernel
def dissect(graph: Graph, sensors: int) -> tuple[Ints, Ints, Ints]:
    """The sensors in elimination order, where each front starts in it, and each front's parent (-1 for a root)."""
    offsets, neighbours, _ = graph
    level, queue = np.full(len(offsets) - 1, _TAKEN), np.empty(sensors, np.int64)
    order, starts, parents = np.empty(sensors, np.int64), np.empty(sensors + 1, np.int64), np.empty(sensors, np.int64)
    waiting = [(sensor, -1) for sensor in range(sensors)]  # a sensor of some piece, and the front that cut it off
    for sensor in range(sensors):
        level[sensor] = 0
    free, front, base = sensors, sensors, 1  # both fill from the end, so parents come after their children
    starts[front] = free
    while len(waiting):
        root, parent = waiting.pop()
        if level[root] == _TAKEN:
            continue
        size = _search(graph, root, level, base, queue)
        start, end = 0, 0
        if size > _LEAF_SENSORS:
            base += size
            _search(graph, queue[size - 1], level, base, queue)
            start, end = _thinnest_level(level, queue, size)
        base += size
        is_leaf = start == end or 2 * (end - start) > size
        front -= 1
        for k in range(size):
            node, in_front = queue[k], is_leaf
            if not is_leaf and start <= k < end:
                for slot in range(offsets[node], offsets[node + 1]):
                    in_front |= level[neighbours[slot]] > level[node]
            if in_front:
                free -= 1
                order[free], level[node] = node, _TAKEN
            elif k >= start or k == 0:
                waiting.append((node, front))
        starts[front], parents[front] = free, parent
    for k in range(front, sensors):
        parents[k] = max(parents[k] - front, -1)
    return order, starts[front:], parents[front:]
