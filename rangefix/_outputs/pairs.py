"""Readings grouped by their two nodes."""

import numpy as np

from rangefix._network import Floats, Ints


def directed_keys(ends: Ints, nodes: int) -> Ints:
    keys: Ints = ends[:, 0] * nodes + ends[:, 1]
    return keys


def pair_keys(ends: Ints, nodes: int) -> Ints:
    """The same key for a pair in either direction."""
    return directed_keys(np.sort(ends, axis=1), nodes)


def ends_of(keys: Ints, nodes: int) -> Ints:
    return np.column_stack(np.divmod(keys, nodes))


def medians(keys: Ints, values: Floats) -> Floats:
    """For each key, in rising order, the median of its values. NaN values are left out, unless there are no others."""
    order = np.lexsort((values, keys))
    _, first, group = np.unique(keys[order], return_index=True, return_inverse=True)
    values = values[order]
    counts = np.maximum(np.bincount(group[~np.isnan(values)], minlength=len(first)), 1)
    middles: Floats = (values[first + (counts - 1) // 2] + values[first + counts // 2]) / 2
    return middles
