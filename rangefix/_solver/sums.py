"""Small reductions over arrays."""

from typing import cast

import numpy as np

from rangefix._solver.arrays import Bools, Floats, Ints, Pairs, unsigned
from rangefix._solver.jit import kernel


def sum_by(groups: Ints, values: Floats | Bools, count: int = 0) -> Floats:
    """The sum of the values in each of at least `count` groups."""
    return cast(Floats, np.bincount(groups, values, count))


def per_node(ends: Pairs, values: Floats | Bools, nodes: int) -> Floats:
    """The sum over each node's links. Only a link's first two ends count."""
    return _add_to_ends(ends, np.ascontiguousarray(values, float), nodes)


@kernel
def _add_to_ends(ends: Pairs, values: Floats, nodes: int) -> Floats:
    totals = np.zeros(nodes)
    for link in range(len(ends)):
        totals[unsigned(ends[link, 0])] += values[link]
        totals[unsigned(ends[link, 1])] += values[link]
    return totals


def lower_first(ends: Pairs) -> Pairs:
    ordered = np.empty(ends.shape, np.int64)
    np.minimum(ends[:, 0], ends[:, 1], out=ordered[:, 0])
    np.maximum(ends[:, 0], ends[:, 1], out=ordered[:, 1])
    return ordered
