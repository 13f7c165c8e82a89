"""What a kind of measurement must say of itself. Arrays of places are (dimension, rows), and of terms (rows,)."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from rangefix._network import Floats
from rangefix._solver.least_squares.noise import Tails

Terms = Mapping[str, Floats]  # the calibration terms that the model has; a kind takes one that is missing as neutral

# How a term reaches a reading: one value for `all`; one for the links that are `slanted` from an anchor to a sensor;
# one for each `event`; or one for each node, with the sign that it has at the reading's `from` and at its `to`.
Reach = Literal["all", "slanted", "event"] | tuple[int, int]


class Prediction(NamedTuple):
    """What a reading should be, and its derivatives."""

    values: Floats
    by_from: Floats
    by_to: Floats
    by_term: Mapping[str, Floats | float]  # for all the kind's terms, also those that the model does not have


@dataclass(frozen=True)
class Kind:
    name: str  # the field of a request that holds the reading
    predict: Callable[[Floats, Floats, Terms], Prediction]
    terms: Mapping[str, Reach]
    is_symmetric: bool  # whether `from` and `to` may change places

    # By how much a reading changes when a node moves by the length of its link. Default noise is a share of that.
    span: Callable[[Floats | float, Terms], Floats | float]
    usual_noise: float  # where no reading is spare to estimate it from
    rough_noise: float  # in a layout that is only roughly right
    tails: Tails
    # The sigma of a reading that states none, in the objective `least_squares`.
    nominal_sigma: Callable[[Terms], float] = lambda _: 1.0

    # The length that a reading stands for, if it stands for one. The search then takes it.
    distances: Callable[[Floats, Terms], Floats] | None = None
    is_logarithmic: bool = False  # whether that length's noise is a share of it
    has_shadowing: bool = False  # whether readings along neighbouring paths err alike


def separation(start: Floats, end: Floats, terms: Terms) -> tuple[Floats, Floats]:
    """The straight length between two places, and its derivative by `start`. Anchors may hang above a 2-D plan."""
    difference = start - end
    squares = np.einsum("ar,ar->r", difference, difference)
    if "anchor_height_squared" in terms:
        squares += terms["anchor_height_squared"]
    lengths = np.sqrt(squares) + 1e-100
    return lengths, difference / lengths


def on_plan(lengths: Floats, terms: Terms) -> Floats:
    """The inverse of `separation`'s rise. A length that is shorter than the rise is taken as nearly upright."""
    if "anchor_height_squared" not in terms:
        return lengths
    return np.sqrt(np.maximum(lengths**2 - terms["anchor_height_squared"], 0.01 * lengths**2))
