"""The parts that a problem is stated in: blocks of unknowns with their priors, and factors that tie them together."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rangefix._network import Bools, Floats, Ints
from rangefix._solver.least_squares.noise import NoiseModel

Values = Mapping[str, Floats]  # for each name of unknowns, an array (blocks, size)


class Summand(NamedTuple):
    """For each row of a factor, one block of some unknowns times a coefficient."""

    name: str
    entries: Ints  # (size, rows) into the flattened values; or (size, 1), for one block that all rows share
    coefficients: Floats | None = None  # (rows,); None for 1


# What a factor reads is a sum of blocks: one for a still node's place, several for a place between points of a track.
Argument = tuple[Summand, ...]
Derivatives = Mapping[str, Floats | float]  # by each argument, broadcastable to (size, rows)


@dataclass(frozen=True)
class Factor:
    """A group of rows with one function and one model of noise. Arguments reach the function as (size, rows)."""

    name: str
    function: Callable[[Mapping[str, Floats]], tuple[Floats, Derivatives]]  # gives the residuals and their derivatives
    arguments: Mapping[str, Argument]
    noise: NoiseModel

    @property
    def rows(self) -> int:
        return len(self.noise.shape)


@dataclass(frozen=True)
class Prior:
    """A Gaussian prior on some entries of the flattened values. Its spread is estimated unless it is `exact`."""

    name: str
    entries: Ints
    means: Floats
    noise: NoiseModel


@dataclass(frozen=True)
class Unknowns:
    """Blocks of one size. An entry that is not free keeps the value that it is given."""

    is_free: Bools  # (blocks, size)
    limits: Floats | None = None  # (blocks, size, 2): lowest and highest
    priors: tuple[Prior, ...] = ()


def block_summand(name: str, blocks: Ints, size: int, coefficients: Floats | None = None) -> Summand:
    entries = blocks[None] if size == 1 else blocks * size + np.arange(size)[:, None]
    return Summand(name, entries, coefficients)


def prior_factor(name: str, prior: Prior) -> Factor:
    def function(arguments: Mapping[str, Floats]) -> tuple[Floats, Derivatives]:
        return arguments[name][0] - prior.means, {name: 1.0}

    return Factor(prior.name, function, {name: (Summand(name, prior.entries[None]),)}, prior.noise)


def gather(argument: Argument, values: Values) -> Floats:
    total = None
    for name, entries, coefficients in argument:
        part = values[name].take(entries)
        if coefficients is not None:
            part = part * coefficients
        total = part if total is None else total + part
    assert total is not None
    return total


def arguments_of(factor: Factor, values: Values) -> dict[str, Floats]:
    return {name: gather(argument, values) for name, argument in factor.arguments.items()}
