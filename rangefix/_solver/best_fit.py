"""The `auto` method from end to end: place the sensors, look for other layouts, calibrate, and refine."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rangefix._models.options import Options
from rangefix._network import Bools, Floats, Network
from rangefix._solver.earth import Correct, on_curved_earth
from rangefix._solver.gauge import best_linked_first, pin_relative_map, turnable_axes, within_limits
from rangefix._solver.least_squares.covariance import Covariance, covariance_of
from rangefix._solver.least_squares.reweighting import reweighted
from rangefix._solver.least_squares.solution import Solution, solution_at
from rangefix._solver.locating import Doubts, Placed, place, probe
from rangefix._solver.model import POSITION, Model
from rangefix._solver.nodes import position_limits
from rangefix._solver.progress import Progress
from rangefix._solver.search.mover import Mover

_FINAL_NOISE = 0.02  # the share by which sigmas may still change; positions then move by under 1% of their radius
_FINAL_STEPS = 200


@dataclass(frozen=True)
class BestFit:
    solution: Solution[Model]
    doubts: Doubts
    is_complete: bool  # False if the time limit cut the search short
    overdue: Bools

    @cached_property
    def covariance(self) -> Covariance:
        return covariance_of(self.solution, self.overdue)


def find_best_fit(
    network: Network, model: Model, values: dict[str, Floats], options: Options, correct: Correct, mover: Mover
) -> BestFit:
    progress = mover.progress
    placed = place(model, values, mover)
    if not len(network.anchors):
        limits, axes = position_limits(network, model.nodes), turnable_axes(model, network.heights)
        model, motion, _ = pin_relative_map(model, placed.values, limits, best_linked_first(model), axes, True)
        placed = Placed({**placed.values, POSITION: within_limits(motion.apply(placed.values[POSITION]), model)}, None)
    if curved := on_curved_earth(network, model, placed.values, correct, options.relative_sigma, progress.halt):
        model, placed = curved.problem, Placed(dict(curved.values), None)
    values, doubts = probe(model, placed, network.radio_range, not np.isnan(network.initial).all(), mover)
    is_complete = not progress.must_stop()
    solution = solution_at(model, values)
    if options.refine or options.method != "auto" or options.objective_name == "squared_range":
        solution = refine_fully(
            reweighted(solution, _FINAL_NOISE, progress.halt), progress, options.objective_name != "squared_range"
        )
    else:
        solution = solution.with_noise(solution.measured_noise())
    return replace(BestFit(solution, doubts, is_complete, progress.overdue))


def objective_of(solution: Solution[Model], cost: float | None = None) -> float:
    """In the caller's units, at the solution or else at this cost in squared sigmas."""
    return (solution.cost if cost is None else cost) * solution.weighting.unit + solution.problem.scatter


def refine_fully(solution: Solution[Model], progress: Progress, is_traced: bool = True) -> Solution[Model]:
    # In a large problem a step is dear, so the last may gain up to half a squared sigma, among thousands of blocks.
    blocks = len(solution.problem.pattern.block_starts) - 1
    tolerance = 1e-12 if blocks < 300 else 0.5 * min(blocks / 1000, 1) ** 2 / len(solution.residuals)

    def note_cost(cost: float, steps: int = 1) -> None:
        if is_traced:
            progress.record("refine", objective_of(solution, cost), steps)
        progress.must_stop()

    note_cost(solution.cost, steps=0)
    return solution.refined(_FINAL_STEPS, tolerance, progress.halt, note_cost=note_cost)
