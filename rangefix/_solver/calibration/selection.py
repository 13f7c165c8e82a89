"""Choose among corrections by marginal likelihood: add the best while it clearly helps, then drop what is idle."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rangefix._network import Floats
from rangefix._solver.calibration.anchors import anchor_trials, with_worst_anchors
from rangefix._solver.calibration.corrections import ASKABLE, Correction, variants
from rangefix._solver.calibration.hypothesis import AnchorFaults, Baseline, Hypothesis
from rangefix._solver.calibration.screening import Screen
from rangefix._solver.calibration.trials import CLEAR, Place, Trial, fit_hypothesis, searched_again
from rangefix._solver.least_squares.covariance import Covariance, covariance_of
from rangefix._solver.least_squares.solution import Solution
from rangefix._solver.model import POSITION, Model
from rangefix._solver.search.mover import Mover
from rangefix._solver.shared_errors import rows_that_err_alike
from rangefix._solver.terms import TERMS

_WORTH_FITTING = CLEAR / 2  # a predicted gain; the prediction can be half the real one
# A candidate is fitted if its predicted gain is this share of the best: in a small problem, and in a large one.
_IN_THE_RUNNING, _IN_THE_RUNNING_IF_LARGE = 0.1, 0.8
_MORE_THAN_FOLDS = 3 * CLEAR  # a large network has a few misplaced sensors at some anchor, which predict less
_MOST_ROUNDS = 6  # more faults than this at once cannot be told apart
_SHADOWED_PER_READING = 3.0  # a node's ten readings that share a fifth of their variance count as about three
_CLOSE_BEHIND = 0.6  # of the best gain
_TIED = 9.0  # a deviance; odds of 1 in 90. The radius covers a hypothesis that loses by less
_FEWEST_SPARE_ROWS = 6  # with fewer, and no sigma to go by, no correction can be clear
_WELL_EXPLAINED = 1 / 3  # of the noise: what is left is then a tenth of the variance
_IDLE = 5.0  # sigmas. A shared term within this of its prior mean may be doing nothing
_FOLDED_SHARE = 0.002  # of the links set aside. Fewer are left to the probing, which costs far less than a search
_SMALL_SHIFT = 0.1  # typical lengths. A correction that moves no more cannot have misled the search
_CANDIDATES = [form for c in ASKABLE.values() for form in variants(c, TERMS[next(iter(c.spreads))].is_per_node)]


class Selection(NamedTuple):
    chosen: Trial
    tied: list[Trial]  # the other hypotheses that explain the readings about as well


def could_show_faults(solution: Solution[Model]) -> bool:
    """A quick test that spares a lone tag the screen."""
    spare = len(solution.residuals) - len(solution.point.x)
    if all(noise.freedom == np.inf for noise in solution.noise.values()):
        return solution.cost > CLEAR
    is_refuted = any(links.noise.trust == "stated" for links in solution.problem.links)
    return spare >= (2 if is_refuted else _FEWEST_SPARE_ROWS)


def select(baseline: Baseline, start: Trial, covariance: Covariance, place: Place, mover: Mover) -> Selection:
    """`covariance` is that of `start`, whose corrections are kept in any case."""
    current, losers = _add_corrections(baseline, start, covariance, start.hypothesis, place, mover)
    # Before an offset or a scale is known, one wrong anchor passes for a little error in each. So begin from it too.
    if _blames_every_anchor(current, start.hypothesis) and (other := with_worst_anchors(baseline, start, current)):
        covariance = covariance_of(other.solution, other.halt)
        other, other_losers = _add_corrections(baseline, other, covariance, start.hypothesis, place, mover)
        if _preference(other) < _preference(current):
            current, other, losers = other, current, losers + other_losers
        losers.append(other)
    return Selection(current, [trial for trial in losers if trial.deviance < current.deviance + _TIED])


def _blames_every_anchor(trial: Trial, kept: Hypothesis) -> bool:
    """In a small problem. In a large one, a wrong anchor stands out by its outliers."""
    if trial.is_large or kept.anchors or trial.solution.problem.has_only_shadowing or trial.halt[0]:
        return False
    faults = trial.hypothesis.anchors
    return faults.are_rough if faults else any(own.is_for_anchors_only for own in trial.hypothesis.corrections)


def _add_corrections(
    baseline: Baseline, start: Trial, covariance: Covariance, kept: Hypothesis, place: Place, mover: Mover
) -> tuple[Trial, list[Trial]]:
    """The last trial that clearly gained, and those that lost on the way."""
    current, steps, losers = start, list[Trial](), list[Trial]()
    for _ in range(_MOST_ROUNDS):
        trials = _next_trials(Screen(baseline, current.solution, covariance), current, mover)
        if not trials or mover.progress.must_stop():
            break
        trials.sort(key=_preference)
        # Shadowed readings err together, so they count for fewer than they are.
        clear = CLEAR * (_SHADOWED_PER_READING if current.solution.problem.has_only_shadowing else 1)
        if trials[0].deviance > current.deviance - clear:
            losers += trials
            break
        best, *others = sorted(_searched_again(baseline, current, trials, place), key=_preference)
        losers += others
        steps.append(current)
        current = _without_idle(baseline, best, kept, losers.append)
        covariance = current.covariance if current.is_large else covariance_of(current.solution, current.halt)
    while steps and _may_fit_shared_errors(steps[-1], current):
        current, losers = steps.pop(), []
    return current, losers


def _searched_again(baseline: Baseline, current: Trial, trials: list[Trial], place: Place) -> list[Trial]:
    """The leading trials, after a search with their corrections. Sensors that the fault misplaced held them back."""
    if trials[0].is_large:
        is_far = 1 - trials[0].solution.kept.mean() > _FOLDED_SHARE
        is_far &= _largest_shift(current, trials[0]) > _SMALL_SHIFT * baseline.typical_length
        return [searched_again(baseline, trials[0], place) if is_far else trials[0], *trials[1:]]
    least = _CLOSE_BEHIND * (current.deviance - trials[0].deviance)
    leaders: dict[tuple[int, bool], int] = {}  # the best of each sort
    for rank, trial in enumerate(trials):
        if current.deviance - trial.deviance >= least:
            leaders.setdefault((len(trial.hypothesis.corrections), bool(trial.hypothesis.anchors)), rank)
    return [searched_again(baseline, t, place) if rank in leaders.values() else t for rank, t in enumerate(trials)]


def _may_fit_shared_errors(before: Trial, after: Trial) -> bool:
    """Whether neighbouring paths still err alike, by not much less than the corrections took out.

    The corrections have then absorbed some of those errors too, and may be no more than that (Brynjarsdóttir and
    O'Hagan, Inverse Problems 30, 2014).
    """
    rows, faults = np.flatnonzero(rows_that_err_alike(after.solution)), after.hypothesis.anchors
    if not len(rows) or faults.swaps or faults.wrong:
        return False
    return bool(np.median(after.solution.sigmas[rows] / before.solution.sigmas[rows]) > _WELL_EXPLAINED)


def _preference(trial: Trial) -> float:
    """Of two that are about as good, the one with fewer corrections is taken."""
    faults = trial.hypothesis.anchors
    return trial.deviance + CLEAR / 2 * (len(trial.hypothesis.corrections) + bool(faults) + faults.are_rough)


def _next_trials(screen: Screen, current: Trial, mover: Mover) -> list[Trial]:
    baseline, hypothesis = screen.baseline, current.hypothesis
    gains = {
        candidate: screen.gain(candidate) for candidate in _CANDIDATES if _is_open(baseline, hypothesis, candidate)
    }
    for candidate in gains if current.is_large else ():  # it brings along what it needs, and so gains that too
        gains[candidate] += sum(max(gains.get(need, 0.0), 0.0) for need in candidate.needs if gains[candidate] > CLEAR)
    has_anchors = len(baseline.heard_anchors) > 1
    anchors_gain = screen.anchors_gain if has_anchors else 0.0
    share = _IN_THE_RUNNING_IF_LARGE if current.is_large else _IN_THE_RUNNING
    least = max(_WORTH_FITTING, share * max([anchors_gain, *gains.values()]))
    trials = []
    for candidate, gain in gains.items():
        if gain >= least and not mover.progress.must_stop():
            trials.append(fit_hypothesis(baseline, hypothesis.plus(candidate), current))
    if anchors_gain >= max(least, _MORE_THAN_FOLDS * current.is_large):
        found = anchor_trials(baseline, current, screen.shunned_anchors, False, mover)
        trials += [trial for trial in found if trial.hypothesis.anchors]
    return trials


def _is_open(baseline: Baseline, hypothesis: Hypothesis, candidate: Correction) -> bool:
    """Whether the candidate could add anything to the hypothesis."""
    for own in hypothesis.corrections:
        if own.name == candidate.name and (candidate.is_for_anchors_only or not own.is_for_anchors_only):
            return False
    return obstacle(baseline, candidate) is None


def obstacle(baseline: Baseline, correction: Correction) -> str | None:
    """Why the correction cannot be fitted at all, as the end of a sentence."""
    nodes = baseline.model.nodes
    if not any(map(baseline.links_with, correction.spreads)):
        return "the request has no readings of a kind that it applies to"
    if not baseline.terms_of(correction):
        return "`calibration` gives its value"
    is_slanted = any(
        links.kind.terms.get(term) == "slanted" for term in correction.spreads for links in baseline.model.links
    )
    if is_slanted and baseline.given[POSITION].shape[1] == 3:
        return "it is for a 2-D plan, and this network is in 3-D"
    if is_slanted and nodes.sensors in (0, len(nodes)):
        return "it needs readings between anchors and sensors"
    return None


def _largest_shift(before: Trial, after: Trial) -> float:
    """That all but the loosest hundredth of the nodes keep within."""
    shifts = np.linalg.norm(after.solution.values[POSITION] - before.solution.values[POSITION], axis=1)
    return float(np.quantile(shifts, 0.99))


def _without_idle(baseline: Baseline, trial: Trial, kept: Hypothesis, note_loser: Callable[[Trial], None]) -> Trial:
    """An early correction may only have stood in for a later one."""
    for simpler in list(_simplifications(baseline, trial, kept)):
        if trial.halt[0]:
            break
        without = fit_hypothesis(baseline, simpler(trial.hypothesis), trial)
        if without.deviance < trial.deviance + CLEAR:
            trial, without = without, trial
        note_loser(without)
    return trial


def _simplifications(
    baseline: Baseline, trial: Trial, kept: Hypothesis
) -> Iterable[Callable[[Hypothesis], Hypothesis]]:
    hypothesis = trial.hypothesis
    needed = {need.name for correction in hypothesis.corrections for need in correction.needs}
    optional = [own for own in hypothesis.corrections if own.name not in needed and not kept.has(own.name)]
    if len(optional) + bool(hypothesis.anchors) < 2:
        return
    covariance = covariance_of(trial.solution, trial.halt)
    for correction in optional:
        terms = baseline.terms_of(correction)
        if TERMS[terms[0]].is_per_node:
            may_be_idle = not trial.is_large
        else:
            may_be_idle = all(_sigmas_from_mean(trial.solution, covariance, t, baseline.mean(t)) < _IDLE for t in terms)
        if may_be_idle:
            yield lambda hypothesis, dropped=correction: hypothesis.minus(dropped)  # type: ignore[misc]
    if hypothesis.anchors and not trial.is_large:
        yield lambda hypothesis: replace(hypothesis, anchors=AnchorFaults())
    faults = hypothesis.anchors
    if faults.are_rough and (faults.wrong or faults.swaps) and not (trial.is_large or kept.anchors):
        yield lambda hypothesis: replace(hypothesis, anchors=replace(hypothesis.anchors, are_rough=False))


def _sigmas_from_mean(solution: Solution[Model], covariance: Covariance, term: str, mean: Floats) -> float:
    variable, unit = solution.problem.variable_numbers[term].item(), np.zeros(len(solution.point.x))
    unit[variable] = 1
    return abs((solution.values[term] - mean).item()) / np.sqrt(covariance.solve(unit)[variable])
