"""The `auto` method from end to end: place the sensors, look for other layouts, refine, and calibrate."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from rangefix._models.options import Options
from rangefix._network import Bools, Floats, Network
from rangefix._solver.calibration.anchors import with_mirror_of_rough_anchors
from rangefix._solver.calibration.hypothesis import Baseline, Hypothesis
from rangefix._solver.calibration.integration import INTEGRATED_TERMS, needs_integration, with_positions_integrated
from rangefix._solver.calibration.path_loss import first_guess, missing_terms, refuse_if_undetermined
from rangefix._solver.calibration.selection import could_show_faults, select
from rangefix._solver.calibration.stages import fit_required
from rangefix._solver.calibration.trials import Trial, fit_hypothesis
from rangefix._solver.earth import Correct, on_curved_earth
from rangefix._solver.gauge import best_linked_first, pin_relative_map, turnable_axes, within_limits
from rangefix._solver.least_squares.blocks import Values
from rangefix._solver.least_squares.covariance import Covariance, covariance_of
from rangefix._solver.least_squares.noise import Noise
from rangefix._solver.least_squares.reweighting import reweighted
from rangefix._solver.least_squares.solution import Solution, solution_at
from rangefix._solver.linear.pattern import multiply_transposed
from rangefix._solver.locating import Doubts, Placed, place, probe
from rangefix._solver.model import POSITION, Model
from rangefix._solver.nodes import position_limits
from rangefix._solver.progress import Progress
from rangefix._solver.search.mover import Mover
from rangefix._solver.terms import known_term_names

_FINAL_NOISE = 0.02  # the share by which sigmas may still change; positions then move by under 1% of their radius
_ELSEWHERE = 0.5  # typical lengths; no radius that large would be of use
_FINAL_STEPS = 200
_FEW_OUTLIERS = 0.002  # of the rows; they then change no other row's redundancy by much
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


def find_best_fit(
    network: Network, model: Model, given: Values, options: Options, correct: Correct, mover: Mover
) -> BestFit:
    """`given` are the values that the request gives."""
    halt, quiet = mover.progress.halt, replace(mover, objective=None)
    asked = frozenset() if options.corrections == "auto" else options.corrections
    if missing := missing_terms(model, network.stated.keys() | network.known.keys()):
        refuse_if_undetermined(model, missing)
        given = first_guess(model, given, missing)
    model, placed = _first_layout(network, model, given, options.relative_sigma, correct, mover)

    def baseline(kept: frozenset[str] = frozenset()) -> Baseline:
        whole = model if model.links is model.all_links else replace(model, links=model.all_links)
        return Baseline(whole, given, placed.values, known_term_names(network.known) | kept)

    def place_again(corrected: Model, values: Values) -> Values:
        return place(corrected, values, quiet).values

    def finished(trial: Trial) -> BestFit:
        solution = trial.solution
        fit = _finish(network, solution.problem, Placed(dict(solution.values), None), solution.noise, options, mover)
        left_out = {term: sigmas for term, (_, sigmas) in trial.hypothesis.integrated.items()} | dict(trial.left_out)
        return replace(fit, hypothesis=trial.hypothesis, left_out=left_out, failures=failures)

    failures: Mapping[str, str] = {}
    # Of a path-loss model that is given in part, that part stands unless the whole was asked for.
    kept = frozenset(network.stated) - {"signal_speed"} if missing and "path_loss" not in asked else frozenset()
    if asked or missing or model.unknowns[POSITION].priors:
        required, failures = fit_required(baseline(kept), asked, bool(missing), place_again, quiet)
        best = finished(required)
    else:
        best = _finish(network, model, placed, None, options, mover)
    if best.is_complete and needs_integration(best.solution):
        base = baseline(kept)
        hypothesis = with_positions_integrated(base, best.hypothesis, best.solution, options.corrections == "auto")
        if hypothesis.integrated:
            start, values = Trial(hypothesis, best.solution, halt), base.model_of(hypothesis, best.solution.values)
            best = finished(fit_hypothesis(base, hypothesis, start, place_again(*values)))
        kept |= INTEGRATED_TERMS
    if options.corrections != "auto" or not best.is_complete or not _could_show_faults(best.solution):
        return best

    base, start, covariance = baseline(kept), Trial(best.hypothesis, best.solution, halt), best.covariance
    if len(best.solution.problem.ends) < len(base.model.ends):  # the readings between anchors count as evidence too
        solution = reweighted(solution_at(base.model, best.solution.values), _FINAL_NOISE, halt)
        start, covariance = Trial(best.hypothesis, solution, halt), covariance_of(solution, halt)
    chosen, tied = select(base, start, covariance, place_again, quiet)
    if chosen is not start:
        best = finished(chosen)
    if mover.progress.must_stop():  # there may be a fault that there was no time to find
        return replace(best, is_complete=False)
    return _with_ties(best, tied, base.typical_length) if tied else best


def _with_ties(best: BestFit, tied: list[Trial], typical_length: float) -> BestFit:
    """The radius covers a tie. One between faults of the anchors can move sensors across the site, and is worse."""
    is_contested = np.zeros(len(best.doubts.is_unverified), bool)
    for trial in tied:
        if trial.hypothesis.anchors != best.hypothesis.anchors:
            shifts = np.linalg.norm(trial.solution.values[POSITION] - best.solution.values[POSITION], axis=1)
            is_contested |= shifts > _ELSEWHERE * typical_length
    is_contested &= ~best.solution.problem.nodes.is_anchor
    doubts = best.doubts._replace(is_unverified=best.doubts.is_unverified | is_contested)
    values = tuple(trial.solution.values for trial in tied)
    return replace(best, doubts=doubts, tied=values, is_contested=bool(is_contested.any() and best.hypothesis.anchors))


def objective_of(solution: Solution[Model], cost: float | None = None) -> float:
    """In the caller's units, at the solution or else at this cost in squared sigmas."""
    return (solution.cost if cost is None else cost) * solution.weighting.unit + solution.problem.scatter


