"""What the search is given: distances with their noise, and which nodes are fixed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rangefix._lazy import cached_property
from rangefix._solver.arrays import Bools, Floats, Ints, Matrices, Matrix, Pairs
from rangefix._solver.distances.loss import LinkLoss
from rangefix._solver.distances.problem import Problem, build_graph, renumbered
from rangefix._solver.distances.refinement import pattern_of
from rangefix._solver.least_squares.noise import NoiseModel, joined
from rangefix._solver.least_squares.scale import lower_median
from rangefix._solver.linear.pattern import Pattern
from rangefix._solver.linear.plan import Plan, make_plan
from rangefix._solver.search.regions import Regions, reachable_parts, sizes
from rangefix._solver.sums import per_node, sum_by

_SHORTEST = 1e-100  # the kernels index by length, and check no bounds: none may be negative or NaN


@dataclass(frozen=True)
class Distances:
    """Links that share a model of noise: in lengths, or in their logarithms."""

    ends: Pairs
    distances: Floats
    noise: NoiseModel
    is_logarithmic: bool

    def take(self, rows: Ints) -> Self:
        ends = self.ends.take(rows, axis=0)
        return replace(self, ends=ends, distances=self.distances[rows], noise=self.noise.take(rows))


@dataclass(frozen=True)
class RangeNetwork:
    """The sensors that distances join to a fixed node, part by part, and then the fixed nodes."""

    nodes: Ints  # each node's number for the caller
    parts: Regions  # groups of sensors that only fixed nodes join; each is one run of numbers
    groups: list[Distances]
    problem: Problem  # all the groups' links, end to end and not yet weighted
    guess: Matrix  # the fixed nodes, and the sensors' guesses or NaN
    robust: bool

    @property
    def sensors(self) -> int:
        return len(self.problem.limits)

    @property
    def dimension(self) -> int:
        return int(self.guess.shape[1])

    @property
    def is_fixed(self) -> Bools:
        """For each node."""
        return np.arange(len(self.nodes)) >= self.sensors

    @property
    def is_guessed(self) -> Bools:
        """For each sensor."""
        return ~np.isnan(self.guess[: self.sensors, 0])

    @cached_property
    def part_sizes(self) -> Ints:
        return sizes(self.parts)

    @cached_property
    def largest_part(self) -> int:
        return int(self.part_sizes.max())

    @cached_property
    def typical_range(self) -> float:
        return lower_median(self.problem.distances)

    @cached_property
    def noise_units(self) -> Floats:
        """For each link, the residual that stands for a typical range."""
        return np.where(self.problem.is_logarithmic, 1.0, self.typical_range)

    @cached_property
    def pattern(self) -> Pattern:
        return pattern_of(self.problem)

    @cached_property
    def plan(self) -> Plan:
        return make_plan(self.pattern)

    @cached_property
    def group_rows(self) -> list[slice]:
        start = 0
        return [slice(start, start := start + len(group.ends)) for group in self.groups]

    @cached_property
    def degrees(self) -> Ints:
        return np.diff(self.problem.graph.offsets)

    def per_sensor(self, values: Floats | Bools) -> Floats:
        """The sum over each sensor's links."""
        return per_node(self.problem.ends, values, len(self.nodes))[: self.sensors]

    def per_part(self, values: Floats | Bools) -> Floats:
        """The sum over each part's sensors."""
        return np.add.reduceat(values, self.parts.starts[:-1], dtype=float)

    def per_part_of_links(self, values: Floats) -> Floats:
        return self.per_part(sum_by(self.problem.ends[:, 0], values, self.sensors))


def range_network(
    groups: Sequence[Distances], layout: Matrix, is_fixed: Bools, limits: Matrices, robust: bool, halt: Bools
) -> RangeNetwork | None:
    """`layout` holds the fixed nodes and any guesses, and NaN elsewhere. None if no sensor can be placed.

    With no fixed node at all, the largest part is taken.
    """
    if not groups:
        return None
    parts = reachable_parts(joined([group.ends for group in groups]), is_fixed)
    sensors = len(parts.members)
    if not sensors:
        return None
    nodes = np.concatenate([parts.members, is_fixed.nonzero()[0]])
    groups = [own for group in groups if len((own := _renumbered(group, nodes, len(layout), sensors)).ends)]
    ends, distances = joined([group.ends for group in groups]), joined([group.distances for group in groups])
    distances = np.fmax(distances, _SHORTEST)
    is_logarithmic = joined([np.full(len(group.ends), group.is_logarithmic) for group in groups])
    graph = build_graph(ends, len(nodes))
    problem = Problem(
        ends, distances, distances, is_logarithmic, limits.take(parts.members, axis=0), graph, LinkLoss(), halt
    )
    return RangeNetwork(
        nodes, Regions(parts.starts, np.arange(sensors)), groups, problem, layout.take(nodes, axis=0), robust
    )


def _renumbered(group: Distances, nodes: Ints, count: int, sensors: int) -> Distances:
    """The links that have a sensor at one end, that end first, and in its order."""
    ends, is_in_order = renumbered(group.ends, nodes, count)
    group, lower = Distances(ends, group.distances, group.noise, group.is_logarithmic), ends[:, 0]
    if is_in_order and lower[-1] < sensors:
        return group
    return group.take(lower.argsort(kind="stable")[: np.count_nonzero(lower < sensors)])
