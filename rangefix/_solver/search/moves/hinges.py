"""Groups of sensors that hang on too few nodes: two in a plane or three in space always lie in a mirror.

By Menger's theorem a sensor is in such a group unless it has one more node-disjoint path to the anchors than that.
A sensor that passes serves later ones as well as an anchor does, which keeps each search short.
"""

import numpy as np

from rangefix._solver.arrays import Bools, Ints
from rangefix._solver.distances.problem import Graph, Problem, free_axes
from rangefix._solver.jit import inner_kernel, kernel
from rangefix._solver.search.regions import Regions, pack

_SMALL_GROUP = 30  # searched again from each member, to find the hinges within and around it


@inner_kernel
def _add_path(
    graph: Graph, bracing: Bools, sound: Bools, source: int, previous: Ints, came_from: Ints, queue: list[int]
) -> bool:
    """Route one more path from `source` to a sound node, rerouting earlier ones if need be.

    `previous` is each node's predecessor on its path. State 2v is the way into node v, and 2v + 1 the way out.
    The states that were reached are appended to `queue`; `came_from` is -1 before and after.
    """
    offsets, neighbours, links = graph
    first = head = len(queue)
    queue.append(2 * source + 1)
    came_from[2 * source + 1], end = 2 * source + 1, -1
    while head < len(queue) and end < 0:
        state = queue[head]
        head += 1
        node = state // 2
        for slot in range(offsets[node] - 1, offsets[node + 1] if state % 2 else offsets[node]):
            if slot >= offsets[node]:
                step = 2 * neighbours[slot] if bracing[links[slot]] and neighbours[slot] != source else state
            elif previous[node] < 0:
                step = 2 * node + 1
            else:
                step = 2 * node if state % 2 else 2 * previous[node] + 1
            if came_from[step] < 0:
                came_from[step] = state
                queue.append(step)
                if step % 2 == 0 and sound[step // 2] and previous[step // 2] < 0:
                    end = step
                    break
    state = end
    while state >= 0 and state != 2 * source + 1:
        if state % 2 == 0:
            previous[state // 2] = came_from[state] // 2 if came_from[state] != state + 1 else -1
        state = came_from[state]
    for k in range(first, len(queue)):
        came_from[queue[k]] = -1
    return end >= 0


@kernel
def hinged_groups(problem: Problem, bracing: Bools, held: Bools, spare: int) -> Regions:
    """With `spare` above 0, also the groups that hang on that many more nodes, which may be nearly in line."""
    nodes = len(held)
    sound, previous, came_from = held.copy(), np.full(nodes, -1), np.full(2 * nodes, -1)
    starts, members, last_size, queue = [0], [0][:0], np.zeros(nodes, np.int64), [0][:0]
    for source in range(len(problem.limits)):
        if problem.halt[0]:
            break
        if held[source]:
            continue
        paths, needed, last = 0, free_axes(problem.limits, source) + 1 + spare, 0
        while paths < needed and _add_path(problem.graph, bracing, sound, source, previous, came_from, queue):
            paths, last = paths + 1, len(queue)
        group = [state // 2 for state in queue[last:] if state % 2]
        while len(queue):
            previous[queue.pop() // 2] = -1
        sound[source] = paths == needed or len(group) > _SMALL_GROUP
        if paths and len(group) > 2 * spare and last_size[source] != len(group):
            for sensor in group:
                last_size[sensor] = len(group)
                members.append(sensor)
            starts.append(len(members))
    return pack(starts, members)
