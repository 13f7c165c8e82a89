"""The end of every fit: look for other layouts, refine the best, and freeze it with its covariance."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from rangefix._models.options import Options
from rangefix._network import Bools, Floats, Network
from rangefix._solver.calibration.anchors import with_mirror_of_rough_anchors
from rangefix._solver.calibration.hypothesis import Hypothesis
from rangefix._solver.calibration.trials import LARGE_PROBLEM
from rangefix._solver.least_squares.blocks import Values
from rangefix._solver.least_squares.covariance import Covariance, covariance_of
from rangefix._solver.least_squares.noise import Noise
from rangefix._solver.least_squares.reweighting import reweighted
from rangefix._solver.least_squares.solution import Solution, solution_at
from rangefix._solver.linear.pattern import multiply_transposed
from rangefix._solver.locating import Doubts, Placed, noise_of_search, probe
from rangefix._solver.model import Model
from rangefix._solver.progress import Progress
from rangefix._solver.search.mover import Mover

FINAL_NOISE = 0.02  # the share by which sigmas may still change; positions then move by under 1% of their radius
_FINAL_STEPS = 200
_FEW_OUTLIERS = 0.002  # of the rows; they then change no other row's redundancy by much
_MANY_BLOCKS = 1000  # half a squared sigma among so many is about 2% of a sigma for each
_MANY_ROWS = 2000  # their noise is then known to 2%


@dataclass(frozen=True)
class BestFit:
    solution: Solution[Model]
    covariance: Covariance
    doubts: Doubts
    is_complete: bool  # False if the time limit cut the search short
    hypothesis: Hypothesis = field(default_factory=Hypothesis)  # the corrections that were fitted
    tied: tuple[Values, ...] = ()  # under the other hypotheses that explain the readings about as well
    is_contested: bool = False  # whether one of those blames other anchors, in a layout that lies far off
    left_out: Mapping[str, Floats] = field(default_factory=dict)  # the sigmas of terms that were held down
    failures: Mapping[str, str] = field(default_factory=dict)  # why each that was asked for could not be fitted
    least_sigmas: Mapping[str, Floats] = field(default_factory=dict)  # of the terms, where errors persist along tracks


def objective_of(solution: Solution[Model], cost: float | None = None) -> float:
    """In the caller's units, at the solution or else at this cost in squared sigmas."""
    return (solution.cost if cost is None else cost) * solution.weighting.unit + solution.problem.scatter


def refine_fully(solution: Solution[Model], progress: Progress, is_traced: bool = True) -> Solution[Model]:
    def note_cost(cost: float, steps: int = 1) -> None:
        if is_traced:
            progress.record("refine", objective_of(solution, cost), steps)
        progress.must_stop()

    note_cost(solution.cost, steps=0)
    return solution.refined(_FINAL_STEPS, _tolerance_of_parts(solution), progress.halt, note_cost=note_cost)


def _tolerance(solution: Solution[Model]) -> float:
    """In a large problem a step is dear, so half a squared sigma may be left to gain, among thousands of blocks."""
    blocks = len(solution.problem.pattern.block_starts) - 1
    return 1e-12 if blocks < 300 else 0.5 * min(blocks / _MANY_BLOCKS, 1) ** 2 / len(solution.residuals)


def _tolerance_of_parts(solution: Solution[Model]) -> float:
    """Parts converge apart, so that 50,000 lone tags need no closer a fit than 1,000."""
    first_blocks = solution.problem.plan.parts["first_block"]
    if first_blocks[-1] <= _MANY_BLOCKS:
        return _tolerance(solution)
    return _tolerance(solution) * int(first_blocks[-1]) / max(int(np.diff(first_blocks).max()), _MANY_BLOCKS)


def finish(
    network: Network, model: Model, placed: Placed, noise: Mapping[str, Noise] | None, options: Options, mover: Mover
) -> BestFit:
    """Look for other layouts, and refine the best."""
    progress = mover.progress
    values, doubts = probe(model, placed, network.radio_range, not np.isnan(network.initial).all(), mover)
    is_complete = not progress.must_stop()
    searched = None
    if fit := placed.fit:
        model.offer_plan(fit.network.pattern, lambda: fit.network.plan)
        searched = noise_of_search(model, fit) if values is placed.values else None
    solution = solution_at(model, values, noise or searched)
    is_answer = options.method == "auto" and options.objective_name != "squared_range"
    if noise:
        # Probing knows only the distances. In a large problem it moves too few sensors to change the noise.
        if len(solution.point.x) <= LARGE_PROBLEM:
            solution = solution.refined(2, 1e-3, progress.halt)
        solution = reweighted(solution, FINAL_NOISE, progress.halt)
    else:
        solution = solution if searched else solution.with_noise(solution.measured_noise())
        if (options.refine or not is_answer) and not _is_noise_settled(solution, bool(searched)):
            if model.nodes.sensors > 1:
                solution = solution.refined(2, 1e-3, progress.halt)
            solution = reweighted(solution, FINAL_NOISE, progress.halt)
    covariance = None
    if options.refine or not is_answer:
        if not (covariance := _covariance_if_converged(solution, progress.overdue)):
            solution = refine_fully(solution, progress, is_answer)
        elif is_answer:
            progress.record("refine", objective_of(solution), steps=0)
    covariance = covariance or covariance_of(solution, progress.overdue)
    return BestFit(solution, covariance, with_mirror_of_rough_anchors(solution, doubts), is_complete)


def _covariance_if_converged(solution: Solution[Model], halt: Bools) -> Covariance | None:
    """By the gain that one more step would predict. The covariance needs that factorisation in any case."""
    problem = solution.problem
    if len(solution.residuals) < _MANY_ROWS or not problem.plan.can_factorise or not solution.kept.all():
        return None
    gradient = multiply_transposed(problem.pattern, solution.point.jacobian, solution.weights * solution.residuals)
    covariance, most = covariance_of(solution, halt), _tolerance(solution) * (solution.cost + 1)
    # The blocks taken one by one give a quarter of it or less, which spares most needless factorisations.
    is_near = gradient @ (gradient / covariance.curvatures) < most / 4
    return covariance if is_near and gradient @ covariance.solve(gradient) < most else None


def _is_noise_settled(solution: Solution[Model], is_of_search: bool) -> bool:
    """The search has fitted the layout and the noise to each other, closely enough for many good links or one tag's."""
    if len(solution.residuals) > _MANY_ROWS:
        return bool(solution.kept.mean() > 1 - _FEW_OUTLIERS)
    return is_of_search and solution.problem.nodes.sensors == 1 and bool(solution.kept.all())
