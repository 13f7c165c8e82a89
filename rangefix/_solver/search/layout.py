"""Geometric starts, cheapest first, and repairs of what fits badly, until only noise is left."""

import numpy as np

from rangefix._solver.arrays import Bools
from rangefix._solver.distances.problem import clip
from rangefix._solver.least_squares.noise import assumed_noise
from rangefix._solver.least_squares.scale import lower_median
from rangefix._solver.search.fit import Fit, weights_of
from rangefix._solver.search.mover import Mover
from rangefix._solver.search.moves.making import Move
from rangefix._solver.search.network import RangeNetwork
from rangefix._solver.search.regions import clusters, select
from rangefix._solver.search.remote import NEAR_LINKS, remote_parts
from rangefix._solver.search.repair import balls_around, is_worthwhile, repair, repair_last_folds, side_by_side
from rangefix._solver.search.reweighting import reweighted, unmask_outliers

# Sizes of a part, in sensors.
_TINY_PART = 3  # too few to draw a map of
_SMALL_PART = 200  # a second start is cheap, and a fold can take in too many sensors to stand out
_WORTH_LANDMARKS = 600  # in a smaller part, trying the cheaper start first saves too little
_LARGE_PART = 2000  # it always has a few suspects side by side, and each start is dear

_LATER_STARTS = (Move.STITCH, Move.LANDMARKS, Move.STITCH, Move.STITCH) * 3  # stitching solves the most
_PATIENCE = 3  # starts in a row that gain nothing
_MOST_SEARCHES = 4  # after the first. Where a fold can hide, about every other search avoids it
_SAME_COST = 4.0  # squared sigmas; two fits of one layout, each only roughly refined, differ by less
_PLAUSIBLE_NOISE = 0.05  # of a range. Beyond it, a layout that is folded all over could pass for a noisy one
_FOLDED, _BENT = 0.003, 0.02  # shares of a large part that are suspects: worth a new start, and not worth repairing
_HUB_LINKS = 200  # several maps' worth, so no map can show all of a hub's neighbours
_WILD_GUESS = 2.0  # mean misfit, in typical ranges
_MANY_TAGS = 100  # among so many the noise is well known, and a misplaced tag stands out


def rough_fit(network: RangeNetwork) -> Fit:
    """The network's guesses, and the origin for a sensor with none, under the noise of a rough layout."""
    layout = np.where(np.isnan(network.guess), 0.0, network.guess)
    clip(network.problem.limits, layout)
    noise = [assumed_noise(group.noise, is_rough=True) for group in network.groups]
    return Fit(network, layout, weights_of(network, noise))


def first_fit(network: RangeNetwork, mover: Mover) -> Fit:
    return reweighted(_first_layout(rough_fit(network), mover))


def find_layout(network: RangeNetwork, mover: Mover, first: Fit | None = None) -> Fit:
    """`first` is from `first_fit`, if the caller has made that already."""
    fit = first or first_fit(network, mover)
    if not mover.strategy.mends:
        return _without_mending(fit, mover)
    return _searched_again(_mended(fit, mover), mover)


def _mended(fit: Fit, mover: Mover) -> Fit:
    network = fit.network
    # Even a layout that looks right gets a second opinion where it fits worst.
    worst = np.array([fit.misfits.argmax() if network.sensors > 1 else 0])
    fit = mover.attempt(fit, Move.DSTA, balls_around(network, worst, 4, mover.rng))[0]
    fruitless = 0
    for starts, kind in enumerate(_LATER_STARTS, 1):
        fit, repaired = (fit, 0.0) if starts == 1 and _is_bent(fit) else repair(fit, mover)
        doubtful = _doubtful_parts(fit, starts)
        if not doubtful.any() or mover.progress.must_stop():
            break
        fit, gain = _start_again(fit, _usable(kind, mover), doubtful, mover)
        fit = reweighted(fit)
        fruitless = 0 if is_worthwhile(repaired + gain, network.sensors) else fruitless + 1
        if fruitless >= (_PATIENCE if network.sensors < _LARGE_PART else 1):
            break
    if mover.progress.must_stop():
        return fit
    return unmask_outliers(repair_last_folds(fit, mover), mover)


def _searched_again(fit: Fit, mover: Mover) -> Fit:
    """Search each remote part afresh until two searches agree. Only a better layout can show that it is folded."""
    network, counts = fit.network, fit.network.part_sizes
    if network.largest_part <= NEAR_LINKS:
        return fit
    has_guess = network.per_part(network.is_guessed) > 0
    unconfirmed = remote_parts(fit, (counts < _LARGE_PART) & ~has_guess)
    for _ in range(_MOST_SEARCHES):
        if not unconfirmed.any() or mover.progress.must_stop():
            break
        start = mover.force(fit, _usable(Move.STITCH, mover), select(network.parts, unconfirmed))
        found = _mended(reweighted(start), mover)
        fit, again = fit.refined(), fit.at(found.layout).refined()
        unconfirmed &= abs(fit.part_costs() - again.part_costs()) > _SAME_COST
        fit = reweighted(_better_of(fit, again)[0])
    return fit


