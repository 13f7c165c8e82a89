"""Flaps: groups of sensors whose outside neighbours, however many, all lie close to one line or plane."""

import math

import numpy as np

from rangefix._solver.arrays import Bools, Floats, Ints, Matrix
from rangefix._solver.distances.problem import Problem, free_axes, link_variance, separation
from rangefix._solver.jit import inner_kernel, kernel, leaf_kernel
from rangefix._solver.search.moves.bodies import THICK, Bodies, thickness
from rangefix._solver.search.regions import Regions, pack

_TORN = 36.0  # squared sigmas by which a link must worsen to pull its other end into the flap
_MOST_PLANES = 30  # tried at each sensor: all the pairs of 8 neighbours
_MOST_FLAPS_OF_A_SEED = 3  # a flap that is left out is found again from its other members
# In high noise nearly any line cuts off a flap. Rationing each sensor's share in large ones keeps the work linear.
_SMALL_FLAP, _RATION, _PRICE_OF_A_MOVE = 12, 200, 50


@leaf_kernel
def _normal(layout: Matrix, hinges: Ints, normal: Floats) -> bool:
    """The unit normal of the plane through the hinges; an upright plane if there are two. False if they fix none."""
    a, b, c = hinges[0], hinges[1], hinges[-1]
    ux, uy, uz, vx, vy, vz = layout[b, 0] - layout[a, 0], layout[b, 1] - layout[a, 1], 0.0, 0.0, 0.0, 1.0
    if len(hinges) == 3:
        uz, vx = layout[b, 2] - layout[a, 2], layout[c, 0] - layout[a, 0]
        vy, vz = layout[c, 1] - layout[a, 1], layout[c, 2] - layout[a, 2]
    x, y, z = uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx
    size = math.sqrt(x * x + y * y + z * z)
    normal[0], normal[1], normal[2] = x / size, y / size, z / size
    return size > 0


@leaf_kernel
def _height(layout: Matrix, node: int, origin: int, normal: Floats) -> float:
    height = 0.0
    for axis in range(layout.shape[1]):
        height += (layout[node, axis] - layout[origin, axis]) * normal[axis]
    return height


@inner_kernel
def _close(
    problem: Problem,
    layout: Matrix,
    bracing: Bools,
    fixed: Bools,
    hinges: Ints,
    normal: Floats,
    flap: list[int],
    stamps: Ints,
    spent: Ints,
) -> bool:
    """Add to `flap` each node whose link would tear if it were mirrored.

    False as soon as that takes a fixed node, or surrounds a hinge, which is then no hinge.
    """
    (offsets, neighbours, links), stamp, head = problem.graph, stamps[flap[0]], 0
    while head < len(flap):
        node = flap[head]
        head += 1
        lift = 4 * _height(layout, node, hinges[0], normal)
        for slot in range(offsets[node], offsets[node + 1]):
            other, link = neighbours[slot], links[slot]
            if stamps[other] == stamp or not bracing[link]:
                continue
            length, distance = separation(layout, node, layout, other), problem.distances[link]
            mirrored = math.sqrt(max(length * length + lift * _height(layout, other, hinges[0], normal), 0.0))
            if (mirrored - distance) ** 2 - (length - distance) ** 2 > _TORN * link_variance(problem, link):
                spent[other] += len(flap) >= _SMALL_FLAP
                if fixed[other] or (len(flap) >= _SMALL_FLAP and spent[other] > _RATION):
                    return False
                stamps[other] = stamp
                flap.append(other)
        for hinge in hinges:
            holds = fixed[hinge] or head % 4 != 0
            for slot in range(offsets[hinge], offsets[hinge] if holds else offsets[hinge + 1]):
                other = neighbours[slot]
                is_hinge = other == hinges[0] or other == hinges[1] or other == hinges[-1]
                holds |= bracing[links[slot]] and stamps[other] != stamp and not is_hinge
            if not holds:
                return False
    return True


