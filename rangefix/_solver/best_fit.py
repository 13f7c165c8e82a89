"""The `auto` method from end to end: place the sensors, fit what must be calibrated, and look for other faults."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from rangefix._models.options import Options
from rangefix._network import Network
from rangefix._solver.calibration.hypothesis import Baseline, Hypothesis
from rangefix._solver.calibration.integration import INTEGRATED_TERMS, needs_integration, with_positions_integrated
from rangefix._solver.calibration.path_loss import first_guess, kept_terms, missing_terms, refuse_if_undetermined
from rangefix._solver.calibration.selection import could_show_faults, select
from rangefix._solver.calibration.stages import fit_required
from rangefix._solver.calibration.trials import Trial, fit_hypothesis
from rangefix._solver.earth import Correct, on_curved_earth
from rangefix._solver.finishing import FINAL_NOISE, BestFit, finish
from rangefix._solver.gauge import best_linked_first, moved, pin_relative_map, turnable_axes
from rangefix._solver.least_squares.blocks import Values
from rangefix._solver.least_squares.covariance import covariance_of
from rangefix._solver.least_squares.reweighting import reweighted
from rangefix._solver.least_squares.solution import solution_at
from rangefix._solver.locating import Placed, first_placement, place, repaired
from rangefix._solver.model import POSITION, Model
from rangefix._solver.nodes import position_limits
from rangefix._solver.search.mover import Mover
from rangefix._solver.terms import known_term_names

_DEAR_TO_REPAIR = 2000  # sensors
_MANY_SUSPECTS = 0.005  # of the sensors: five times what chance makes
_EXPLAINED = 0.5  # of the noise, that may be left by a fault that was found early. A bent layout keeps more
_ELSEWHERE = 0.5  # typical lengths; no radius that large would be of use


@dataclass(frozen=True)
class _Calibrator:
    """The steps of calibration, which all search and finish in the same way."""

    network: Network
    options: Options
    mover: Mover

    @property
    def quiet(self) -> Mover:
        return replace(self.mover, objective=None)

    def place(self, model: Model, values: Values) -> Values:
        return place(model, values, self.quiet).values

    def finish(self, trial: Trial, failures: Mapping[str, str]) -> BestFit:
        solution, hypothesis = trial.solution, trial.hypothesis
        placed = Placed(dict(solution.values), None)
        best = finish(self.network, solution.problem, placed, solution.noise, self.options, self.mover)
        left_out = {term: sigmas for term, (_, sigmas) in hypothesis.integrated.items()} | dict(trial.left_out)
        return replace(best, hypothesis=hypothesis, left_out=left_out, failures=failures)

    def gross_fault(self, baseline: Baseline) -> Trial | None:
        """Corrections that explain most of a first layout's misfit. Repairs would spend long on that, in vain."""
        halt = self.mover.progress.halt
        solution = solution_at(baseline.model, baseline.layout, baseline.noise)
        start = Trial(Hypothesis(), solution, halt)
        chosen = select(baseline, start, covariance_of(solution, halt), self.place, self.quiet).chosen
        links = slice(len(baseline.model.ends))
        return chosen if np.median(chosen.solution.sigmas[links] / solution.sigmas[links]) < _EXPLAINED else None

    def with_path_loss_integrated(self, best: BestFit, baseline: Baseline) -> BestFit:
        may_add = self.options.corrections == "auto"
        hypothesis = with_positions_integrated(baseline, best.hypothesis, best.solution, may_add)
        if not hypothesis.integrated:
            return best
        start = Trial(hypothesis, best.solution, self.mover.progress.halt)
        placed = self.place(*baseline.model_of(hypothesis, best.solution.values))
        return self.finish(fit_hypothesis(baseline, hypothesis, start, placed), best.failures)

    def with_faults_corrected(self, best: BestFit, baseline: Baseline) -> BestFit:
        progress, solution, covariance = self.mover.progress, best.solution, best.covariance
        if len(solution.problem.ends) < len(baseline.model.ends):  # the readings between anchors are evidence too
            solution = reweighted(solution_at(baseline.model, solution.values), FINAL_NOISE, progress.halt)
            covariance = covariance_of(solution, progress.halt)
        start = Trial(best.hypothesis, solution, progress.halt)
        chosen, tied = select(baseline, start, covariance, self.place, self.quiet)
        if chosen is not start:
            best = self.finish(chosen, best.failures)
        if progress.must_stop():  # there may be a fault that there was no time to find
            return replace(best, is_complete=False)
        return _with_ties(best, tied, baseline.typical_length) if tied else best


