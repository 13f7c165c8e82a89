"""Anchors that are all rough, or wrong, or swapped.

The readings alone give the network's shape. So the suspects, or else all the anchors, are placed as sensors are,
and the gaps between where they then are and where they were said to be suggest the hypotheses to fit.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rangefix._network import Bools, Floats, Ints
from rangefix._solver.calibration.alignment import best_motion, robust_motion
from rangefix._solver.calibration.hypothesis import WRONG_ANCHORS, AnchorFaults, Baseline
from rangefix._solver.calibration.trials import Trial, fit_hypothesis
from rangefix._solver.least_squares.blocks import Values
from rangefix._solver.least_squares.covariance import covariance_of
from rangefix._solver.least_squares.loss import row_costs
from rangefix._solver.least_squares.solution import Solution, solution_at
from rangefix._solver.locating import Doubts, place
from rangefix._solver.model import POSITION, Model
from rangefix._solver.search.mover import Mover
from rangefix._solver.search.moves.alternatives import Alternatives

_WRONG = 5.0  # times the median gap; a rough anchor is that far off once in ten million
_SWAPPED = 0.25  # of an anchor's gap to its own coordinates, that may be left to another's
_CLEARLY_MOVED = 30.0  # squared sigmas; about the deviance that calling an anchor wrong costs


def anchor_trials(baseline: Baseline, current: Trial, shunned: Ints, must_be_rough: bool, mover: Mover) -> list[Trial]:
    """The fits of the faults that the anchors may have, with the corrections that `current` has."""
    model, values, trials = current.solution.problem, current.solution.values, []
    can_be_rough = not _has_only_shadowing(model)
    starts = [(values, [AnchorFaults(are_rough=True)])]
    if _leaves_enough(baseline, len(shunned)):
        is_fixed = model.nodes.is_anchor.copy()
        is_fixed[shunned] = False
        resected = place(model, values, mover, is_fixed).values
        starts.append((resected, list(_faults_at(baseline, resected[POSITION], shunned))))
    if not current.is_large and model.has_only_distances and (surveyed := free_network(baseline, model, values, mover)):
        starts.append(
            (surveyed, list(_faults_at(baseline, surveyed[POSITION], _far_anchors(baseline, surveyed[POSITION]))))
        )
    for start, suggested in starts:
        for faults in suggested:
            if (faults.are_rough if must_be_rough else can_be_rough or not faults.are_rough) and not current.halt[0]:
                trial = fit_hypothesis(baseline, replace(current.hypothesis, anchors=faults), current, start)
                trials.append(_without_innocents(baseline, trial))
    return trials


def free_network(baseline: Baseline, model: Model, values: Values, mover: Mover) -> Values | None:
    """The best layout with no node fixed, laid onto the anchors' coordinates. None if there are too few of them."""
    positions, sensors = model.unknowns[POSITION], model.nodes.sensors
    limits = np.tile([-np.inf, np.inf], (*positions.is_free.shape, 1))
    axes = limits.shape[1] if positions.is_free[:sensors, -1].all() else 2
    if axes < limits.shape[1]:  # known heights keep the vertical as it is
        is_level = model.nodes.is_anchor | ~positions.is_free[:, -1]
        limits[is_level, -1] = values[POSITION][is_level, -1, None]
    unbounded = model.with_unknowns({POSITION: replace(positions, limits=limits)})
    placed, fit = place(unbounded, values, mover, np.zeros(len(limits), bool))
    if fit is None or len(anchors := fit.network.nodes[fit.network.nodes >= sensors]) <= axes:
        return None
    motion = robust_motion(placed[POSITION][anchors, :axes], baseline.given[POSITION][anchors, :axes])
    placed[POSITION][fit.network.nodes] = motion.apply(fit.layout)
    return placed


def with_mirror_of_rough_anchors(solution: Solution[Model], doubts: Doubts) -> Doubts:
    """Anchors that are in line to within their sigmas let the whole network fit mirrored, which no local move tries."""
    model, layout = solution.problem, solution.values[POSITION]
    positions, heard = model.unknowns[POSITION], np.unique(model.ends[model.ends >= model.nodes.sensors])
    if not positions.priors or not all(links.kind.distances for links in model.links):
        return doubts
    means, weights = layout.copy(), np.full(layout.shape, np.inf)
    for prior in positions.priors:
        means.reshape(-1)[prior.entries] = prior.means
        weights.reshape(-1)[prior.entries] = solution.noise[prior.name].sigmas ** -2.0
    axes = layout.shape[1] if positions.is_free[: model.nodes.sensors, -1].all() else 2
    weights = np.minimum(weights, 1e6 * weights[weights < np.inf].max())[heard]
    motion = best_motion(layout[heard, :axes], means[heard, :axes], weights[:, :axes].min(axis=1), -1.0)
    mirrored = motion.apply(layout)
    excess = float((weights * ((mirrored - means)[heard] ** 2 - (layout - means)[heard] ** 2)).sum())
    if (
        positions.limits is not None
        and (mirrored != mirrored.clip(positions.limits[..., 0], positions.limits[..., 1])).any()
    ):
        return doubts
    places, costs = (column.copy() for column in doubts.alternatives)
    sensors = np.arange(model.nodes.sensors)
    slots = costs[sensors].argmax(axis=1)
    places[sensors, slots], costs[sensors, slots] = mirrored[sensors], max(excess, 0.0)
    return doubts._replace(alternatives=Alternatives(places, costs))