def refine_fully(solution: Solution[Model], progress: Progress, is_traced: bool = True) -> Solution[Model]:
    def note_cost(cost: float, steps: int = 1) -> None:
        if is_traced:
            progress.record("refine", objective_of(solution, cost), steps)
        progress.must_stop()

    note_cost(solution.cost, steps=0)
    return solution.refined(_FINAL_STEPS, _tolerance(solution), progress.halt, note_cost=note_cost)


def _tolerance(solution: Solution[Model]) -> float:
    """In a large problem a step is dear, so half a squared sigma may be left to gain, among thousands of blocks."""
    blocks = len(solution.problem.pattern.block_starts) - 1
    return 1e-12 if blocks < 300 else 0.5 * min(blocks / 1000, 1) ** 2 / len(solution.residuals)


def _first_layout(
    network: Network, model: Model, given: Values, relative_sigma: bool, correct: Correct, mover: Mover
) -> tuple[Model, Placed]:
    """With the anchors and the terms as they are given. The model gains a gauge, and the Earth's curvature."""
    placed = place(model, given, mover)
    if not len(network.anchors):
        limits, axes = position_limits(network, model.nodes), turnable_axes(model, network.heights)
        model, motion, _ = pin_relative_map(model, placed.values, limits, best_linked_first(model), axes, True)
        placed = Placed({**placed.values, POSITION: within_limits(motion.apply(placed.values[POSITION]), model)}, None)
    if curved := on_curved_earth(network, model, placed.values, correct, relative_sigma, mover.progress.halt):
        return curved.problem, Placed(dict(curved.values), None)
    return model, placed


def _finish(
    network: Network, model: Model, placed: Placed, noise: Mapping[str, Noise] | None, options: Options, mover: Mover
) -> BestFit:
    """Look for other layouts, and refine the best."""
    progress = mover.progress
    values, doubts = probe(model, placed, network.radio_range, not np.isnan(network.initial).all(), mover)
    is_complete = not progress.must_stop()
    solution = solution_at(model, values, noise)
    is_answer = options.method == "auto" and options.objective_name != "squared_range"
    if noise:  # probing knows only the distances
        solution = reweighted(solution.refined(2, 1e-3, progress.halt), _FINAL_NOISE, progress.halt)
    else:
        solution = _with_noise_of_search(solution, options.refine or not is_answer, progress.halt)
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


def _with_noise_of_search(solution: Solution[Model], may_refine: bool, halt: Bools) -> Solution[Model]:
    """The search has fitted the layout and the noise to each other, closely enough if there are many good links."""
    solution = solution.with_noise(solution.measured_noise())
    if not may_refine or (len(solution.residuals) > _MANY_ROWS and solution.kept.mean() > 1 - _FEW_OUTLIERS):
        return solution
    if solution.problem.nodes.sensors > 1:
        solution = solution.refined(2, 1e-3, halt)
    return reweighted(solution, _FINAL_NOISE, halt)


def _could_show_faults(solution: Solution[Model]) -> bool:
    return solution.problem.links is not solution.problem.all_links or could_show_faults(solution)
