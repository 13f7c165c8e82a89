"""Make one kind of move on each of many regions. Everything that searches goes through here, and so compiles once."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from rangefix._network import Bools, Floats, Ints
from rangefix._solver.jit import inner_kernel, kernel
from rangefix._solver.model.loss import ROUGH, Loss
from rangefix._solver.model.problem import (
    Problem,
    clip,
    copy_row,
    cut_patch,
    link_variance,
    separation,
    take_rows,
    total_cost,
    with_loss,
)
from rangefix._solver.moves.proposals import draw_map, mirror, transit
from rangefix._solver.moves.rivals import Rivals, note_rival
from rangefix._solver.moves.silence import Silence, intrusion
from rangefix._solver.refinement import settle
from rangefix._solver.regions import Regions, with_margin
from rangefix._solver.sta.loop import Settings
from rangefix._solver.starts.anchoring import tethered, turn_onto_anchors
from rangefix._solver.starts.growth import grow


class Move(IntEnum):
    REFINE = 0  # only refine, and to full precision
    SETTLE = 1  # only refine, roughly
    MIRROR = 2
    GROW = 3
    DSTA = 4  # from here on, what a move proposes is rough
    FOLD = 5  # mirror in a plane through some of the hinges
    LANDMARKS = 6
    STITCH = 7


class Means(NamedTuple):
    """What the kinds of move draw on."""

    bracing: Bools
    dsta: Settings
    dsta_iterations: int
    silence: Silence
    rivals: Rivals


# Costs are in squared sigmas.
_STEPS, _TOLERANCE = 20, 1e-3
_FULL_STEPS, _FULL_TOLERANCE = 200, 1e-12
_TETHERED_STEPS, _TETHERED_TOLERANCE = 4, 0.3
_WIDE_STEPS, _WIDE_TOLERANCE = 5, 1e-2
_LEAST_GAIN = 0.02  # a tie leaves the layout as it is, so that a caller's guess chooses among mirror images
_HOPELESS = 150.0  # more than the sensors around a region could make up for by giving way
_NOTEWORTHY = 30.0
_DISTINCT_SIGMAS = 2.0
_WHIM = 12.0


@inner_kernel
def _typical(patch: Problem) -> tuple[float, float]:
    """A typical range, and a typical sigma."""
    distance, precision = 0.0, 0.0
    for link in range(len(patch.ends)):
        distance += math.sqrt(patch.distances[link])  # roots, so that one absurd range does not set the scale
        precision += 1 / math.sqrt(link_variance(patch, link))
    return (distance / len(patch.ends)) ** 2, len(patch.ends) / precision


@inner_kernel
def _lay_out(kind: int, patch: Problem, trial: Floats, links: Ints, means: Means, rng: np.random.Generator) -> float:
    """Propose a layout for the patch and refine it. Returns its cost."""
    distance, sigma = _typical(patch)
    if kind == Move.MIRROR.value or kind == Move.FOLD.value:
        mirror(patch, trial, links, means.bracing, _WHIM * (kind == Move.FOLD.value), rng)
    elif kind == Move.GROW.value:
        grow(patch, trial, rng)
    elif kind == Move.DSTA.value:
        transit(patch, trial, means.dsta, means.dsta_iterations, rng)
    elif kind >= Move.LANDMARKS.value:
        seen, drawn, known = draw_map(patch, trial, kind == Move.STITCH.value, rng)
        gap = turn_onto_anchors(drawn, known, len(patch.limits), kind == Move.LANDMARKS.value, rng)
        if kind == Move.STITCH.value or gap > distance:
            loose, drawn = tethered(seen, drawn, known)
            settle(loose, drawn, _TETHERED_STEPS, _TETHERED_TOLERANCE)
        for sensor in range(len(patch.limits)):
            for axis in range(drawn.shape[1]):  # if drawn from above, clipping gives the heights
                trial[sensor, axis] = drawn[sensor, axis]
    clip(patch.limits, trial)
    # In a rough layout every link looks like an outlier, so the robust loss is narrowed by degrees.
    width = ROUGH * distance / sigma if kind >= Move.DSTA.value and patch.loss.long_scale < np.inf else 0.0
    for _ in range(3):
        if width > 3:
            wide = Loss(False, width * patch.loss.long_scale, width * patch.loss.short_scale)
            settle(with_loss(patch, wide), trial, _WIDE_STEPS, _WIDE_TOLERANCE)
        width /= 4
    full = kind == Move.REFINE.value
    return settle(patch, trial, _FULL_STEPS if full else _STEPS, _FULL_TOLERANCE if full else _TOLERANCE)


@inner_kernel
def _moved(current: Floats, trial: Floats, sensors: int, least: float) -> Ints:
    rows, count = np.empty(sensors, np.int64), 0
    for k in range(sensors):
        if separation(current, k, trial, k) > least:
            rows[count] = k
            count += 1
    return rows[:count]


@inner_kernel
def _quiet_gained(
    problem: Problem, layout: Floats, region: Ints, trial: Floats, silence: Silence, local: Ints
) -> float:
    """How much less the trial intrudes on nodes that it did not hear."""
    if not len(silence.nodes):
        return 0.0
    rows = _moved(take_rows(layout, region), trial, len(region), 0.1 * silence.radio_range)
    moved = np.empty(len(rows), np.int64)
    for k in range(len(rows)):
        moved[k] = region[rows[k]]
    before = intrusion(silence, problem, layout, moved, take_rows(layout, moved), local)
    return before - intrusion(silence, problem, layout, moved, take_rows(trial, rows), local)


@inner_kernel
def _note_rivals(
    rivals: Rivals, region: Ints, moved: Ints, current: Floats, trial: Floats, gain: float, most: float
) -> None:
    """Whichever of the two layouts is not kept is a rival to the other, if it costs at most `most` more."""
    for k in moved:
        for slot in range(rivals.excess.shape[1] if gain > _LEAST_GAIN else 0):
            rivals.excess[region[k], slot] += gain
        if abs(gain) < most:
            kept, other = (trial, current) if gain > _LEAST_GAIN else (current, trial)
            note_rival(rivals, region[k], kept, other, k, abs(gain))


@kernel
def make_moves(
    problem: Problem, layout: Floats, kind: int, regions: Regions, forced: bool, means: Means, rng: np.random.Generator
) -> float:
    """Keep each move that lowers the cost, or all if `forced`. Returns what was gained by moving sensors elsewhere."""
    local, gained = np.full(len(layout), -1), 0.0
    for index in range(len(regions.starts) - 1):
        if problem.halt[0] and not forced:
            break
        region = regions.members[regions.starts[index] : regions.starts[index + 1]]
        patch, nodes, links = cut_patch(problem, region, local)
        current = take_rows(layout, nodes)
        trial, before = current.copy(), total_cost(patch, current)
        gain = before - _lay_out(kind, patch, trial, links, means, rng)
        distinct, misfit = _DISTINCT_SIGMAS * _typical(patch)[1], max(1.0, 2 * before / len(links))

        if not forced and len(_moved(current, trial, len(region), distinct)) and gain > -_HOPELESS * misfit - before:
            core, proposed = len(region), trial
            region = with_margin(problem.graph, region, len(problem.limits), local)
            if len(region) > core:
                patch, nodes, links = cut_patch(problem, region, local)
                current = take_rows(layout, nodes)
                trial = current.copy()
                for k in range(core):
                    copy_row(trial, k, proposed, k)
                gain = total_cost(patch, current) - settle(patch, trial, _STEPS, _TOLERANCE)
            moved = _moved(current, trial, len(region), distinct)
            gain += _quiet_gained(problem, layout, region, trial, means.silence, local)
            _note_rivals(means.rivals, region, moved, current, trial, gain, _NOTEWORTHY * misfit)
            gained += gain if len(moved) and gain > _LEAST_GAIN else 0.0
        if forced or gain > _LEAST_GAIN:
            for k in range(len(region)):
                copy_row(layout, region[k], trial, k)
    return gained
