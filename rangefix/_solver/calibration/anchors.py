"""Anchors that are all rough, or wrong, or swapped.

The readings alone give the network's shape. So the suspects, or else all the anchors, are placed as sensors are,
and the gaps between where they then are and where they were said to be suggest the hypotheses to fit.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.spatial.distance import pdist

from rangefix._network import Bools, Floats, Ints
from rangefix._solver.calibration.alignment import best_motion, robust_motion
from rangefix._solver.calibration.hypothesis import WRONG_ANCHORS, AnchorFaults, Baseline
from rangefix._solver.calibration.trials import Trial, fit_hypothesis
from rangefix._solver.gauge import Motion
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
_MOST_PAIRED = 16  # anchors. Among more, the two that were swapped stand out from the rest
_MOST_SWAPS = 4  # the mirror images of a rectangle
_SAMPLED_TAGS = 60  # enough to survey the anchors to within the noise of one reading
_CLEARLY_MOVED = 30.0  # squared sigmas; about the deviance that calling an anchor wrong costs


def anchor_trials(baseline: Baseline, current: Trial, shunned: Ints, must_be_rough: bool, mover: Mover) -> list[Trial]:
    """The fits of the faults that the anchors may have, with the corrections that `current` has."""
    can_be_rough, trials = not current.solution.problem.has_only_shadowing, []
    for start, faults in _starts(baseline, current, shunned, mover):
        if (faults.are_rough if must_be_rough else can_be_rough or not faults.are_rough) and not current.halt[0]:
            trial = fit_hypothesis(baseline, replace(current.hypothesis, anchors=faults), current, start)
            trials.append(_without_innocents(baseline, trial))
    is_unsearched = not (current.solution.problem.has_only_distances or current.solution.problem.tracks)
    if trials and is_unsearched and not must_be_rough and len(baseline.heard_anchors) > 3:
        # The search cannot free the anchors of these kinds. The fit in which all are rough shows their shape instead.
        anchors, values = baseline.heard_anchors, dict(trials[0].solution.values)
        axes = _turnable_axes(current.solution.problem)
        motion = robust_motion(values[POSITION][anchors, :axes], baseline.given[POSITION][anchors, :axes])
        values[POSITION] = motion.apply(values[POSITION])
        for faults in _faults_at(baseline, values[POSITION], _far_anchors(baseline, values[POSITION])):
            trial = fit_hypothesis(baseline, replace(current.hypothesis, anchors=faults), current, values)
            trials.append(_without_innocents(baseline, trial))
    return trials


def with_worst_anchors(baseline: Baseline, start: Trial, current: Trial) -> Trial | None:
    """`start`, with only the anchors that `current` finds wrong or swapped, or else the one most out of shape."""
    faults, layout = replace(current.hypothesis.anchors, are_rough=False), current.solution.values[POSITION]
    if not faults and not _leaves_enough(baseline, 1):
        return None
    if not faults:
        shared = tuple(own for own in current.hypothesis.corrections if not own.is_for_anchors_only)
        rough = replace(current.hypothesis, corrections=shared, anchors=AnchorFaults(are_rough=True))
        if rough != current.hypothesis:
            layout = fit_hypothesis(baseline, rough, current).solution.values[POSITION]
        anchors, axes = baseline.heard_anchors, _turnable_axes(current.solution.problem)
        worst = _most_out_of_shape(layout[anchors, :axes], baseline.given[POSITION][anchors, :axes])
        faults = AnchorFaults(wrong=(int(anchors[worst]),))
    hypothesis = replace(start.hypothesis, anchors=faults)
    return fit_hypothesis(baseline, hypothesis, start, {**start.solution.values, POSITION: layout})


def _most_out_of_shape(found: Floats, given: Floats) -> int:
    found = found * np.median(pdist(given) / (pdist(found) + 1e-100))  # rough anchors also absorb a scale
    return int(np.linalg.norm(robust_motion(found, given).apply(found) - given, axis=1).argmax())


def _starts(baseline: Baseline, current: Trial, shunned: Ints, mover: Mover) -> Iterator[tuple[Values, AnchorFaults]]:
    model, values = current.solution.problem, current.solution.values
    yield values, AnchorFaults(are_rough=True)
    if _leaves_enough(baseline, len(shunned)):
        is_fixed = model.nodes.is_anchor.copy()
        is_fixed[shunned] = False
        resected = place(model, values, mover, is_fixed).values
        yield from ((resected, faults) for faults in _faults_at(baseline, resected[POSITION], shunned))
    is_affordable = not current.is_large or has_only_lone_tags(model)
    if is_affordable and model.has_only_distances and (free := free_network(baseline, model, values, mover)):
        suggested = list(_faults_at(baseline, free[POSITION], _far_anchors(baseline, free[POSITION])))
        yield from ((free, faults) for faults in suggested)
        for layout, faults in _pair_swaps(baseline, free[POSITION], _turnable_axes(model)):
            if faults not in suggested:
                yield {**free, POSITION: layout}, faults


def _pair_swaps(baseline: Baseline, layout: Floats, axes: int) -> Iterator[tuple[Floats, AnchorFaults]]:
    """The swaps of two anchors under which `layout` lies on the coordinates, each with the layout laid there.

    Where the anchors are placed symmetrically, another swap fits the network's mirror image as well.
    """
    anchors = baseline.heard_anchors.tolist()
    found, ones = layout[anchors, :axes], np.ones(len(anchors))

    def laid(swaps: dict[int, int], side: float) -> tuple[float, Motion, dict[int, int]]:
        given = baseline.anchor_means(AnchorFaults(swaps))[anchors, :axes]
        motion = best_motion(found, given, ones, side)
        return float(np.linalg.norm(motion.apply(found) - given)), motion, swaps

    pairs = combinations(anchors, 2) if len(anchors) <= _MOST_PAIRED else ()
    fits = sorted((laid({a: b, b: a}, side) for a, b in pairs for side in (1.0, -1.0)), key=lambda fit: fit[0])
    unswapped = min(laid({}, side)[0] for side in (1.0, -1.0))
    for gap, motion, swaps in fits[:_MOST_SWAPS]:
        if gap < _SWAPPED * unswapped:
            yield from ((motion.apply(layout), AnchorFaults(swaps, are_rough=rough)) for rough in (False, True))


def has_only_lone_tags(model: Model) -> bool:
    return len(model.nodes.parts.starts) > model.nodes.sensors > 0


def free_network(baseline: Baseline, model: Model, values: Values, mover: Mover) -> Values | None:
    """The best layout with no node fixed, laid onto the anchors' coordinates. None if there are too few of them."""
    positions, sensors, axes = model.unknowns[POSITION], model.nodes.sensors, _turnable_axes(model)
    limits = np.tile([-np.inf, np.inf], (*positions.is_free.shape, 1))
    if axes < limits.shape[1]:
        is_level = model.nodes.is_anchor | ~positions.is_free[:, -1]
        limits[is_level, -1] = values[POSITION][is_level, -1, None]
    unbounded = model.with_unknowns({POSITION: replace(positions, limits=limits)})
    step = sensors // _SAMPLED_TAGS if has_only_lone_tags(model) else 0
    if step > 1:
        rows = (np.flatnonzero((links.ends[:, 0] % step == 0) | (links.ends[:, 0] >= sensors)) for links in model.links)
        sample = tuple(links.take(own) for links, own in zip(model.links, rows, strict=True) if len(own))
        unbounded = replace(unbounded, links=sample)
    placed, fit = place(unbounded, values, mover, np.zeros(len(limits), bool))
    if fit is None or len(anchors := fit.network.nodes[fit.network.nodes >= sensors]) <= axes:
        return None
    motion = robust_motion(placed[POSITION][anchors, :axes], baseline.given[POSITION][anchors, :axes])
    placed[POSITION][fit.network.nodes] = motion.apply(fit.layout)
    if step > 1:
        placed[POSITION][:sensors] = np.nan
        placed = place(model, placed, mover).values
    return placed


def _turnable_axes(model: Model) -> int:
    """Known heights keep the vertical as it is."""
    is_free = model.unknowns[POSITION].is_free
    return is_free.shape[1] if is_free[: model.nodes.sensors, -1].all() else 2


def with_mirror_of_rough_anchors(solution: Solution[Model], doubts: Doubts) -> Doubts:
    """Anchors that are in line to within their sigmas let the whole network fit mirrored, which no local move tries."""
    model, layout = solution.problem, solution.values[POSITION]
    positions, heard = model.unknowns[POSITION], model.heard_anchors
    if not positions.priors or not all(links.kind.distances for links in model.links):
        return doubts
    means, weights = layout.copy(), np.full(layout.shape, np.inf)
    for prior in positions.priors:
        means.reshape(-1)[prior.entries] = prior.means
        weights.reshape(-1)[prior.entries] = solution.noise[prior.name].sigmas ** -2.0
    axes = _turnable_axes(model)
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
    if solution.problem.has_only_shadowing:  # which looks just like an error in the anchor's place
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
