"""A network as a least-squares problem: a factor for each group of links, over positions and calibration terms."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from rangefix._lazy import cached_property
from rangefix._network import Bools, Floats, Ints
from rangefix._solver.least_squares.blocks import (
    Argument,
    Derivatives,
    Factor,
    Summand,
    Unknowns,
    Values,
    arguments_of,
    block_summand,
)
from rangefix._solver.least_squares.noise import joined
from rangefix._solver.least_squares.problem import Problem
from rangefix._solver.links import Links
from rangefix._solver.measurements.kind import Prediction, Reach, Terms
from rangefix._solver.nodes import Nodes
from rangefix._solver.sums import per_node
from rangefix._solver.tracks.prior import Tracks

POSITION = "position"  # the name of the nodes' places among the unknowns
_FIRST_BLOCK = np.zeros((1, 1), np.int64)


class Ends(NamedTuple):
    """What a kind predicts a group's readings from."""

    start: Floats  # (dimension, links)
    end: Floats
    terms: Terms

    def lengths(self) -> Floats:
        difference = self.start - self.end
        return np.sqrt(np.einsum("al,al->l", difference, difference))


@dataclass(frozen=True)
class Model(Problem):
    """Its first rows are the links, group after group."""

    nodes: Nodes
    links: tuple[Links, ...]
    all_links: tuple[Links, ...]  # with those between two held anchors, which are only checked
    tracks: Tracks | None = None

    def make_factors(self) -> list[Factor]:
        factors = [Factor(g.name, partial(_residuals, g), self.arguments(g), g.noise) for g in self.links]
        return factors + self.tracks.factors(self.unknowns[POSITION].is_free.shape[1]) if self.tracks else factors

    def arguments(self, links: Links) -> dict[str, Argument]:
        places = {name: self.place_of(links, end) for end, name in enumerate(("from", "to"))}
        terms = {
            name: self.term(name, reach, links) for name, reach in links.kind.terms.items() if name in self.unknowns
        }
        return places | terms

    def place_of(self, links: Links, end: int) -> Argument:
        nodes, dimension = links.ends[:, end], self.unknowns[POSITION].is_free.shape[1]
        if links.times is None or not self.tracks or not (moves := self.tracks.is_moving[nodes]).any():
            return (block_summand(POSITION, nodes, dimension),)
        on_tracks = self.tracks.knots.argument(nodes, links.times, moves, dimension)
        return (
            on_tracks
            if moves.all()
            else (*on_tracks, block_summand(POSITION, nodes, dimension, (~moves).astype(float)))
        )

    def term(self, name: str, reach: Reach, links: Links) -> Argument:
        """How the term would reach these links, whether or not the model has it."""
        if reach == "all":
            return (Summand(name, _FIRST_BLOCK),)
        if reach == "event":
            assert links.events is not None
            return (block_summand(name, links.events, 1),)
        if isinstance(reach, str):
            first, second = (links.ends >= self.nodes.sensors).T
            return (Summand(name, _FIRST_BLOCK, (first != second).astype(float)),)
        return tuple(
            block_summand(name, links.ends[:, end], 1, None if sign == 1 else np.full(len(links.ends), float(sign)))
            for end, sign in enumerate(reach)
            if sign
        )

    def ends_at(self, values: Values) -> list[Ends]:
        """For each group of links."""
        return [_ends(arguments_of(factor, values)) for factor in self.factors[: len(self.links)]]

    def predictions_at(self, values: Values) -> list[Prediction]:
        return [links.kind.predict(*ends) for links, ends in zip(self.links, self.ends_at(values), strict=True)]

    def with_unknowns(self, unknowns: Mapping[str, Unknowns]) -> Self:
        """Adds these, or replaces those of the same name."""
        return replace(self, unknowns={**self.unknowns, **unknowns})

    @cached_property
    def ends(self) -> Ints:
        """Of all the links."""
        return joined([links.ends for links in self.links])

    @cached_property
    def has_only_distances(self) -> bool:
        return all(links.kind.distances for links in self.links)

    @cached_property
    def degrees(self) -> Ints:
        """The number of each node's links."""
        return np.bincount(self.ends.ravel(), minlength=len(self.nodes))

    @cached_property
    def heard_anchors(self) -> Ints:
        """Those with a link, in the solver's order."""
        return self.nodes.sensors + self.degrees[self.nodes.sensors :].nonzero()[0]

    @property
    def has_only_shadowing(self) -> bool:
        return all(links.kind.has_shadowing for links in self.links)

    @property
    def has_even_rows(self) -> bool:
        return all(links.kind.is_length for links in self.links)

    @cached_property
    def scatter(self) -> float:
        return sum(links.scatter for links in self.links)

    def per_node(self, values: Floats | Bools) -> Floats:
        """The sum over each node's links. `values` may go on past the links, to the other rows."""
        return per_node(self.ends, values[: len(self.ends)], len(self.nodes))

    def per_sensor(self, values: Floats | Bools) -> Floats:
        return self.per_node(values)[: self.nodes.sensors]


def _ends(arguments: Mapping[str, Floats]) -> Ends:
    terms = {name: value[0] for name, value in arguments.items() if name not in ("from", "to")}
    return Ends(arguments["from"], arguments["to"], terms)


def _residuals(links: Links, arguments: Mapping[str, Floats]) -> tuple[Floats, Derivatives]:
    values, by_from, by_to, by_term = links.kind.predict(*_ends(arguments))
    return links.kind.misfit(values, links.values), {"from": by_from, "to": by_to, **by_term}