@kernel
def find_flaps(problem: Problem, layout: Matrix, bracing: Bools, bodies: Bodies, rng: np.random.Generator) -> Regions:
    """Try each sensor alone, and the planes through its neighbours on the rim of a body."""
    (offsets, neighbours, links), nodes = problem.graph, len(layout)
    starts, members, seen = [0], [0][:0], {0.0}
    stamps, stamp = np.zeros(nodes, np.int64), 0
    everyone, spent = stamps.copy(), stamps.copy()
    fixed, tags, normal, picked = np.empty(nodes, np.bool_), np.empty(nodes), np.empty(3), np.empty(3, np.int64)
    for node in range(nodes):
        fixed[node], tags[node] = bodies.sizes[node] > nodes, float(int(rng.random() * 2**32))
    for seed in range(len(problem.limits)):
        if problem.halt[0]:
            break
        if thickness(problem, layout, seed, bracing, everyone, 0) < 3 * THICK:
            seen.add(tags[seed])
            members.append(seed)
            starts.append(len(members))
        if fixed[seed]:
            continue
        slots = range(offsets[seed], offsets[seed + 1])
        rim = [neighbours[slot] for slot in slots if bracing[links[slot]] and bodies.rim[neighbours[slot]]]
        hinges, count, found = picked[: free_axes(problem.limits, seed)], len(rim), 0
        choices = count * (count - 1) // 2 if len(hinges) == 2 else count * (count - 1) * (count - 2) // 6
        for k in range(len(hinges)):
            hinges[k] = k
        chosen = hinges.copy()
        for _ in range(min(choices, _MOST_PLANES)):
            for k in range(len(hinges)):
                if choices > _MOST_PLANES:
                    chosen[k] = int(rng.random() * count)
                hinges[k] = rim[chosen[k]]
            _next_combination(chosen)
            stamp += 1
            flap, stamps[seed] = [seed], stamp
            if not (
                _normal(layout, hinges, normal)
                and _close(problem, layout, bracing, fixed, hinges, normal, flap, stamps, spent)
            ):
                continue
            tag = 0.0
            for sensor in flap:
                tag += tags[sensor]
            if tag not in seen and found < _MOST_FLAPS_OF_A_SEED:
                seen.add(tag)
                found += 1
                for sensor in flap:
                    spent[sensor] += _PRICE_OF_A_MOVE * (len(flap) > _SMALL_FLAP)
                    members.append(sensor)
                starts.append(len(members))
    return pack(starts, members)


@leaf_kernel
def _next_combination(chosen: Ints) -> None:
    """Step increasing indices to their successor in colexicographic order."""
    for k in range(len(chosen)):
        if k + 1 == len(chosen) or chosen[k] + 1 < chosen[k + 1]:
            chosen[k] += 1
            return
        chosen[k] = k


@kernel
def with_dependants(problem: Problem, bracing: Bools, groups: Regions) -> Regions:
    """Each group with the unbraced sensors that hang on it, which must follow where it goes."""
    (offsets, neighbours, links), sensors = problem.graph, len(problem.limits)
    starts, members, stamps, unbraced = [0], [0][:0], np.full(sensors, -1), np.full(sensors, True)
    for sensor in range(sensors):
        for slot in range(offsets[sensor], offsets[sensor + 1]):
            unbraced[sensor] &= not bracing[links[slot]]
    for index in range(len(groups.starts) - 1):
        head, group = len(members), groups.members[groups.starts[index] : groups.starts[index + 1]]
        for sensor in group:
            stamps[sensor] = index
            members.append(sensor)
        most = len(members) + len(group) + 10
        while head < len(members) < most and not unbraced[group[0]]:
            for slot in range(offsets[members[head]], offsets[members[head] + 1]):
                other = neighbours[slot]
                if other < sensors and unbraced[other] and stamps[other] != index:
                    stamps[other] = index
                    members.append(other)
            head += 1
        starts.append(len(members))
    return pack(starts, members)
