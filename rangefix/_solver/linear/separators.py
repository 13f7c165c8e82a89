"""The fewest blocks, within a few levels of a breadth-first search, that part the levels before from those after.

By Menger's theorem there are as many as there are paths across that share no block. Those are found by augmentation
(Ford and Fulkerson, 1956), with each block split into an entrance and an exit. In a network of 10,000 sensors such
cuts are a quarter smaller than a level, and save two fifths of the factorisation's operations.
"""

from typing import NamedTuple

import numpy as np

from rangefix._solver.arrays import Indices, Ints, signed
from rangefix._solver.jit import inner_kernel, kernel, leaf_kernel

_NONE, _SOURCE = -1, -2  # as the block before one on its path


class Paths(NamedTuple):
    """Scratch space, with an entry for each block."""

    before: Ints
    entered: Ints  # the last round that reached its entrance
    left: Ints  # and its exit
    # The stack of a depth-first search: an entrance, the exit that it led to, and that exit's next neighbour.
    entrances: Ints
    exits: Ints
    slots: Ints


@inner_kernel
def new_paths(blocks: int) -> Paths:
    space = np.zeros((6, blocks), np.int64)
    return Paths(space[0], space[1], space[2], space[3], space[4], space[5])


@leaf_kernel
def _augment(
    offsets: Ints, neighbours: Indices, level: Ints, lowest: int, highest: int, source: int, turn: int, paths: Paths
) -> bool:
    """Add a path from `source`, rerouting others if need be. The first turn only climbs, which keeps paths short."""
    before, entered, left, entrances, exits, slots = paths
    depth, block = 0, source
    while True:
        if block != _NONE:
            entered[block] = turn
            onward = block if before[block] == _NONE else before[block]  # a block in use leads back along its path
            if onward != _SOURCE:
                entrances[depth], exits[depth], slots[depth], left[onward] = block, onward, offsets[onward], turn
                depth += 1
        if not depth:
            return False
        here, block = exits[depth - 1], _NONE
        while block == _NONE and slots[depth - 1] < offsets[here + 1]:
            other = signed(neighbours[slots[depth - 1]])
            slots[depth - 1] += 1
            if level[other] > highest:
                for k in range(depth):
                    previous = exits[k - 1] if k else _SOURCE
                    before[entrances[k]] = _NONE if previous == entrances[k] else previous
                return True
            is_open = turn > 1 or (level[other] > level[here] and before[other] == _NONE)
            if is_open and level[other] >= lowest and entered[other] != turn:
                block = other
        if block == _NONE and entered[here] != turn:  # reached from its own path, which may then leave it out
            block = here
        elif block == _NONE:
            depth -= 1


@kernel
def least_cut(offsets: Ints, neighbours: Indices, level: Ints, band: Indices, paths: Paths) -> Indices:
    """`band` has the blocks of some whole levels, in their order. Each of the first has a neighbour before the band."""
    lowest, highest = level[band[0]], level[band[-1]]
    for block in band:
        paths.before[block], paths.entered[block], paths.left[block] = _NONE, 0, 0
    turn, has_grown = 0, True
    while has_grown or turn == 1:
        turn, has_grown = turn + 1, False
        for block in band:
            if level[block] == lowest and paths.entered[block] != turn:
                has_grown |= _augment(offsets, neighbours, level, lowest, highest, signed(block), turn, paths)
    cut, count = np.empty(len(band), np.uint32), 0
    for block in band:
        if paths.entered[block] == turn and paths.left[block] != turn:
            cut[count] = block
            count += 1
    return cut[:count]
