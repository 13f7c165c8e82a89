"""What a solution's links look like on the ground, whatever their kind."""

from typing import NamedTuple

import numpy as np

from rangefix._network import Floats
from rangefix._solver.least_squares.blocks import Values
from rangefix._solver.least_squares.noise import joined
from rangefix._solver.model import Model


class Geometry(NamedTuple):
    """An entry for each link."""

    lengths: Floats
    sensitivities: Floats  # the most that its reading changes when an end moves by 1
    slopes: Floats  # how its reading changes when it gets longer by 1


def geometry_of(model: Model, values: Values) -> Geometry:
    columns = []
    for links, ends in zip(model.links, model.ends_at(values), strict=True):
        by_from, lengths = links.kind.predict(*ends).by_from, ends.lengths() + 1e-100
        sensitivities = np.sqrt(np.einsum("al,al->l", by_from, by_from)) + 1e-100
        columns.append((lengths, sensitivities, np.einsum("al,al->l", by_from, ends.start - ends.end) / lengths))
    return Geometry(*map(joined, zip(*columns, strict=True)))


def padded(values: Floats, rows: int) -> Floats:
    """A value for each link, followed by 0 for each of the other rows."""
    return values if len(values) == rows else np.concatenate([values, np.zeros(rows - len(values))])


def outer(vectors: Floats) -> Floats:
    """Each row times its own transpose."""
    return vectors[:, :, None] * vectors[:, None, :]
