"""What a kind of measurement must say of itself. Arrays of places are (dimension, rows), and of terms (rows,)."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from rangefix._network import Floats
from rangefix._solver.least_squares.noise import Tails

EMISSION = "emission"  # the term that each event has, in the unit of its readings; it is always fitted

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

    # What a reading says of its ends otherwise, for the closed forms: a length less an unknown that its event shares;
    # or the direction from `from` to `to` on the plan, as unit vectors (2, rows).
    pseudoranges: Callable[[Floats, Terms], Floats] | None = None
    directions: Callable[[Floats, Terms], Floats] | None = None

    period: float | None = None  # after which a reading wraps
    caller_units: float = 1.0  # in one of the solver's

    @property
    def is_length(self) -> bool:
        return bool(self.distances or self.pseudoranges)

    def misfit(self, predicted: Floats, measured: Floats) -> Floats:
        difference = predicted - measured
        return difference if self.period is None else difference - self.period * np.rint(difference / self.period)


def separation(start: Floats, end: Floats, terms: Terms) -> tuple[Floats, Floats]:
    """The straight length between two places, and its derivative by `start`. Anchors may hang above a 2-D plan."""
    difference = start - end
    squares = np.einsum("ar,ar->r", difference, difference)
    if "anchor_height_squared" in terms:
        squares += terms["anchor_height_squared"]
    lengths = np.sqrt(squares) + 1e-100
    return lengths, difference / lengths


def in_seconds(lengths: Prediction, terms: Terms) -> Prediction:
    """The time that a signal takes over those lengths."""
    slowness = 1 / terms["signal_speed"]
    values, by_from, by_to = (part * slowness for part in lengths[:3])
    by_term = {name: derivative * slowness for name, derivative in lengths.by_term.items()}
    return Prediction(values, by_from, by_to, by_term | {"signal_speed": -values * slowness})


def span_in_seconds(lengths: Floats | float, terms: Terms) -> Floats | float:
    return lengths / float(terms["signal_speed"].item())


def one_metre_in_seconds(terms: Terms) -> float:
    """As a nominal sigma, it makes a time count as the length that it stands for."""
    return float(span_in_seconds(1.0, terms))


def on_plan(lengths: Floats, terms: Terms) -> Floats:
    """The inverse of `separation`'s rise. A length that is shorter than the rise is taken as nearly upright."""
    if "anchor_height_squared" not in terms:
        return lengths
    return np.sqrt(np.maximum(lengths**2 - terms["anchor_height_squared"], 0.01 * lengths**2))
