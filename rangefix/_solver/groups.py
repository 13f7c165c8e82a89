"""Rows that are grouped by a number, without a loop over the groups."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from rangefix._network import Floats, Ints
from rangefix._solver.sums import sum_by


def numbered(keys: NDArray[Any]) -> tuple[Ints, Ints]:
    """Each row's group, numbered from 0 in the order of the keys; and each group's first row."""
    _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
    return groups, firsts


def runs(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """Runs of consecutive numbers, end to end; and the run that each belongs to."""
    owners = np.arange(len(counts)).repeat(counts)
    return np.arange(len(owners)) + (starts - counts.cumsum() + counts)[owners], owners


def order_within(groups: Ints, values: Floats) -> Ints:
    """Sorts the rows by group, and then by value. It is several times as fast as `lexsort`."""
    ranks = np.empty(len(values), np.int64)
    ranks[values.argsort()] = np.arange(len(values))
    return (groups * len(values) + ranks).argsort()


def ranks_within(groups: Ints) -> Ints:
    """For rows that are sorted by group: 0 for the first of each, 1 for the next, and so on."""
    counts = np.bincount(groups)
    return np.arange(len(groups)) - (counts.cumsum() - counts)[groups]


def median_by(groups: Ints, values: Floats, count: int) -> Floats:
    """NaN values are left out, and a group with no other is NaN."""
    is_known = ~np.isnan(values)
    groups, values = groups[is_known], values[is_known]
    counts = np.bincount(groups, minlength=count)
    ordered, firsts = np.append(values[order_within(groups, values)], np.nan), counts.cumsum() - counts
    return np.where(counts > 0, (ordered[firsts + (counts - 1) // 2] + ordered[firsts + counts // 2]) / 2, np.nan)


def mean_by(groups: Ints, values: Floats, count: int) -> Floats:
    """The same for the mean."""
    counts = sum_by(groups, ~np.isnan(values), count)
    return sum_by(groups, np.nan_to_num(values), count) / np.where(counts > 0, counts, np.nan)


def components(first: Ints, second: Ints, count: int) -> Ints:
    """The connected part of each of `count` vertices, in the graph with these edges."""
    if not len(first):
        return np.arange(count)
    graph = coo_array((np.ones(len(first), bool), (first, second)), shape=(count, count))
    labels: Ints = connected_components(graph, directed=False)[1].astype(np.int64)
    return labels
