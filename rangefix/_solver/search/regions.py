"""Sets of sensors that are worked on together: parts, clusters and balls."""

from typing import NamedTuple

import numpy as np

from rangefix._solver.arrays import Bools, Ints, Pairs
from rangefix._solver.distances.problem import Graph, Problem, build_graph
from rangefix._solver.jit import inner_kernel, kernel
from rangefix._solver.search.starts.paths import nearest

_LARGEST_WING = 1000  # sensors; bounds the search for a way round, which most regions have


class Regions(NamedTuple):
    """Region r is members[starts[r]:starts[r + 1]]. Regions may overlap."""

    starts: Ints
    members: Ints


def sizes(regions: Regions) -> Ints:
    return regions.starts[1:] - regions.starts[:-1]


def select(regions: Regions, chosen: Bools) -> Regions:
    if np.count_nonzero(chosen) == len(chosen):
        return regions
    counts = sizes(regions)
    return Regions(np.concatenate([[0], counts[chosen].cumsum()]), regions.members[chosen.repeat(counts)])


@inner_kernel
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
def balls(problem: Problem, longest: float, seeds: Ints, size: int, rng: np.random.Generator) -> Regions:
    """The `size` sensors nearest to each seed, unless the inner half of an earlier ball holds it.

    Links count as at most `longest`, times a random factor.
    """
    graph, nodes, lengths = problem.graph, len(problem.graph.offsets) - 1, np.empty(len(problem.ends))
    for link in range(len(lengths)):
        length = min(problem.distances[link], longest) * (0.6 + 0.8 * rng.random())
        lengths[link] = length if problem.ends[link, 1] < len(problem.limits) else np.inf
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


@inner_kernel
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


@kernel
def with_wings(graph: Graph, regions: Regions, sensors: int) -> Regions:
    """Each region with the groups of sensors, if not too large, that it alone joins to the anchors."""
    offsets, neighbours, _ = graph
    starts, members, stamps, stamp = [0], [0][:0], np.zeros(sensors, np.int64), 0
    for index in range(len(regions.starts) - 1):
        region, inside = regions.members[regions.starts[index] : regions.starts[index + 1]], stamp + 1
        stamp += 1
        for sensor in region:
            stamps[sensor] = inside
            members.append(sensor)
        for sensor in region:
            for seed in neighbours[offsets[sensor] : offsets[sensor + 1]]:
                if seed >= sensors or stamps[seed] >= inside:
                    continue
                stamp += 1
                first = head = len(members)
                stamps[seed], is_wing = stamp, True
                members.append(seed)
                while is_wing and head < len(members):
                    for other in neighbours[offsets[members[head]] : offsets[members[head] + 1]]:
                        if other >= sensors or inside < stamps[other] < stamp or head - first > _LARGEST_WING:
                            is_wing = False
                        elif stamps[other] < inside:
                            stamps[other] = stamp
                            members.append(other)
                    head += 1
                while not is_wing and len(members) > first:
                    members.pop()
        starts.append(len(members))
    return pack(starts, members)


@inner_kernel
def _breadth_first(graph: Graph, is_fixed: Bools, seeds: Ints) -> tuple[Ints, Ints, Bools]:
    """For each node that is not fixed, its part and its level, which rises from part to part; else -1 and -1.

    Also, for each part, whether it touches a fixed node.
    """
    offsets, neighbours, _ = graph
    parts, levels, queue = np.full(len(seeds), -1), np.full(len(seeds), -1), np.empty(len(seeds), np.int64)
    is_held, count, head, tail = np.zeros(len(seeds), np.bool_), 0, 0, 0
    for seed in seeds:
        if is_fixed[seed] or parts[seed] >= 0:
            continue
        parts[seed], levels[seed] = count, levels[queue[tail - 1]] + 1 if tail else 0
        queue[tail] = seed
        tail += 1
        while head < tail:
            node = queue[head]
            head += 1
            for slot in range(offsets[node], offsets[node + 1]):
                other = neighbours[slot]
                is_held[count] |= is_fixed[other]
                if parts[other] < 0 and not is_fixed[other]:
                    parts[other], levels[other] = count, levels[node] + 1
                    queue[tail] = other
                    tail += 1
        count += 1
    return parts, levels, is_held[:count]


def reachable_parts(ends: Pairs, is_fixed: Bools, order: Ints | None = None) -> Regions:
    """The groups of nodes that only fixed ones join, and that touch one. If no node is fixed, the largest group.

    With `order`, a group's members come breadth first, and ties go by that order. Without it, they keep theirs.
    """
    seeds = np.arange(len(is_fixed)) if order is None else order
    return _reachable_parts(ends, is_fixed, seeds, order is not None)


@kernel
def _reachable_parts(ends: Pairs, is_fixed: Bools, seeds: Ints, by_level: bool) -> Regions:
    parts, levels, is_held = _breadth_first(build_graph(ends, len(is_fixed)), is_fixed, seeds)
    counts, free, largest = np.zeros(len(is_held), np.int64), 0, 0
    for part in parts:
        if part >= 0:
            counts[part] += 1
            free += 1
    starts, held = np.zeros(len(counts) + 1, np.int64), 0
    for part in range(len(counts)):
        largest = part if counts[part] > counts[largest] else largest
    for part in range(len(counts)):
        is_held[part] |= free == len(is_fixed) and part == largest and counts[part] > 1
        if is_held[part]:
            starts[held + 1] = starts[held] + counts[part]
            held += 1

    # A counting sort, which keeps the order of the seeds among equal keys.
    keys, places, members = (
        levels if by_level else parts,
        np.zeros(free + 1, np.int64),
        np.empty(starts[held], np.int64),
    )
    for node in seeds:
        if parts[node] >= 0 and is_held[parts[node]]:
            places[keys[node] + 1] += 1
    for key in range(free):
        places[key + 1] += places[key]
    for node in seeds:
        if parts[node] >= 0 and is_held[parts[node]]:
            members[places[keys[node]]] = node
            places[keys[node]] += 1
    return Regions(starts[: held + 1], members)
