"""Small reductions over arrays."""

from typing import cast

import numpy as np

from rangefix._network import Bools, Floats, Ints
from rangefix._solver.jit import kernel


def sum_by(groups: Ints, values: Floats | Bools, count: int = 0) -> Floats:
    """The sum of the values in each of at least `count` groups."""
    return cast(Floats, np.bincount(groups, values, count))


def per_node(ends: Ints, values: Floats | Bools, nodes: int) -> Floats:
    """The sum over each node's links."""
    return _add_to_ends(ends, np.ascontiguousarray(values, float), nodes)


@kernel
def _add_to_ends(ends: Ints, values: Floats, nodes: int) -> Floats:
    totals = np.zeros(nodes)
    for link in range(len(ends)):
        totals[ends[link, 0]] += values[link]
        totals[ends[link, 1]] += values[link]
    return totals


def middle(values: Floats) -> float:
    """The lower median. On a handful of values it takes a tenth of the time of NumPy's."""
    rank, ordered = (len(values) - 1) // 2, values.copy()
    ordered.partition(rank)
    return float(ordered[rank])
