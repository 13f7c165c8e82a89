"""Lay out ever larger balls around the strained sensors again, with the rest held fixed."""

from rangefix._solver.auto.calibration import calibrate
from rangefix._solver.auto.probing import balls_around, is_worthwhile, try_mirrors
from rangefix._solver.auto.strain import side_by_side, strained
from rangefix._solver.fit import Fit
from rangefix._solver.moves.making import Move
from rangefix._solver.regions import sizes, with_wings

# The move, the sensors in a ball, and how many strained sensors must lie side by side to call for it.
_LADDER = (
    (Move.DSTA, 1, 1),
    (Move.DSTA, 4, 1),
    (Move.GROW, 8, 1),
    (Move.GROW, 20, 2),
    (Move.MIRROR, 0, 2),
    (Move.STITCH, 50, 2),
    (Move.STITCH, 200, 3),
)
_MOST_ROUNDS = 4
_LAST_SIZES, _MOST_LAST_SEEDS = (6, 12, 20, 32), 30


def repair(fit: Fit) -> float:
    """Returns the gain, in squared sigmas."""
    total = 0.0
    for _ in range(_MOST_ROUNDS):
        gain = _climb(fit)
        total += gain
        if fit.progress.must_stop() or not is_worthwhile(fit, gain):
            break
        fit.refine(6, 1e-3)
        calibrate(fit)
    return total


def persist(fit: Fit) -> None:
    """A last, harder try at the few folds that are left. Each takes along whatever hangs on it."""
    for size in _LAST_SIZES:
        seeds = side_by_side(fit, strained(fit), 2)
        if not len(seeds) or fit.progress.must_stop():
            return
        around = balls_around(fit, seeds[:_MOST_LAST_SEEDS], size)
        around, gain = with_wings(fit.problem.graph, around, fit.setup.sensors), 0.0
        for kind in (Move.GROW, Move.GROW, Move.STITCH):
            gain += fit.attempt(kind, around)
        if is_worthwhile(fit, gain):
            fit.refine(6, 1e-3)
            calibrate(fit)


def _climb(fit: Fit) -> float:
    seeds, total, largest = strained(fit), 0.0, sizes(fit.setup.parts).max()
    for kind, size, least in _LADDER:
        seeds = side_by_side(fit, seeds, least)
        if not len(seeds) or fit.progress.must_stop():
            break
        if size > max(4 * largest, 8):
            continue
        gain = try_mirrors(fit)[0] if kind is Move.MIRROR else fit.attempt(kind, balls_around(fit, seeds, size))
        if gain:
            total, seeds = total + gain, strained(fit)
    return total