def find_best_fit(
    network: Network, model: Model, given: Values, options: Options, correct: Correct, mover: Mover
) -> BestFit:
    """`given` are the values that the request gives."""
    calibrator, is_auto = _Calibrator(network, options, mover), options.corrections == "auto"
    asked = frozenset() if options.corrections == "auto" else options.corrections
    if missing := missing_terms(model, network.stated.keys() | network.known.keys()):
        refuse_if_undetermined(model, missing)
        given = first_guess(model, given, missing)
    held = known_term_names(network.known) | kept_terms(network.stated, missing, asked)
    is_required = bool(asked or missing or model.unknowns[POSITION].priors)

    fault = None
    if is_auto and not is_required and _is_dear_to_repair(model):
        placed = first_placement(model, given, mover)
        if placed.fit and len(placed.fit.suspects) > _MANY_SUSPECTS * model.nodes.sensors:
            fault = calibrator.gross_fault(_baseline(model, given, placed, held))
        placed = Placed(dict(fault.solution.values), None) if fault else repaired(placed, mover)
    else:
        placed = place(model, given, mover)
    model, placed = _in_its_frame(network, model, placed, options.relative_sigma, correct, mover)

    if is_required:
        baseline = _baseline(model, given, placed, held)
        best = calibrator.finish(*fit_required(baseline, asked, bool(missing), calibrator.place, calibrator.quiet))
    elif fault:
        corrected, values = _baseline(model, given, placed, held).model_of(fault.hypothesis, fault.solution.values)
        if corrected.all_links is not fault.solution.problem.all_links:
            fault = replace(fault, solution=solution_at(corrected, values, fault.solution.noise))
        best = calibrator.finish(fault, {})
    else:
        best = finish(network, model, placed, None, options, mover)

    if best.is_complete and needs_integration(best.solution):
        best = calibrator.with_path_loss_integrated(best, _baseline(model, given, placed, held))
        held |= INTEGRATED_TERMS
    if is_auto and best.is_complete and (model.links is not model.all_links or could_show_faults(best.solution)):
        best = calibrator.with_faults_corrected(best, _baseline(model, given, placed, held))
    return best


def _baseline(model: Model, given: Values, placed: Placed, held: frozenset[str]) -> Baseline:
    whole = model if model.links is model.all_links else replace(model, links=model.all_links)
    return Baseline(whole, given, placed.values, held)


def _is_dear_to_repair(model: Model) -> bool:
    """A large network of ranges, on anchors. Lone tags are cheap to repair, however many there are."""
    nodes = model.nodes
    is_large = len(nodes.parts.starts) <= nodes.sensors and _DEAR_TO_REPAIR <= nodes.sensors < len(nodes)
    return is_large and model.has_only_distances


def _in_its_frame(
    network: Network, model: Model, placed: Placed, relative_sigma: bool, correct: Correct, mover: Mover
) -> tuple[Model, Placed]:
    """The model gains a gauge if it has no anchors, and the Earth's curvature if it has latitudes."""
    if not len(network.anchors):
        limits, axes = position_limits(network, model.nodes), turnable_axes(model, network.heights)
        model, motion, _ = pin_relative_map(model, placed.values, limits, best_linked_first(model), axes, True)
        placed = Placed(moved(placed.values, motion, model), None)
    if curved := on_curved_earth(network, model, placed.values, correct, relative_sigma, mover.progress.halt):
        return curved.problem, Placed(dict(curved.values), None)
    return model, placed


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
