"""A layout under work, with the noise and the objective that it is judged by."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from rangefix._models.options import Objective, Options
from rangefix._network import Bools, Floats, Ints
from rangefix._solver.linear.plan import Plan, make_plan
from rangefix._solver.model.links import combine
from rangefix._solver.model.loss import Loss
from rangefix._solver.model.noise import OUTLYING, Noise, estimate_noise, rough_noise, rough_redundancy
from rangefix._solver.model.objective import Target, weigh
from rangefix._solver.model.problem import Problem, build_graph, clip, cut_patch, link_costs, link_lengths
from rangefix._solver.model.setup import Setup
from rangefix._solver.moves.making import Means, Move, make_moves
from rangefix._solver.moves.rivals import no_rivals
from rangefix._solver.moves.silence import NO_SILENCE
from rangefix._solver.progress import Progress
from rangefix._solver.refinement import SETTLED_DAMPING, descend, new_damping
from rangefix._solver.regions import Regions, select, sizes
from rangefix._solver.sta.loop import settings_from
from rangefix._solver.strategy import Strategy
from rangefix._solver.sums import middle, per_node, sum_by

_LARGE_PART = 500
_DSTA_LEAST_FACTOR = 1e-2
_STAGES = {
    Move.SETTLE: "initial",
    Move.MIRROR: "mirror",
    Move.FOLD: "mirror",
    Move.GROW: "growth",
    Move.DSTA: "dsta",
    Move.LANDMARKS: "landmarks",
    Move.STITCH: "stitching",
}


class _Part(NamedTuple):
    """A part that is refined step by step, on a plan made once."""

    patch: Problem
    nodes: Ints
    links: Ints
    plan: Plan


class Fit:
    def __init__(
        self, setup: Setup, objective: Objective, options: Options, progress: Progress, strategy: Strategy
    ) -> None:
        self.setup, self.objective, self.options = setup, objective, options
        self.progress, self.strategy = progress, strategy
        self.reported: Target | None = None  # what the trace shows, where that is not what is being minimised
        self.links = links = combine(setup, objective)
        self.typical_range = middle(links.distances)
        self.rng = np.random.default_rng(options.seed)
        self.layout = np.nan_to_num(setup.guess)
        self.held = np.arange(len(self.layout)) >= setup.sensors  # the nodes that fix the frame
        self.shaky = np.zeros(setup.sensors, bool)  # sensors that the search could not vouch for
        graph = build_graph(links.ends, len(self.layout))
        self.problem = Problem(
            links.ends, links.distances, links.weights, links.is_rssi, setup.limits, graph, Loss(), progress.halt
        )
        self.clip()
        self.believe(rough_noise(links))
        dsta = settings_from(options.dsta, dynamic=True)
        self.means = Means(
            bracing=np.ones(len(links.ends), bool),
            dsta=dsta._replace(factor_min=max(dsta.factor_min, _DSTA_LEAST_FACTOR * dsta.factor_max)),
            dsta_iterations=min(options.dsta.iterations, strategy.dsta_iterations),
            silence=NO_SILENCE,
            rivals=no_rivals(setup.sensors, self.layout.shape[1], slots=0),
        )

    def believe(self, noise: Noise, cautious: bool = False) -> None:
        self.noise = noise
        sigmas = noise.cautious if cautious else noise.sigmas
        self.target = weigh(self.problem, self.objective, self.links, sigmas, noise.blocked)
        self.problem = self.target.problem

    def value(self) -> float:
        return (self.reported or self.target).value_at(self.layout)

    def clip(self) -> None:
        clip(self.problem.limits, self.layout)

    def residuals(self) -> Floats:
        """Length less distance; in logarithms for a signal strength."""
        lengths, distances = link_lengths(self.links.ends, self.layout), self.links.distances
        if not self.links.is_rssi.any():
            return lengths - distances
        return np.where(self.links.is_rssi, np.log(np.maximum(lengths, 1e-12) / distances), lengths - distances)

    def kept(self, residuals: Floats) -> Bools:
        """The links that are not set aside."""
        if self.objective != "robust":
            return np.ones(len(residuals), bool)
        return abs(residuals) <= OUTLYING * self.noise.sigmas

    def redundancy(self, residuals: Floats) -> Floats:
        pulls = self.kept(residuals).astype(float)
        if self.links.is_mixed:
            pulls *= self.problem.weights / np.where(self.links.is_rssi, self.links.distances**2, 1)
        return rough_redundancy(self.links.ends, pulls, self._unknowns)

    def measure_noise(self) -> Noise:
        residuals = self.residuals()
        return estimate_noise(self.links, residuals, self.redundancy(residuals), self.options.relative_sigma)

    def per_sensor(self, values: Floats | Bools) -> Floats:
        """The sum over each sensor's links."""
        return per_node(self.links.ends, values, len(self.layout))[: self.setup.sensors]

    def per_part(self, values: Floats | Bools) -> Floats:
        """The sum over each part's sensors."""
        return np.add.reduceat(values, self.setup.parts.starts[:-1], dtype=float)

    def per_part_of_links(self, values: Floats) -> Floats:
        return self.per_part(sum_by(self.links.ends[:, 0], values, self.setup.sensors))

    def uses(self, kind: Move) -> bool:
        return _STAGES.get(kind) not in self.strategy.without

    def attempt(self, kind: Move, regions: Regions) -> float:
        """Make the move on each region where it lowers the cost. Returns the gain, in squared sigmas."""
        if not len(regions.members) or not self.uses(kind):
            return 0.0
        tries = self.strategy.dsta_tries if kind is Move.DSTA else 1
        gain = sum(
            make_moves(self.problem, self.layout, kind.value, regions, False, self.means, self.rng)
            for _ in range(tries)
        )
        self.progress.record(_STAGES[kind], self.value())
        return gain

    def force(self, kind: Move, regions: Regions, stage: str | None = None) -> None:
        """Make the move on each region, whatever comes of it."""
        if len(regions.members):
            make_moves(self.problem, self.layout, kind.value, regions, True, self.means, self.rng)
            if stage := stage or _STAGES.get(kind):
                self.progress.record(stage, self.value())

    def part_costs(self) -> Floats:
        return self.per_part_of_links(link_costs(self.problem, self.layout))

    def refine(self, steps: int, tolerance: float, stage: str | None = None) -> None:
        """Refine each part apart, so that a bad one holds back no other. With `stage`, the steps go in the trace."""
        if stage:
            self.progress.record(stage, self.value(), steps=0)
        self.force(Move.REFINE, self._small_parts, stage)
        for patch, nodes, links, plan in self._large_parts:
            sensors, layout, whole = len(patch.limits), self.layout[nodes], self.problem
            patch = patch._replace(weights=whole.weights[links], limits=whole.limits[nodes[:sensors]], loss=whole.loss)
            damping, stride = new_damping(sensors, SETTLED_DAMPING), 1 if stage else steps
            for _ in range(0, steps, stride):
                converged = descend(patch, plan, layout, stride, tolerance, damping)[1]
                self.layout[nodes[:sensors]] = layout[:sensors]
                if stage:
                    self.progress.record(stage, self.value())
                if converged or self.progress.must_stop():
                    break

    @cached_property
    def _unknowns(self) -> Floats:
        unknowns, limits = np.zeros(len(self.layout)), self.setup.limits
        unknowns[: len(limits)] = (limits[..., 0] < limits[..., 1]).sum(axis=1)
        return unknowns

    @cached_property
    def plan(self) -> Plan:
        """For the whole problem."""
        return make_plan(self.problem.graph, self.setup.sensors)

    @cached_property
    def _is_large(self) -> Bools:
        counts = sizes(self.setup.parts)
        is_large: Bools = (counts >= _LARGE_PART) | (np.arange(len(counts)) == counts.argmax())
        return is_large

    @cached_property
    def _small_parts(self) -> Regions:
        return select(self.setup.parts, ~self._is_large)

    @cached_property
    def _large_parts(self) -> list[_Part]:
        if len(self._is_large) == 1:
            return [_Part(self.problem, np.arange(len(self.layout)), np.arange(len(self.links.ends)), self.plan)]
        parts, (starts, members), local = [], self.setup.parts, np.full(len(self.layout), -1)
        for index in np.flatnonzero(self._is_large):
            patch, nodes, links = cut_patch(self.problem, members[starts[index] : starts[index + 1]], local)
            parts.append(_Part(patch, nodes, links, make_plan(patch.graph, len(patch.limits))))
        return parts
