"""Fit a hypothesis, and search again with the distances that it corrects."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from rangefix._lazy import cached_property
from rangefix._network import Bools, Floats
from rangefix._solver.calibration.evidence import covariance_with_outliers, deviance
from rangefix._solver.calibration.hypothesis import Baseline, Hypothesis
from rangefix._solver.least_squares.blocks import Values
from rangefix._solver.least_squares.covariance import Covariance
from rangefix._solver.least_squares.levenberg_marquardt import ROUGH_DAMPING
from rangefix._solver.least_squares.reweighting import reweighted
from rangefix._solver.least_squares.scale import lower_median
from rangefix._solver.least_squares.solution import Solution, solution_at
from rangefix._solver.model import Model

CLEAR = 12.0  # a fall in deviance; odds of 400 to 1, so that a few dozen candidates seldom pass by chance
LARGE_PROBLEM = 4000  # variables. Up to here a trial takes a few hundredths of a second

Place = Callable[[Model, Values], Values]  # the search, with the anchors fixed and the sensors' positions as guesses

_STEPS, _TOLERANCE = 12, 1e-4
_ROUGH_TOLERANCE = 1e-2  # under a rough noise, which the next round replaces
_SETTLED = 0.1  # a share of the sigmas; the deviance is flat to second order in them
_SETTLED_IF_LARGE = 0.2  # each round is dear, and the final fit goes on from here
_MANY_OUTLIERS = 0.02  # of the links. A correction may explain them, so they get their weight back for a start
_STANDS_OUT = 1.25  # sigmas of a reading. The shadowing that a node's paths share is part of a reading's, and so less
_MOST_SEARCHES = 3  # each lets the next fit start nearer; a path-loss model that is far off needs two


@dataclass(frozen=True)
class Trial:
    hypothesis: Hypothesis
    solution: Solution[Model]
    halt: Bools
    left_out: Mapping[str, Floats] = field(default_factory=dict)  # the sigmas of terms that were held down, as blocks

    @cached_property
    def covariance(self) -> Covariance:
        return covariance_with_outliers(self.solution, self.halt)

    @cached_property
    def deviance(self) -> float:
        # Each swapped or wrong anchor was picked from all of them, and nine in ten are right.
        faults, nodes = self.hypothesis.anchors, self.solution.problem.nodes
        picks = (len(faults.swaps) + len(faults.wrong)) * 2 * math.log(max(len(nodes) - nodes.sensors, 10))
        return deviance(self.solution, self.covariance) + picks

    @property
    def is_large(self) -> bool:
        return len(self.solution.point.x) > LARGE_PROBLEM


def fit_hypothesis(baseline: Baseline, hypothesis: Hypothesis, start: Trial, values: Values | None = None) -> Trial:
    """From the values of `start` and its noise, or from other `values` and a rough noise."""
    reaching = (own for own in hypothesis.corrections if any(map(baseline.links_with, own.spreads)))
    hypothesis = replace(hypothesis, corrections=tuple(reaching))  # a need may not apply to these kinds
    solution = _fit(*baseline.model_of(hypothesis, values or start.solution.values), start, values is not None)
    if not (faint := _faint_terms(baseline, hypothesis, solution)):
        return Trial(hypothesis, solution, start.halt)
    solution = _fit(*baseline.model_of(hypothesis, values or start.solution.values, faint), start, values is not None)
    left = {term: solution.problem.unknowns[term].is_free.astype(float) * spread for term, spread in faint.items()}
    return Trial(hypothesis, solution, start.halt, left)


def _fit(model: Model, values: Values, start: Trial, is_far: bool) -> Solution[Model]:
    halt, noise = start.halt, dict(start.solution.noise)
    for factor in model.factors:
        if factor.name in noise and noise[factor.name].scale > factor.noise.widest:
            del noise[factor.name]
    if is_far or 1 - start.solution.kept.mean() > _MANY_OUTLIERS:
        for links in model.links:
            noise.pop(links.name, None)
        fitted = solution_at(model, values, noise).refined(_STEPS, _ROUGH_TOLERANCE, halt, ROUGH_DAMPING)
        # Under a rough noise a prior's spread would be estimated as next to nothing, and never recover.
        measured = fitted.measured_noise()
        fitted = fitted.with_noise({links.name: measured[links.name] for links in model.links})
        fitted = fitted.refined(_STEPS, 10 * _TOLERANCE, halt)
    else:
        fitted = solution_at(model, values, noise).refined(_STEPS, 10 * _TOLERANCE, halt)
    if start.is_large:
        return reweighted(fitted, _SETTLED_IF_LARGE, halt)
    return reweighted(fitted, _SETTLED, halt).refined(_STEPS, _TOLERANCE, halt)


def _faint_terms(baseline: Baseline, hypothesis: Hypothesis, solution: Solution[Model]) -> dict[str, float]:
    """Those that must stand out from the noise to be believed, and do not; with their spread."""
    faint = {}
    for correction in hypothesis.corrections:
        for term in baseline.terms_of(correction) if correction.most_of_noise < math.inf else ():
            if term in hypothesis.integrated:
                continue
            fitted = solution.values[term][solution.problem.unknowns[term].is_free]
            spread = math.sqrt(fitted @ fitted / max(len(fitted), 1))
            if spread < _STANDS_OUT * lower_median(solution.noise[baseline.links_with(term)[0].name].sigmas):
                faint[term] = spread
    return faint


def searched_again(baseline: Baseline, trial: Trial, place: Place) -> Trial:
    """The fault may have misled the search, which now gets corrected distances."""
    for _ in range(_MOST_SEARCHES):
        model, noise = trial.solution.problem, trial.solution.noise
        placed = solution_at(model, place(model, trial.solution.values), noise).refined(_STEPS, _TOLERANCE, trial.halt)
        if trial.halt[0] or placed.cost > trial.solution.cost - 1:
            break
        again = fit_hypothesis(baseline, trial.hypothesis, Trial(trial.hypothesis, placed, trial.halt))
        gain = trial.deviance - again.deviance
        trial = again if gain > 0 else trial
        if gain < CLEAR:
            break
    return trial
