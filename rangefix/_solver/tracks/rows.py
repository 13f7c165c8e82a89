"""The rows of a model's readings, as seen from the tracks that they are on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rangefix._network import Bools, Floats, Ints
from rangefix._solver.least_squares.blocks import Values
from rangefix._solver.least_squares.noise import joined
from rangefix._solver.links import Links
from rangefix._solver.model import Model


class TimedRows(NamedTuple):
    """An entry for each moving end of each reading."""

    rows: Ints
    knots: Ints  # the nearest
    links: Ints  # equal for the repeats of a link, among those of one track
    others: Ints  # the node at the other end


class Sights(NamedTuple):
    """For each of those entries, (entries, dimension)."""

    gradients: Floats  # of the reading, by the place of this end
    others: Floats  # where the other end was


def moving_ends(links: Links, is_moving: Bools) -> tuple[Ints, Ints]:
    """The row and the side of each."""
    return np.divmod(np.flatnonzero(is_moving[links.ends]), 2)


def timed_ends(groups: Sequence[Links], is_moving: Bools) -> tuple[Ints, Ints, Floats, Ints]:
    """For each moving end of each reading: its node, the node at the other end, its time, and its group."""
    columns = []
    for group, links in enumerate(groups):
        if links.times is not None:
            rows, sides = moving_ends(links, is_moving)
            ends = links.ends[rows, sides], links.ends[rows, 1 - sides]
            columns.append((*ends, links.times[rows], np.full(len(rows), group)))
    nodes, others, times, numbers = map(joined, zip(*columns, strict=True))
    return nodes, others, times, numbers


def timed_rows(model: Model) -> TimedRows:
    assert model.tracks
    columns, first = [], 0
    for group, links in enumerate(model.links):
        if links.times is not None:
            rows, sides = moving_ends(links, model.tracks.is_moving)
            knots = model.tracks.knots.nearest(links.ends[rows, sides], links.times[rows])
            others = links.ends[rows, 1 - sides]
            columns.append((first + rows, knots, group * len(model.nodes) + others, others))
        first += len(links.ends)
    return TimedRows(*map(joined, zip(*columns, strict=True)))


def sights_of(model: Model, values: Values) -> Sights:
    assert model.tracks
    columns = []
    for links, ends in zip(model.links, model.ends_at(values), strict=True):
        if links.times is not None:
            (rows, sides), found = moving_ends(links, model.tracks.is_moving), links.kind.predict(*ends)
            gradients = np.array([found.by_from, found.by_to])[sides, :, rows]
            columns.append((gradients, np.array([ends.end, ends.start])[sides, :, rows]))
    return Sights(*map(joined, zip(*columns, strict=True)))
