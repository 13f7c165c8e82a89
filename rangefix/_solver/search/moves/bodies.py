"""Find the bodies of a layout: groups of nodes that cannot fold, because each is held by others well out of line.

A body never reaches across a hinge, so the search for mirror images need only look at the rims of bodies.
"""

from typing import NamedTuple

import numpy as np

from rangefix._solver.arrays import Bools, Ints, Matrix
from rangefix._solver.distances.problem import Graph, Problem, copy_row, free_axes, link_variance
from rangefix._solver.jit import inner_kernel, kernel, leaf_kernel
from rangefix._solver.search.geometry import principal_axes

THICK = 100.0  # squared sigmas by which neighbours must stray from a line or plane to rule out a mirror image
_WELL_SPREAD = 0.25  # thickness over width; well above the flatness at which anchors leave a mirror image
_MOST_BODIES_OF_A_NODE = 3  # keeps the work linear


class Bodies(NamedTuple):
    rim: Bools  # nodes whose neighbours no one body holds
    sizes: Ints  # of the largest body that holds each node; more than all nodes if anchors hold that body


@kernel
def peel(problem: Problem, kept: Bools) -> Bools:
    """The kept links that brace something: not those of sensors, taken away one by one, that have none to spare."""
    (offsets, neighbours, links), limits = problem.graph, problem.limits
    bracing, spare, stack = kept.copy(), np.empty(len(limits), np.int64), [0][:0]
    for sensor in range(len(limits)):
        spare[sensor] = -free_axes(limits, sensor)
        for slot in range(offsets[sensor], offsets[sensor + 1]):
            spare[sensor] += kept[links[slot]]
        if spare[sensor] <= 0:
            stack.append(sensor)
    while len(stack):
        sensor = stack.pop()
        for slot in range(offsets[sensor], offsets[sensor + 1]):
            other = neighbours[slot]
            if bracing[links[slot]] and other < len(limits):
                spare[other] -= 1
                if spare[other] == 0:
                    stack.append(other)
            bracing[links[slot]] = False
    return bracing


@leaf_kernel
def thickness(problem: Problem, layout: Matrix, node: int, bracing: Bools, stamps: Ints, stamp: int) -> float:
    """About the sum of squared sigmas by which the node's neighbours that bear `stamp` stray from a line or plane."""
    offsets, neighbours, links = problem.graph
    solid = layout.shape[1] == 3 and (node >= len(problem.limits) or free_axes(problem.limits, node) == 3)
    total = x = y = z = xx = xy = xz = yy = yz = zz = 0.0
    for slot in range(offsets[node], offsets[node + 1]):
        other = neighbours[slot]
        if bracing[links[slot]] and stamps[other] == stamp:
            w = 1 / link_variance(problem, links[slot])
            dx, dy = layout[other, 0] - layout[node, 0], layout[other, 1] - layout[node, 1]
            dz = layout[other, 2] - layout[node, 2] if solid else 0.0
            total, x, y, z = total + w, x + w * dx, y + w * dy, z + w * dz
            xx, yy, zz = xx + w * dx * dx, yy + w * dy * dy, zz + w * dz * dz
            xy, xz, yz = xy + w * dx * dy, xz + w * dx * dz, yz + w * dy * dz
    if total == 0:
        return 0.0
    xx, yy, zz = xx - x * x / total, yy - y * y / total, zz - z * z / total
    xy, xz, yz = xy - x * y / total, xz - x * z / total, yz - y * z / total
    # The least eigenvalue of the scatter, from below, less what rounding could have made of nothing.
    trace, minors = xx + yy + zz, xx * yy - xy * xy + xx * zz - xz * xz + yy * zz - yz * yz
    volume = xx * (yy * zz - yz * yz) - xy * (xy * zz - yz * xz) + xz * (xy * yz - yy * xz)
    least = volume / (minors + 1e-6 * trace * trace + 1e-300) if solid else minors / (trace + 1e-300)
    return least - 1e-9 * trace


@inner_kernel
def _clique(graph: Graph, bracing: Bools, seed: int, size: int, sensors: int, votes: Ints) -> list[int]:
    """Up to `size` sensors, the seed among them, that are all linked. `votes` is 0 before and after."""
    offsets, neighbours, links = graph
    clique = [seed]
    for count in range(1, size):
        chosen = -1
        for slot in range(offsets[clique[-1]], offsets[clique[-1] + 1]):
            other = neighbours[slot]
            if other < sensors and bracing[links[slot]] and votes[other] == count - 1:
                votes[other], chosen = count, other
        if chosen < 0:
            break
        clique.append(chosen)
    for slot in range(offsets[seed], offsets[seed + 1]):
        votes[neighbours[slot]] = 0
    return clique


@inner_kernel
def _is_anchored(layout: Matrix, members: list[int], held: Bools) -> bool:
    """Whether a body holds more than enough anchors, well out of line."""
    anchors = [node for node in members if held[node]]
    if len(anchors) <= layout.shape[1] + 1:
        return False
    points = np.empty((len(anchors), layout.shape[1]))
    for k in range(len(anchors)):
        copy_row(points, k, layout, anchors[k])
    spreads = principal_axes(points, np.full(len(anchors), 1.0))[1]
    return bool(spreads[-1] > _WELL_SPREAD**2 * spreads[0])


@kernel
def find_bodies(problem: Problem, layout: Matrix, bracing: Bools, held: Bools) -> Bodies:
    """Grow one body from the `held` nodes, and then one from a clique at each sensor that is still in none."""
    (offsets, neighbours, links), (nodes, d), sensors = problem.graph, layout.shape, len(problem.limits)
    rim, sizes, joined = np.full(nodes, True), np.zeros(nodes, np.int64), np.zeros(nodes, np.int64)
    stamps, touched, support, votes = np.full(nodes, -2), np.full(nodes, -2), joined.copy(), joined.copy()
    for seed in range(-1, sensors):
        if seed >= 0 and joined[seed]:
            continue
        if seed < 0:
            members = [node for node in range(nodes) if held[node]]
        else:
            members = _clique(problem.graph, bracing, seed, free_axes(problem.limits, seed) + 1, sensors, votes)
        for node in members:
            stamps[node] = seed
        head = 0
        while head < len(members):
            node = members[head]
            head += 1
            joined[node] += 1
            for slot in range(offsets[node], offsets[node + 1]):
                other = neighbours[slot]
                if stamps[other] == seed or not bracing[links[slot]] or joined[other] >= _MOST_BODIES_OF_A_NODE:
                    continue
                support[other] = support[other] + 1 if touched[other] == seed else 1
                touched[other] = seed
                needed = free_axes(problem.limits, other) if other < sensors else d
                if needed < support[other] < 64 and thickness(problem, layout, other, bracing, stamps, seed) > THICK:
                    stamps[other] = seed
                    members.append(other)
        size = nodes + 1 if seed < 0 or _is_anchored(layout, members, held) else len(members)
        for node in members:
            sizes[node], inside = max(sizes[node], size), not held[node]
            for slot in range(offsets[node], offsets[node + 1] if inside else 0):
                inside &= stamps[neighbours[slot]] == seed or not bracing[links[slot]]
            rim[node] &= not inside
    return Bodies(rim, sizes)