def _without_mending(fit: Fit, mover: Mover) -> Fit:
    """Parts of several sensors get some more starts, which is cheaper than repairs where a few hubs join them all."""
    is_joined = fit.network.part_sizes > 1
    for kind in _LATER_STARTS[:_PATIENCE] if is_joined.any() else ():
        fit = reweighted(_start_again(fit, _usable(kind, mover), is_joined, mover)[0])
    return fit


def _first_layout(fit: Fit, mover: Mover) -> Fit:
    network = fit.network
    parts, counts = network.parts, network.part_sizes
    first_starts = np.full(len(counts), Move.STITCH.value)
    first_starts[counts >= _WORTH_LANDMARKS] = Move.LANDMARKS.value
    first_starts[_suits_growth(network)] = Move.GROW.value
    guessed = network.is_guessed
    if guessed.any() and (warm := 2 * network.per_part(guessed) >= counts).any():
        warm &= _is_near(fit, guessed)
        first_starts[warm] = Move.SETTLE.value
        fit = mover.force(fit, Move.GROW, clusters(network.problem.graph, ~guessed & warm.repeat(counts)))
    wanted = set(first_starts.tolist())
    for kind in (Move.SETTLE, Move.GROW, Move.STITCH, Move.LANDMARKS):
        if kind in wanted:
            usable = kind if kind is Move.SETTLE else _usable(kind, mover)
            fit = mover.force(fit, usable, select(parts, first_starts == kind.value))
    tiny = counts <= _TINY_PART
    if len(counts) >= _MANY_TAGS:
        tiny &= counts > 1
    return mover.attempt(fit, Move.GROW, select(parts, tiny))[0]


def _suits_growth(network: RangeNetwork) -> Bools:
    """Tiny parts; and those around a hub, such as an anchor that every tag hears, which makes all paths look short."""
    counts = network.part_sizes
    if network.largest_part <= _HUB_LINKS:
        return counts <= _TINY_PART
    degrees = network.degrees
    is_hub = degrees > max(_HUB_LINKS, 5 * lower_median(degrees[: network.sensors].astype(float)))
    if not is_hub.any():
        return counts <= _TINY_PART
    first, second = network.problem.ends.T
    near_hubs = network.per_part(network.per_sensor(is_hub[first] | is_hub[second]) >= network.dimension)
    return (counts <= _TINY_PART) | ((counts > _HUB_LINKS) & (2 * near_hubs > counts))


def _is_near(fit: Fit, guessed: Bools) -> Bools:
    """For each part, whether its guesses are close enough to be worth refining."""
    network = fit.network
    is_known = np.ones(len(fit.layout), bool)
    is_known[: network.sensors] = guessed
    misses = np.minimum(abs(fit.residuals) / network.noise_units, 2 * _WILD_GUESS)
    return network.per_part_of_links(is_known[fit.problem.ends].all(axis=1) * (misses - _WILD_GUESS)) <= 0


def _is_bent(fit: Fit) -> bool:
    """Whether a large layout fits so badly that a new start is quicker than repairs."""
    network = fit.network
    if network.largest_part < _WORTH_LANDMARKS:
        return False
    return len(side_by_side(network, fit.suspects, 5)) > _BENT * network.sensors


def _usable(start: Move, mover: Mover) -> Move:
    return next(kind for kind in (start, Move.STITCH, Move.LANDMARKS) if mover.uses(kind))


def _doubtful_parts(fit: Fit, starts: int) -> Bools:
    """Those that are worth another start. A lone tag is not: every repair starts it afresh."""
    network, counts = fit.network, fit.network.part_sizes
    if network.largest_part == 1:
        return counts > 1
    folded = np.zeros(network.sensors, bool)
    folded[side_by_side(network, fit.suspects, 2 if network.largest_part < _WORTH_LANDMARKS else 4)] = True
    doubtful = network.per_part(folded) > np.where(counts < _LARGE_PART, 0, _FOLDED * counts)
    is_noisy = (fit.weights.observed / network.noise_units).mean() > _PLAUSIBLE_NOISE
    if starts == 1:
        doubtful |= (counts < _SMALL_PART) | is_noisy
    if starts == 2 and is_noisy:
        doubtful |= counts < _SMALL_PART
    return doubtful & (counts > 1)


def _start_again(fit: Fit, kind: Move, doubtful: Bools, mover: Mover) -> tuple[Fit, float]:
    """Draw the parts again, and keep what is better. Also returns the gain."""
    parts, grown = fit.network.parts, _suits_growth(fit.network)
    again = mover.force(fit, kind, select(parts, doubtful & ~grown))
    again = mover.force(again, Move.GROW, select(parts, doubtful & grown))
    return _better_of(fit, again)


def _better_of(fit: Fit, again: Fit) -> tuple[Fit, float]:
    """The better layout of each part, and the gain."""
    gains = fit.part_costs() - again.part_costs()
    is_better = gains > 1
    if not is_better.any():
        return fit, 0.0
    moved = np.flatnonzero(is_better.repeat(fit.network.part_sizes))
    layout = fit.layout.copy()
    layout[moved] = again.layout[moved]
    return fit.at(layout), float(gains[is_better].sum())
