"""Lay out ever larger balls around the suspects again, with the rest held fixed."""

import numpy as np

from rangefix._solver.arrays import Ints
from rangefix._solver.search.fit import Fit
from rangefix._solver.search.mirrors import bracing_links, try_mirrors
from rangefix._solver.search.mover import Mover, plain_probe
from rangefix._solver.search.moves.making import Move
from rangefix._solver.search.network import RangeNetwork
from rangefix._solver.search.regions import Regions, balls, clusters, select, sizes, with_wings
from rangefix._solver.search.reweighting import reweighted

# Cheapest first: the move, the sensors in a ball, and how many suspects must lie side by side to call for it.
_REPAIRS = (
    (Move.DSTA, 1, 1),
    (Move.DSTA, 4, 1),
    (Move.GROW, 8, 1),
    (Move.GROW, 20, 2),
    (Move.MIRROR, 0, 2),
    (Move.STITCH, 50, 2),
    (Move.STITCH, 200, 3),
)
_MOST_ROUNDS = 4  # what is left after these needs a new start
_LAST_SIZES = (6, 12, 20, 32)  # between those of the repairs, so that other sensors are freed together
_MOST_LAST_SEEDS = 30  # more suspects than this are noise or walls, not a few folds
_WORTHWHILE = 4.0  # squared sigmas, and as much again for every 500 sensors


def is_worthwhile(gain: float, sensors: int) -> bool:
    """Whether a round gained more than the small change that any large network offers."""
    return gain > _WORTHWHILE * (1 + sensors / 500)


def balls_around(network: RangeNetwork, seeds: Ints, size: int, rng: np.random.Generator) -> Regions:
    """A little lopsided, so that a second try takes in other sensors."""
    if size == 1 or len(network.parts.starts) > network.sensors:
        return Regions(np.arange(len(seeds) + 1), seeds)
    return balls(network.problem, 2 * network.typical_range, seeds, size, rng)


def side_by_side(network: RangeNetwork, sensors: Ints, least: int) -> Ints:
    """Those in linked groups of at least `least`. Chance makes a suspect here and there; a fold makes several."""
    if len(sensors) < least:
        return sensors[:0]
    if least == 1:
        return sensors
    chosen = np.zeros(network.sensors, bool)
    chosen[sensors] = True
    groups = clusters(network.problem.graph, chosen)
    chosen[select(groups, sizes(groups) < least).members] = False
    return sensors[chosen[sensors]]


def repair(fit: Fit, mover: Mover) -> tuple[Fit, float]:
    """Also returns the gain, in squared sigmas."""
    total = 0.0
    for _ in range(_MOST_ROUNDS):
        fit, gain = _repair_once(fit, mover)
        total += gain
        if mover.progress.must_stop() or not is_worthwhile(gain, fit.network.sensors):
            break
        fit = reweighted(fit.refined())
    return fit, total


def repair_last_folds(fit: Fit, mover: Mover) -> Fit:
    """A last, harder try at the few folds that are left. Each takes along whatever hangs on it."""
    network = fit.network
    for size in _LAST_SIZES if len(network.parts.starts) <= network.sensors else ():
        seeds = side_by_side(network, fit.suspects, 2)
        if not len(seeds) or mover.progress.must_stop():
            break
        around = balls_around(network, seeds[:_MOST_LAST_SEEDS], size, mover.rng)
        around, total = with_wings(network.problem.graph, around, network.sensors), 0.0
        for kind in (Move.GROW, Move.GROW, Move.STITCH):
            fit, gain = mover.attempt(fit, kind, around)
            total += gain
        if is_worthwhile(total, network.sensors):
            fit = reweighted(fit.refined())
    return fit


def _repair_once(fit: Fit, mover: Mover) -> tuple[Fit, float]:
    network = fit.network
    seeds, total, largest = fit.suspects, 0.0, network.largest_part
    for kind, size, least in _REPAIRS:
        seeds = side_by_side(network, seeds, least)
        if not len(seeds) or mover.progress.must_stop():
            break
        if size > max(4 * largest, 8):
            continue
        if kind is Move.MIRROR:
            fit, gain, _ = try_mirrors(fit, network.is_fixed, plain_probe(bracing_links(fit)), mover)
        else:
            fit, gain = mover.attempt(fit, kind, balls_around(network, seeds, size, mover.rng))
        if gain:
            total += gain
            seeds = fit.suspects
    return fit, total
