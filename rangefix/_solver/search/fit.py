"""A layout of a network, with the noise that it is judged by."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from rangefix._lazy import cached_property
from rangefix._solver.arrays import Bools, Floats, Ints, Matrix
from rangefix._solver.distances.loss import LinkLoss
from rangefix._solver.distances.problem import Problem, link_costs, total_cost
from rangefix._solver.distances.refinement import linearise, refine_layout
from rangefix._solver.least_squares.levenberg_marquardt import CLOSE_DAMPING
from rangefix._solver.least_squares.noise import Noise, cauchy_scales, estimate_noise, group_weights, joined
from rangefix._solver.least_squares.redundancy import rough_redundancy
from rangefix._solver.least_squares.scale import OUTLYING
from rangefix._solver.least_squares.steps import Point
from rangefix._solver.search.misfit import misfit_ratios
from rangefix._solver.search.network import RangeNetwork

# Between moves, a layout need only be refined until its residuals show the noise.
_STEPS, _TOLERANCE = 6, 1e-3


@dataclass(frozen=True)
class Weights:
    """The noise of each group of links, and the problem under it, whose cost is in squared sigmas."""

    noise: list[Noise]
    problem: Problem
    unit: float  # what a squared sigma is worth in the caller's objective

    @cached_property
    def sigmas(self) -> Floats:
        return joined([own.sigmas for own in self.noise])

    @cached_property
    def observed(self) -> Floats:
        return joined([own.observed * own.shape for own in self.noise])

    @cached_property
    def cautious(self) -> Floats:
        return joined([own.cautious * own.shape for own in self.noise])


def weights_of(network: RangeNetwork, noise: list[Noise]) -> Weights:
    weights, unit = group_weights([group.noise for group in network.groups], noise, network.robust)
    long_scale = short_scale = logarithmic_scale = math.inf
    for group, own in zip(network.groups, noise, strict=True):
        low, high = cauchy_scales(group.noise, own, network.robust)
        if group.is_logarithmic:
            logarithmic_scale = high
        else:
            long_scale, short_scale = min(long_scale, low), high
    loss = LinkLoss(False, long_scale, short_scale, logarithmic_scale)
    return Weights(noise, network.problem._replace(weights=weights, loss=loss), unit)


@dataclass(frozen=True)
class Fit:
    network: RangeNetwork
    layout: Matrix
    weights: Weights
    has_own_noise: bool = False  # whether the weights were estimated from this very layout

    @property
    def problem(self) -> Problem:
        return self.weights.problem

    @cached_property
    def _point(self) -> Point:
        return linearise(self.problem, self.layout, self.layout[: self.network.sensors].ravel())

    @property
    def residuals(self) -> Floats:
        """Length less distance, or the same in logarithms."""
        return self._point.residuals

    @cached_property
    def kept(self) -> Bools:
        """The links that are not set aside."""
        if not self.network.robust:
            return np.ones(len(self.residuals), bool)
        return abs(self.residuals) <= OUTLYING * self.weights.sigmas

    @cached_property
    def redundancy(self) -> Floats:
        problem = self.problem
        limits = problem.limits.reshape(-1, 2)
        return rough_redundancy(self.network.pattern, self._point.jacobian, problem.weights * self.kept, limits)

    @cached_property
    def misfits(self) -> Floats:
        """For each sensor; over 1 where noise does not explain its residuals."""
        return misfit_ratios(self.problem, self.residuals, self.weights.observed, self.redundancy, self.network.robust)

    @cached_property
    def suspects(self) -> Ints:
        """The sensors with such a misfit, worst first."""
        sensors = (self.misfits > 1).nonzero()[0]
        return sensors[(-self.misfits[sensors]).argsort(kind="stable")] if len(sensors) > 1 else sensors

    @cached_property
    def cost(self) -> float:
        return total_cost(self.problem, self.layout)

    def part_costs(self) -> Floats:
        return self.network.per_part_of_links(link_costs(self.problem, self.layout))

    def at(self, layout: Matrix) -> Self:
        return type(self)(self.network, layout, self.weights)

    def with_weights(self, weights: Weights, has_own_noise: bool = False) -> Self:
        weighted = type(self)(self.network, self.layout, weights, has_own_noise)
        if "_point" in self.__dict__:  # it depends on the layout alone
            weighted.__dict__["_point"] = self._point
        return weighted

    def with_noise(self, noise: list[Noise]) -> Self:
        return self.with_weights(weights_of(self.network, noise))

    def with_measured_noise(self) -> Self:
        groups = zip(self.network.groups, self.network.group_rows, strict=True)
        noise = [estimate_noise(g.noise, self.residuals[rows], self.redundancy[rows]) for g, rows in groups]
        return self.with_weights(weights_of(self.network, noise), has_own_noise=True)

    def refined(self, steps: int = _STEPS) -> Self:
        layout, network = self.layout.copy(), self.network
        refine_layout(self.problem, network.pattern, network.plan, layout, CLOSE_DAMPING, steps, _TOLERANCE)
        return self.at(layout)
