"""Geometric starts, cheapest first, and repairs of what is strained, until only noise is left."""

import numpy as np

from rangefix._network import Bools
from rangefix._solver.auto.calibration import calibrate, unmask_outliers
from rangefix._solver.auto.probing import balls_around, is_worthwhile
from rangefix._solver.auto.repair import persist, repair
from rangefix._solver.auto.strain import side_by_side, strain, strained
from rangefix._solver.fit import Fit
from rangefix._solver.moves.making import Move
from rangefix._solver.regions import clusters, select, sizes
from rangefix._solver.sums import middle

_TINY_PART, _SMALL_PART, _LARGE_PART = 3, 200, 2000
_WORTH_LANDMARKS = 600  # sensors. In a smaller part, trying the cheaper start first saves too little
_LATER_STARTS = (Move.STITCH, Move.LANDMARKS, Move.STITCH, Move.STITCH) * 3
_PATIENCE = 3  # starts in a row that gain nothing
_PLAUSIBLE_NOISE = 0.05  # of a range. Beyond it, a layout that is folded all over could pass for a noisy one
_FOLDED, _BENT = 0.003, 0.02  # shares of a large part that are strained
_HUB_LINKS = 200
_WILD_GUESS = 2.0  # mean misfit, in typical ranges


def find_layout(fit: Fit) -> None:
    _first_layout(fit)
    calibrate(fit)
    # Even a layout that looks right gets a second opinion where it fits worst.
    fit.attempt(Move.DSTA, balls_around(fit, np.array([strain(fit).argmax()]), 4))
    fruitless = 0
    for starts, kind in enumerate(_LATER_STARTS, 1):
        gain = 0.0 if starts == 1 and _is_bent(fit) else repair(fit)
        doubtful = _doubtful_parts(fit, starts)
        if not doubtful.any() or fit.progress.must_stop():
            break
        gain += _start_again(fit, kind, doubtful)
        calibrate(fit)
        fruitless = 0 if is_worthwhile(fit, gain) else fruitless + 1
        if fruitless >= (_PATIENCE if fit.setup.sensors < _LARGE_PART else 1):
            break
    if not fit.progress.must_stop():
        persist(fit)
        unmask_outliers(fit)


def _first_layout(fit: Fit) -> None:
    parts, counts = fit.setup.parts, sizes(fit.setup.parts)
    guessed = ~np.isnan(fit.setup.guess[: fit.setup.sensors, 0])
    warm = 2 * fit.per_part(guessed) >= counts
    if warm.any():
        warm &= _is_near(fit, guessed)
        fit.force(Move.GROW, clusters(fit.problem.graph, ~guessed & warm.repeat(counts)))
        fit.force(Move.SETTLE, select(parts, warm))
    grown, large = _suits_growth(fit), counts >= _WORTH_LANDMARKS
    for kind, chosen in ((Move.GROW, grown), (Move.STITCH, ~grown & ~large), (Move.LANDMARKS, ~grown & large)):
        if (chosen & ~warm).any():
            fit.force(_usable(fit, kind), select(parts, chosen & ~warm))
    if (tiny := counts <= _TINY_PART).any():
        fit.attempt(Move.GROW, select(parts, tiny))


def _suits_growth(fit: Fit) -> Bools:
    """Tiny parts; and those around a hub, such as an anchor that every tag hears, which makes all paths look short."""
    counts = sizes(fit.setup.parts)
    if counts.max() <= _HUB_LINKS:
        return counts <= _TINY_PART
    degrees = np.diff(fit.problem.graph.offsets)
    is_hub = degrees > max(_HUB_LINKS, 5 * middle(degrees[: fit.setup.sensors].astype(float)))
    near_hubs = fit.per_part(
        fit.per_sensor(is_hub[fit.links.ends[:, 0]] | is_hub[fit.links.ends[:, 1]]) >= fit.layout.shape[1]
    )
    return (counts <= _TINY_PART) | ((counts > _HUB_LINKS) & (2 * near_hubs > counts))


def _is_near(fit: Fit, guessed: Bools) -> Bools:
    """For each part, whether its guesses are close enough to be worth refining."""
    known = np.concatenate([guessed, fit.held[len(guessed) :]])[fit.links.ends].all(axis=1)
    misfits = np.minimum(abs(fit.residuals()) / np.where(fit.links.is_rssi, 1, fit.typical_range), 2 * _WILD_GUESS)
    return fit.per_part_of_links(known * (misfits - _WILD_GUESS)) <= 0


def _is_bent(fit: Fit) -> bool:
    """Whether a large layout is so strained that a new start is quicker than repairs."""
    sensors = fit.setup.sensors
    return sensors >= _WORTH_LANDMARKS and len(side_by_side(fit, strained(fit), 5)) > _BENT * sensors


def _usable(fit: Fit, start: Move) -> Move:
    return next(kind for kind in (start, Move.STITCH, Move.LANDMARKS) if fit.uses(kind))


def _doubtful_parts(fit: Fit, starts: int) -> Bools:
    """Those that are worth another start. A lone tag is not: every repair starts it afresh."""
    counts = sizes(fit.setup.parts)
    if counts.max() == 1:
        return counts > 1
    folded = np.zeros(fit.setup.sensors, bool)
    folded[side_by_side(fit, strained(fit), 2 if counts.max() < _WORTH_LANDMARKS else 4)] = True
    doubtful = fit.per_part(folded) > np.where(counts < _LARGE_PART, 0, _FOLDED * counts)
    is_noisy = (fit.noise.observed / np.where(fit.links.is_rssi, 1, fit.typical_range)).mean() > _PLAUSIBLE_NOISE
    if starts == 1:
        doubtful |= (counts < _SMALL_PART) | is_noisy
    if starts == 2 and is_noisy:
        doubtful |= counts < _SMALL_PART
    return doubtful & (counts > 1)


def _start_again(fit: Fit, kind: Move, doubtful: Bools) -> float:
    """Draw the parts again, and keep the better layout of each."""
    counts, parts = sizes(fit.setup.parts), fit.setup.parts
    before, costs = fit.layout.copy(), fit.part_costs()
    grown = _suits_growth(fit)
    fit.force(_usable(fit, kind), select(parts, doubtful & ~grown))
    fit.force(Move.GROW, select(parts, doubtful & grown))
    gains = costs - fit.part_costs()
    better = gains > 1
    worse = np.flatnonzero(~better.repeat(counts))
    fit.layout[worse] = before[worse]
    return float(gains[better].sum())
