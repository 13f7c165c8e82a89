"""Sets of sensors that are worked on together: parts, clusters and balls."""

from typing import NamedTuple

import numpy as np

from rangefix._network import Bools, Floats, Ints
from rangefix._solver.jit import kernel
from rangefix._solver.problem import Graph
from rangefix._solver.starts.paths import nearest


class Regions(NamedTuple):
    """Region r is members[starts[r]:starts[r + 1]]. Regions may overlap."""

    starts: Ints
    members: Ints


def sizes(regions: Regions) -> Ints:
    return regions.starts[1:] - regions.starts[:-1]


def select(regions: Regions, chosen: Bools) -> Regions:
    counts = sizes(regions)
    return Regions(np.concatenate([[0], counts[chosen].cumsum()]), regions.members[chosen.repeat(counts)])


@kernel
def pack(starts: list[int], members: list[int]) -> Regions:
    regions = Regions(np.empty(len(starts), np.int64), np.empty(len(members), np.int64))
    for k in range(len(starts)):
        regions.starts[k] = starts[k]
    for k in range(len(members)):
        regions.members[k] = members[k]
    return regions


@kernel
def clusters(graph: Graph, chosen: Bools) -> Regions:
    """The connected groups of chosen sensors, each in breadth-first order. `chosen` has no entries for anchors."""
    offsets, neighbours, _ = graph
    waiting, starts, members = chosen.copy(), [0], [0][:0]
    for seed in range(len(chosen)):
        if not waiting[seed]:
            continue
        waiting[seed], head = False, len(members)
        members.append(seed)
        while head < len(members):
            for slot in range(offsets[members[head]], offsets[members[head] + 1]):
                other = neighbours[slot]
                if other < len(chosen) and waiting[other]:
                    waiting[other] = False
                    members.append(other)
            head += 1
        starts.append(len(members))
    return pack(starts, members)


@kernel
def balls(graph: Graph, lengths: Floats, seeds: Ints, size: int) -> Regions:
    """The `size` nodes nearest to each seed, unless the inner half of an earlier ball holds it.

    Links to anchors must have infinite `lengths`.
    """
    nodes = len(graph.offsets) - 1
    reach, covered, starts, members = np.full(nodes, np.inf), np.zeros(nodes, np.bool_), [0], [0][:0]
    for seed in seeds:
        if covered[seed]:
            continue
        ball = nearest(graph, lengths, seed, size, reach)
        for k in range(len(ball)):
            reach[ball[k]] = np.inf
            covered[ball[k]] |= 2 * k < size
            members.append(ball[k])
        starts.append(len(members))
    return pack(starts, members)


@kernel
def with_margin(graph: Graph, core: Ints, sensors: int, local: Ints) -> Ints:
    """The core, then the sensors around it that would give way if it moved. `local` is -1 before and after."""
    offsets, neighbours, _ = graph
    region, count, head = np.empty(min(3 * len(core) + 20, sensors), np.int64), len(core), 0
    for k in range(len(core)):
        region[k], local[core[k]] = core[k], k
    while head < count < len(region):
        for slot in range(offsets[region[head]], offsets[region[head] + 1]):
            other = neighbours[slot]
            if other < sensors and local[other] < 0 and count < len(region):
                region[count], local[other] = other, count
                count += 1
        head += 1
    for k in range(count):
        local[region[k]] = -1
    return region[:count]
