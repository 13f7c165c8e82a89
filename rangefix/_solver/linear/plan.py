"""The symbolic half of the factorisation: which sensors and links meet in each dense front. Made once per graph."""

from typing import NamedTuple

import numpy as np

from rangefix._errors import FieldError, TooLargeError
from rangefix._network import Ints
from rangefix._solver.jit import inner_kernel, kernel
from rangefix._solver.linear.dissection import dissect
from rangefix._solver.model.problem import Graph

_MOST_GIGABYTES = 6


class Plan(NamedTuple):
    """Fronts come children first. A front's members are the sensors it eliminates, then the later ones they touch."""

    parents: Ints
    own: Ints  # how many members each front eliminates
    member_starts: Ints
    members: Ints  # (members, 2): the sensor, and its place in the parent's front
    link_starts: Ints
    links: Ints  # (links, 3): the link, and the places of its two ends in the front; -1 for an anchor


@inner_kernel
def _sort_tail(values: list[int], low: int) -> None:
    """Shell-sort values[low:]; numba's own sort takes seconds to compile."""
    gap = len(values) - low
    while gap > 1:
        gap = max(gap * 2 // 5, 1)
        for k in range(low + gap, len(values)):
            value = values[k]
            while k - gap >= low and values[k - gap] > value:
                values[k] = values[k - gap]
                k -= gap
            values[k] = value


@kernel
def make_plan(graph: Graph, sensors: int) -> Plan:
    offsets, neighbours, graph_links = graph
    order, starts, parents = dissect(graph, sensors)
    fronts = len(parents)
    rank, seen, place = np.full(len(offsets) - 1, -1), np.full(sensors, -1), np.empty(sensors, np.int64)
    for k in range(sensors):
        rank[order[k]] = k
    own, member_starts, link_starts = (
        np.empty(fronts, np.int64),
        np.zeros(fronts + 1, np.int64),
        np.zeros(fronts + 1, np.int64),
    )
    links, link_count = np.empty((len(neighbours) // 2, 3), np.int64), 0
    ranks, places, unclaimed = [0][:0], [0][:0], [0][:0]
    for front in range(fronts):
        first, end = starts[front], starts[front + 1]
        own[front] = end - first
        for k in range(first, end):
            ranks.append(k)
        children = len(unclaimed)
        while children and parents[unclaimed[children - 1]] == front:
            children -= 1
        for k in range(first, end):
            for slot in range(offsets[order[k]], offsets[order[k] + 1]):
                other = rank[neighbours[slot]]
                if other >= end and seen[other] != front:
                    seen[other] = front
                    ranks.append(other)
        for c in range(children, len(unclaimed)):
            child = unclaimed[c]
            for k in range(member_starts[child] + own[child], member_starts[child + 1]):
                if ranks[k] >= end and seen[ranks[k]] != front:
                    seen[ranks[k]] = front
                    ranks.append(ranks[k])
        _sort_tail(ranks, member_starts[front] + own[front])
        member_starts[front + 1] = len(ranks)
        for k in range(member_starts[front], len(ranks)):
            place[ranks[k]] = k - member_starts[front]
            places.append(-1)
        while len(unclaimed) > children:
            child = unclaimed.pop()
            for k in range(member_starts[child] + own[child], member_starts[child + 1]):
                places[k] = place[ranks[k]]
        unclaimed.append(front)
        for k in range(first, end):
            for slot in range(offsets[order[k]], offsets[order[k] + 1]):
                other = rank[neighbours[slot]]
                if other < 0 or other > k:
                    links[link_count, 0], links[link_count, 1] = graph_links[slot], k - first
                    links[link_count, 2] = -1 if other < 0 else place[other]
                    link_count += 1
        link_starts[front + 1] = link_count
    members = np.empty((len(ranks), 2), np.int64)
    for k in range(len(ranks)):
        members[k, 0], members[k, 1] = order[ranks[k]], places[k]
    return Plan(parents, own, member_starts, members, link_starts, links)


@kernel
def panel_starts(plan: Plan, dimension: int) -> Ints:
    """Where each front's rows of the factor start in one flat array. The last entry is that array's size."""
    starts = np.zeros(len(plan.own) + 1, np.int64)
    for front in range(len(plan.own)):
        size = plan.member_starts[front + 1] - plan.member_starts[front]
        starts[front + 1] = starts[front] + plan.own[front] * size * dimension * dimension
    return starts


def check_memory(plan: Plan, dimension: int) -> None:
    """Refuse a network whose factor, with the few fronts that are open at once, would not fit."""
    sides = (plan.member_starts[1:] - plan.member_starts[:-1]) * float(dimension)
    gigabytes = 8e-9 * float(plan.own * dimension @ sides + 3 * sides.max() ** 2)
    if gigabytes > _MOST_GIGABYTES:
        detail = (
            f"Solving this network would take {gigabytes:.0f} GB, and the limit is {_MOST_GIGABYTES} GB. "
            "Keep only each sensor's nearer links, or send the network in parts."
        )
        raise TooLargeError([FieldError("/measurements", detail)])