def _has_only_shadowing(model: Model) -> bool:
    """Shadowing that an anchor's paths share looks just like an error in its place, of up to about a link's length."""
    return all(links.kind.has_shadowing for links in model.links)


def _leaves_enough(baseline: Baseline, wrong: int) -> bool:
    """Whether the other anchors are most of them, and enough to rule out the network's mirror image."""
    left = len(baseline.heard_anchors) - wrong
    return 0 < wrong <= left and left > baseline.given[POSITION].shape[1]


def _far_anchors(baseline: Baseline, layout: Floats) -> Ints:
    anchors = baseline.heard_anchors
    gaps = np.linalg.norm(layout[anchors] - baseline.given[POSITION][anchors], axis=1)
    return anchors[gaps > _WRONG * np.sort(gaps)[(len(gaps) - 1) // 2]]


def _faults_at(baseline: Baseline, layout: Floats, far: Ints) -> Iterator[AnchorFaults]:
    """What would explain anchors that the readings put at `layout`, of which the `far` are off their coordinates."""
    given, sensors = baseline.given[POSITION], baseline.model.nodes.sensors
    unheard = np.setdiff1d(np.arange(sensors, len(given)), baseline.heard_anchors)
    vacant, swaps = np.concatenate([far, unheard]), dict[int, int]()
    for anchor in far.tolist():
        gaps = np.linalg.norm(given[vacant] - layout[anchor], axis=1)
        nearest = int(vacant[gaps.argmin()])
        if gaps.min() < _SWAPPED * np.linalg.norm(given[anchor] - layout[anchor]) and nearest not in swaps.values():
            swaps[anchor] = nearest
    for chosen in [swaps, {}] if swaps else [swaps]:
        wrong = tuple(anchor for anchor in far.tolist() if anchor not in chosen)
        if not wrong or _leaves_enough(baseline, len(wrong)):
            if chosen or wrong:
                yield AnchorFaults(chosen, wrong)
            if chosen or not swaps:
                yield AnchorFaults(chosen, wrong, are_rough=True)
        elif not swaps:
            yield AnchorFaults(are_rough=True)


def _without_innocents(baseline: Baseline, trial: Trial) -> Trial:
    """An anchor with few links strays in a free network. It is not wrong if it fits about as well where it was said."""
    faults, solution = trial.hypothesis.anchors, trial.solution
    if not faults.wrong:
        return trial
    is_innocent = _fits_as_given(solution, np.array(faults.wrong), baseline.anchor_means(faults), trial.halt)
    if _has_only_shadowing(solution.problem):
        moves = (solution.values[POSITION] - baseline.given[POSITION])[list(faults.wrong)]
        is_innocent |= np.linalg.norm(moves, axis=1) < baseline.typical_length
    if not is_innocent.any():
        return trial
    wrong = tuple(anchor for anchor, innocent in zip(faults.wrong, is_innocent, strict=True) if not innocent)
    layout = solution.values[POSITION].copy()
    restored = np.array(faults.wrong)[is_innocent]
    layout[restored] = baseline.given[POSITION][restored]
    hypothesis = replace(trial.hypothesis, anchors=replace(faults, wrong=wrong))
    return fit_hypothesis(baseline, hypothesis, trial, {**solution.values, POSITION: layout})


def _fits_as_given(solution: Solution[Model], anchors: Ints, given: Floats, halt: Bools) -> Bools:
    """By each anchor's own covariance, or else by its links with all else left as it is."""
    model, layout = solution.problem, solution.values[POSITION].copy()
    assert WRONG_ANCHORS in solution.noise
    gaps, covariances = (layout - given)[anchors], covariance_of(solution, halt).blocks_of(POSITION)[anchors]
    distances = np.einsum("ai,aij,aj->a", gaps, np.linalg.pinv(covariances), gaps)
    layout[anchors] = given[anchors]
    restored = solution_at(model, {**solution.values, POSITION: layout}, solution.noise)
    rises = model.per_node(row_costs(solution.loss, restored.residuals) - row_costs(solution.loss, solution.residuals))
    return np.minimum(distances, rises[anchors]) < _CLEARLY_MOVED
