"""The other places that each sensor was seen to take in layouts that fit about as well."""

from typing import NamedTuple

import numpy as np

from rangefix._solver.arrays import Matrices, Matrix
from rangefix._solver.distances.problem import copy_row, separation
from rangefix._solver.jit import leaf_kernel

SLOTS = 6  # two independent mirrors make three other places, and stale ones need room too
_SAME_PLACE = 0.2  # of the way back to the sensor's own place


class Alternatives(NamedTuple):
    places: Matrices  # (sensors, slots, dimension)
    excess: Matrix  # (sensors, slots): how many squared sigmas more that layout costs; infinite for an empty slot


def no_alternatives(sensors: int, dimension: int, slots: int = SLOTS) -> Alternatives:
    return Alternatives(np.zeros((sensors, slots, dimension)), np.full((sensors, slots), np.inf))


@leaf_kernel
def note_alternative(found: Alternatives, sensor: int, kept: Matrix, other: Matrix, row: int, excess: float) -> None:
    """Note row `row` of `other` as an alternative to the same row of `kept`. Far and cheap ones displace the rest."""
    places, costs, gap = found.places[sensor], found.excess[sensor], separation(kept, row, other, row)
    target, least_worth = -1, gap / (1 + excess)
    for slot in range(len(costs)):
        if costs[slot] < np.inf and separation(places, slot, other, row) < _SAME_PLACE * gap:
            target = slot if excess < costs[slot] else -1
            break
        worth = separation(places, slot, kept, row) / (1 + costs[slot])
        if worth < least_worth:
            target, least_worth = slot, worth
    if target >= 0:
        costs[target] = excess
        copy_row(places, target, other, row)
