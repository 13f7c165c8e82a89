"""The prior of a track: its acceleration is white noise, of a density q that may change along the way.

At each inner knot the velocity changes by a Gaussian of variance q (h1 + h2) / 2, for steps of h1 and h2 seconds: the
second-order random walk of Lindgren and Rue (Scand. J. Statist. 35, 2008). With close knots it is the constant-velocity
model of a Kalman smoother. Most things manoeuvre far less in height than on the plan, so height has its own density.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rangefix._lazy import cached_property
from rangefix._network import Bools, Floats, Ints
from rangefix._solver.least_squares.blocks import Derivatives, Factor, Summand
from rangefix._solver.least_squares.noise import NoiseModel
from rangefix._solver.tracks.knots import TRACK, Knots

# A velocity says nothing of a step this many times longer than the one that showed it. Else a tag that was switched
# off on the move would be drawn swinging out for kilometres.
_FORGETTING_RATIO, _MOST_FORGETTING = 6.0, 1e6


@dataclass(frozen=True)
class Turns:
    """The changes of velocity along some axes. Its rows are those of the first axis, and then those of the next."""

    name: str
    axes: tuple[int, ...]
    knots: Ints
    steps: Floats  # (2, knots): the seconds before and after each
    densities: Floats

    @cached_property
    def spans(self) -> Floats:
        """A change's variance over its density."""
        ratios = self.steps.max(axis=0) / self.steps.min(axis=0)
        spans: Floats = self.steps.mean(axis=0) * (1 + np.minimum((ratios / _FORGETTING_RATIO) ** 3, _MOST_FORGETTING))
        return spans

    @cached_property
    def forgets(self) -> Bools:
        """Which of the knots lie beside a step so long that the velocity is forgotten."""
        return self.spans > 2 * self.steps.mean(axis=0)

    def sigmas(self, densities: Floats) -> Floats:
        """For each row."""
        return np.concatenate([np.sqrt(densities * self.spans)] * len(self.axes))

    def per_knot(self, rows: Floats) -> Floats:
        """The sum over the axes."""
        sums: Floats = rows.reshape(len(self.axes), -1).sum(axis=0)
        return sums

    def factor(self, dimension: int) -> Factor:
        entries = np.concatenate([self.knots * dimension + axis for axis in self.axes])[None]
        back, ahead = np.concatenate([1 / self.steps] * len(self.axes), axis=1)
        weights = ((-dimension, back), (0, -back - ahead), (dimension, ahead))
        change = tuple(Summand(TRACK, entries + shift, coefficients) for shift, coefficients in weights)
        return Factor(self.name, _as_it_is, {"change": change}, NoiseModel(self.sigmas(self.densities), "exact"))


@dataclass(frozen=True)
class Tracks:
    """What a model has for its moving sensors. Their own blocks among the positions are held, and in no row."""

    is_moving: Bools  # for each node
    knots: Knots
    turns: tuple[Turns, ...]

    def factors(self, dimension: int) -> list[Factor]:
        return [turns.factor(dimension) for turns in self.turns]

    def with_densities(self, densities: list[Floats]) -> Self:
        pairs = zip(self.turns, densities, strict=True)
        return replace(self, turns=tuple(replace(turns, densities=own) for turns, own in pairs))


def turns_of(knots: Knots, is_free: Bools) -> tuple[Turns, ...]:
    """`is_free` is (knots, dimension). Every density is 1."""
    is_inner = ~(knots.begins | np.roll(knots.begins, -1))
    groups = [("turning", (0, 1), is_inner)]
    if is_free.shape[1] == 3:
        groups.append(("climbing", (2,), is_inner & is_free[:, 2]))  # type: ignore[arg-type]
    steps, found = np.diff(knots.times), []
    for name, axes, chosen in groups:
        if len(inner := np.flatnonzero(chosen)):
            found.append(Turns(name, axes, inner, np.array([steps[inner - 1], steps[inner]]), np.ones(len(inner))))
    return tuple(found)


def _as_it_is(arguments: Mapping[str, Floats]) -> tuple[Floats, Derivatives]:
    return arguments["change"][0], {"change": 1.0}
