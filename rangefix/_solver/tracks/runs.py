"""Reductions over arrays that hold several series end to end, such as the knots of all the tracks."""

import numpy as np

from rangefix._network import Bools, Floats, Ints
from rangefix._solver.groups import order_within


def begins_of(keys: Ints) -> Bools:
    """Where each run of equal keys begins."""
    begins = np.ones(len(keys), bool)
    np.not_equal(keys[1:], keys[:-1], out=begins[1:])
    return begins


def bounds_of(begins: Bools) -> tuple[Ints, Ints]:
    """For each entry, the first and the last entry of its run."""
    firsts, run = np.flatnonzero(begins), begins.cumsum() - 1
    return firsts[run], np.append(firsts[1:], len(begins))[run] - 1


def upper_median_by(groups: Ints, values: Floats | Ints, count: int) -> Floats:
    """Always one of the values of each of `count` groups; 0 for an empty one."""
    if not len(values):
        return np.zeros(count)
    sizes = np.bincount(groups, minlength=count)
    middles = order_within(groups, values.astype(float)).take(sizes.cumsum() - (sizes + 1) // 2, mode="clip")
    return np.where(sizes > 0, values[middles], 0.0)


def sums_between(values: Floats, firsts: Ints, lasts: Ints) -> Floats:
    """Along the first axis, from each of `firsts` to its `lasts`, both included."""
    totals = np.zeros((len(values) + 1, *values.shape[1:]))
    values.cumsum(axis=0, out=totals[1:])
    return totals[lasts + 1] - totals[firsts]


def lengths_of(vectors: Floats) -> Floats:
    """Along the last axis."""
    return np.sqrt(np.einsum("...a,...a->...", vectors, vectors))
