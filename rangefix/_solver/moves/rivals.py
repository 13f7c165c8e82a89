"""The other places that each sensor was seen to take in layouts that fit about as well."""

from typing import NamedTuple

import numpy as np

from rangefix._network import Floats
from rangefix._solver.jit import inner_kernel
from rangefix._solver.model.problem import copy_row, separation

SLOTS = 6


class Rivals(NamedTuple):
    places: Floats  # (sensors, slots, dimension)
    excess: Floats  # (sensors, slots): how much more that layout costs; infinite for an empty slot


def no_rivals(sensors: int, dimension: int, slots: int = SLOTS) -> Rivals:
    return Rivals(np.zeros((sensors, slots, dimension)), np.full((sensors, slots), np.inf))


@inner_kernel
def note_rival(rivals: Rivals, sensor: int, kept: Floats, other: Floats, row: int, excess: float) -> None:
    """Note row `row` of `other` as a rival to the same row of `kept`."""
    places, costs, gap = rivals.places[sensor], rivals.excess[sensor], separation(kept, row, other, row)
    target, least_worth = -1, gap / (1 + excess)
    for slot in range(len(costs)):
        if costs[slot] < np.inf and separation(places, slot, other, row) < 0.2 * gap:
            target = slot if excess < costs[slot] else -1
            break
        worth = separation(places, slot, kept, row) / (1 + costs[slot])
        if worth < least_worth:
            target, least_worth = slot, worth
    if target >= 0:
        costs[target] = excess
        copy_row(places, target, other, row)
