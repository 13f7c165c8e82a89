"""Calibration's two stages: fit what must be fitted in any case, and then look for what nobody asked for."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rangefix._solver.calibration.anchors import anchor_trials, free_network
from rangefix._solver.calibration.corrections import ASKABLE, PATH_LOSS, Correction
from rangefix._solver.calibration.hypothesis import Baseline, Hypothesis
from rangefix._solver.calibration.screening import Screen
from rangefix._solver.calibration.selection import obstacle
from rangefix._solver.calibration.trials import Place, Trial, fit_hypothesis, searched_again
from rangefix._solver.least_squares.covariance import covariance_of
from rangefix._solver.least_squares.solution import solution_at
from rangefix._solver.model import POSITION
from rangefix._solver.search.mover import Mover
from rangefix._solver.terms import TERMS

ANCHORS = "anchors"  # the name under which moving them is asked for
_UNDETERMINED = 0.7  # of a prior's sigma. Readings that leave more of it have said next to nothing


class Required(NamedTuple):
    trial: Trial
    failures: dict[str, str]  # for each correction that was asked for and not fitted, why not


def fit_required(
    baseline: Baseline, asked: Collection[str], lacks_path_loss: bool, place: Place, mover: Mover
) -> Required:
    """The corrections that were `asked` for, a missing path-loss model, and anchors that state a sigma."""
    halt, failures, hypothesis = mover.progress.halt, {}, Hypothesis()
    for name, correction in ASKABLE.items():
        if name in asked and (reason := obstacle(baseline, correction)):
            failures[name] = reason
        elif name in asked or (lacks_path_loss and correction is PATH_LOSS):
            hypothesis = hypothesis.plus(correction)
    start = Trial(Hypothesis(), solution_at(baseline.model, baseline.layout), halt)
    trial = fit_hypothesis(baseline, hypothesis, start, baseline.layout)
    if baseline.model.unknowns[POSITION].priors and not trial.is_large:
        surveyed = free_network(baseline, trial.solution.problem, trial.solution.values, mover)
        if surveyed:
            trial = min(trial, fit_hypothesis(baseline, hypothesis, start, surveyed), key=lambda own: own.deviance)
    trial = searched_again(baseline, trial, place)

    if ANCHORS in asked and len(baseline.heard_anchors) < 2:
        failures[ANCHORS] = "fewer than two anchors were heard"
    elif ANCHORS in asked:
        shunned = Screen(baseline, trial.solution, covariance_of(trial.solution, halt)).shunned_anchors
        if trials := anchor_trials(baseline, trial, shunned, True, mover):
            trial = searched_again(baseline, min(trials, key=lambda own: own.deviance), place)

    idle = [own for own in hypothesis.corrections if own.name in asked and _is_undetermined(baseline, trial, own)]
    idle = [own for own in idle if not (lacks_path_loss and own is PATH_LOSS)]
    if idle:
        failures |= {own.name: "the readings cannot tell it from a change in the positions" for own in idle}
        left = tuple(own for own in trial.hypothesis.corrections if own not in idle)
        trial = fit_hypothesis(baseline, replace(trial.hypothesis, corrections=left), trial)
    return Required(trial, failures)


def _is_undetermined(baseline: Baseline, trial: Trial, correction: Correction) -> bool:
    covariance, terms = covariance_of(trial.solution, trial.halt), baseline.terms_of(correction)
    has_spare = covariance.redundancy[: len(trial.solution.problem.ends)].sum() >= 1
    for term in terms:
        is_free = trial.solution.problem.unknowns[term].is_free[:, 0]
        sigmas = np.sqrt(covariance.blocks_of(term)[is_free, 0, 0])
        # Clocks have a mean that no reading shows, so their sigmas grow with the spread that was found.
        found = [trial.solution.noise[prior.name].scale for prior in trial.solution.problem.unknowns[term].priors]
        if TERMS[term].is_per_node and not has_spare and max(found, default=0.0) < baseline.spread(correction, term):
            continue  # with no reading to spare, a narrow spread says nothing
        if len(sigmas) and np.median(sigmas) < _UNDETERMINED * max(baseline.spread(correction, term), *found, 0.0):
            return False
    return True
