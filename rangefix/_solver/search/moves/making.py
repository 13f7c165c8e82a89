"""Make one kind of move on each of many regions: propose a layout, refine it, and keep it if the cost falls."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from rangefix._solver.arrays import Bools, Ints, Matrix, signed
from rangefix._solver.distances.loss import ROUGH, LinkLoss
from rangefix._solver.distances.problem import (
    Problem,
    clip,
    copy_row,
    cut_patch,
    link_costs,
    link_variance,
    separation,
    take_rows,
    total_cost,
    with_loss,
)
from rangefix._solver.distances.refinement import pattern_of, refine_layout
from rangefix._solver.jit import inner_kernel, kernel, leaf_kernel
from rangefix._solver.least_squares.levenberg_marquardt import ROUGH_DAMPING
from rangefix._solver.linear.pattern import Pattern
from rangefix._solver.linear.plan import Plan, make_plan
from rangefix._solver.search.moves.alternatives import Alternatives, note_alternative
from rangefix._solver.search.moves.missing_links import MissingLinks, missing_link_cost
from rangefix._solver.search.moves.proposals import draw_map, mirror, run_dsta
from rangefix._solver.search.regions import Regions, with_margin
from rangefix._solver.search.starts.anchoring import turn_onto_anchors, with_loose_anchors
from rangefix._solver.search.starts.growth import grow
from rangefix._solver.sta.loop import Settings


class Move(IntEnum):
    SETTLE = 1  # only refine
    MIRROR = 2
    GROW = 3
    DSTA = 4  # from here on, what a move proposes is rough
    FOLD = 5  # mirror in a plane through some of the hinges
    LANDMARKS = 6
    STITCH = 7


class Probe(NamedTuple):
    """What a move is judged by besides its cost, and where the layouts that lose narrowly are noted."""

    bracing: Bools  # for each link, whether it holds anything
    missing_links: MissingLinks
    alternatives: Alternatives


# Steps and tolerances of refinement. A move need only be refined until it can be compared.
_STEPS, _TOLERANCE = 20, 1e-3
_ANCHORING_STEPS, _ANCHORING_TOLERANCE = 4, 0.3
_WIDE_STEPS, _WIDE_TOLERANCE = 5, 1e-2
# Costs are in squared sigmas.
_LEAST_GAIN = 0.02  # a tie leaves the layout as it is, so that a caller's guess chooses among mirror images
_HOPELESS = 150.0  # more than the sensors around a region could make up for by giving way
_NOTEWORTHY = 30.0  # well above the margin of ambiguity, since the noise may yet turn out larger
_DISTINCT_SIGMAS = 2.0  # a sensor that moves less has only been refined
_FOLD_RANDOMNESS = 12.0  # powers of e; the heaviest few hinges then outweigh all the others
_GROWTH_RANDOMNESS = 5.0  # sigmas; more than the margin of ambiguity, so that either side of a doubtful mirror comes up
_LONE_BATCH = 256  # tags; their problem then stays in the processor's cache


@leaf_kernel
def _typical(patch: Problem, first: int, end: int) -> tuple[float, float]:
    """A typical range and a typical sigma, of the links from `first` to `end`."""
    distance, precision = 0.0, 0.0
    for link in range(first, end):
        distance += math.sqrt(patch.distances[link])  # roots, so that one absurd range does not set the scale
        precision += 1 / math.sqrt(link_variance(patch, link))
    return (distance / (end - first)) ** 2, (end - first) / precision


@leaf_kernel
def _rough_width(patch: Problem) -> float:
    """How many sigmas a link of a rough layout may be off. It matters only under a robust loss."""
    if patch.loss.short_scale == np.inf:
        return 0.0
    distance, sigma = _typical(patch, signed(0), len(patch.ends))
    return ROUGH * distance / sigma


@kernel
def _refine_by_plan(
    patch: Problem, pattern: Pattern, plan: Plan, layout: Matrix, width: float, steps: int, tolerance: float
) -> float:
    """In a rough layout every link looks like an outlier, so the loss starts `width` times as wide and narrows."""
    loss = patch.loss
    clip(patch.limits, layout)
    for _ in range(3):
        if width > 3:
            wide = LinkLoss(False, width * loss.long_scale, width * loss.short_scale, width * loss.logarithmic_scale)
            refine_layout(with_loss(patch, wide), pattern, plan, layout, ROUGH_DAMPING, _WIDE_STEPS, _WIDE_TOLERANCE)
        width /= 4
    return refine_layout(patch, pattern, plan, layout, ROUGH_DAMPING, steps, tolerance)


@kernel
def _refine(patch: Problem, layout: Matrix, width: float, steps: int, tolerance: float) -> float:
    pattern = pattern_of(patch)
    return _refine_by_plan(patch, pattern, make_plan(pattern), layout, width, steps, tolerance)


@kernel
def _draw(kind: int, patch: Problem, layout: Matrix, rng: np.random.Generator) -> None:
    """Lay the sensors out as on a map that is drawn from the ranges, and brought onto the anchors."""
    sensors = len(patch.limits)
    seen, drawn, known = draw_map(patch, layout, kind == Move.STITCH.value, rng)
    gap = turn_onto_anchors(drawn, known, sensors, kind == Move.LANDMARKS.value, rng)
    if kind == Move.STITCH.value or gap > _typical(patch, signed(0), len(patch.ends))[0]:
        loose, drawn = with_loose_anchors(seen, drawn, known)
        _refine(loose, drawn, 0.0, _ANCHORING_STEPS, _ANCHORING_TOLERANCE)
    for sensor in range(sensors):
        for axis in range(drawn.shape[1]):  # if drawn from above, clipping gives the heights
            layout[sensor, axis] = drawn[sensor, axis]


@kernel
def draw_whole(
    problem: Problem, pattern: Pattern, plan: Plan, layout: Matrix, kind: int, rng: np.random.Generator
) -> None:
    """Force a move that draws a map on a problem that is all one part."""
    if problem.halt[0]:
        return
    # The patch leaves out the anchors with no link, which no map can place.
    patch, nodes, _ = cut_patch(problem, np.arange(len(problem.limits)), np.full(len(layout), -1))
    trial = take_rows(layout, nodes)
    _draw(kind, patch, trial, rng)
    for sensor in range(len(problem.limits)):
        copy_row(layout, sensor, trial, sensor)
    _refine_by_plan(problem, pattern, plan, layout, _rough_width(problem), _STEPS, _TOLERANCE)


@inner_kernel
def _take_flags(flags: Bools, links: Ints) -> Bools:
    taken = np.empty(len(links), np.bool_)
    for k in range(len(links)):
        taken[k] = flags[links[k]]
    return taken


@kernel
def _lay_out(
    kind: int, patch: Problem, trial: Matrix, bracing: Bools, dsta: Settings, iterations: int, rng: np.random.Generator
) -> float:
    """Propose a layout for the patch and refine it. Returns its cost."""
    if kind == Move.MIRROR.value or kind == Move.FOLD.value:
        mirror(patch, trial, 0, len(patch.limits), bracing, _FOLD_RANDOMNESS * (kind == Move.FOLD.value), rng)
    elif kind == Move.GROW.value:
        grow(patch, trial, _GROWTH_RANDOMNESS, rng)
    elif kind == Move.DSTA.value:
        run_dsta(patch, trial, dsta, iterations, rng)
    elif kind >= Move.LANDMARKS.value:
        _draw(kind, patch, trial, rng)
    return _refine(patch, trial, _rough_width(patch) if kind >= Move.DSTA.value else 0.0, _STEPS, _TOLERANCE)


@inner_kernel
def _moved(current: Matrix, trial: Matrix, rows: Ints, least: float) -> Ints:
    """Those of `rows` that differ by more than `least`."""
    moved, count = np.empty(len(rows), np.int64), 0
    for row in rows:
        if separation(current, row, trial, row) > least:
            moved[count] = row
            count += 1
    return moved[:count]


@kernel
def _compare(
    problem: Problem,
    layout: Matrix,
    nodes: Ints,
    moved: Ints,
    current: Matrix,
    trial: Matrix,
    gain: float,
    noteworthy: float,
    probe: Probe,
    marks: Ints,
) -> float:
    """The gain with that from missing links added. The layout that loses is noted, if by less than `noteworthy`.

    `moved` are rows of `current` and `trial`, whose nodes in the whole problem are `nodes`.
    """
    evidence, found = probe.missing_links, probe.alternatives
    if len(evidence.nodes):
        rows = _moved(current, trial, moved, 0.1 * evidence.radio_range)
        sensors = np.empty(len(rows), np.int64)
        for k in range(len(rows)):
            sensors[k] = nodes[rows[k]]
        gain += missing_link_cost(evidence, problem, layout, sensors, take_rows(current, rows), marks)
        gain -= missing_link_cost(evidence, problem, layout, sensors, take_rows(trial, rows), marks)
    is_taken = gain > _LEAST_GAIN
    for row in moved:
        for slot in range(found.excess.shape[1] if is_taken else 0):
            found.excess[nodes[row], slot] += gain
        if abs(gain) < noteworthy:
            kept, other = (trial, current) if is_taken else (current, trial)
            note_alternative(found, nodes[row], kept, other, row, abs(gain))
    return gain


@kernel
def make_moves(
    problem: Problem,
    layout: Matrix,
    kind: int,
    regions: Regions,
    forced: bool,
    probe: Probe,
    dsta: Settings,
    dsta_iterations: int,
    rng: np.random.Generator,
) -> float:
    """Keep each move that lowers the cost, or all if `forced`. Returns what was gained by moving sensors elsewhere."""
    local, gained = np.full(len(layout), -1), 0.0
    for index in range(len(regions.starts) - 1):
        if problem.halt[0]:
            break
        region = regions.members[regions.starts[index] : regions.starts[index + 1]]
        patch, nodes, links = cut_patch(problem, region, local)
        current = take_rows(layout, nodes)
        trial, before = current.copy(), 0.0 if forced else total_cost(patch, current)
        gain = before - _lay_out(kind, patch, trial, _take_flags(probe.bracing, links), dsta, dsta_iterations, rng)
        distinct = _DISTINCT_SIGMAS * _typical(patch, signed(0), len(links))[1]
        misfit = max(1.0, 2 * before / len(links))  # of the links here, in variances; about half of them is spare

        is_promising = not forced and gain > -_HOPELESS * misfit - before
        if is_promising and len(_moved(current, trial, np.arange(len(region)), distinct)):
            core, proposed = len(region), trial
            region = with_margin(problem.graph, region, len(problem.limits), local)
            if len(region) > core:
                patch, nodes, links = cut_patch(problem, region, local)
                current = take_rows(layout, nodes)
                trial = current.copy()
                for k in range(core):
                    copy_row(trial, k, proposed, k)
                gain = total_cost(patch, current) - _refine(patch, trial, 0.0, _STEPS, _TOLERANCE)
            moved = _moved(current, trial, np.arange(len(region)), distinct)
            gain = _compare(problem, layout, nodes, moved, current, trial, gain, _NOTEWORTHY * misfit, probe, local)
            gained += gain if len(moved) and gain > _LEAST_GAIN else 0.0
        if forced or gain > _LEAST_GAIN:
            for k in range(len(region)):
                copy_row(layout, region[k], trial, k)
    return gained


@kernel
def move_lone_tags(
    problem: Problem, layout: Matrix, kind: int, tags: Ints, forced: bool, probe: Probe, rng: np.random.Generator
) -> float:
    """`make_moves` for distinct sensors that hear only fixed nodes. They are solved a batch at a time."""
    local, gained = np.full(len(layout), -1), 0.0
    for start in range(0, len(tags), _LONE_BATCH):
        if problem.halt[0]:
            break
        batch = tags[start : start + _LONE_BATCH]
        patch, nodes, links = cut_patch(problem, batch, local)
        current = take_rows(layout, nodes)
        trial, bracing = current.copy(), _take_flags(probe.bracing, links)
        if kind == Move.GROW.value:
            grow(patch, trial, 0.0 if forced else _GROWTH_RANDOMNESS, rng)
        for k in range(len(batch) if kind == Move.MIRROR.value else 0):
            mirror(patch, trial, k, k + 1, bracing, 0.0, rng)
        _refine(patch, trial, 0.0, _STEPS, _TOLERANCE)
        if forced:
            for k in range(len(batch)):
                copy_row(layout, batch[k], trial, k)
            continue

        costs_before, costs_after, rows = link_costs(patch, current), link_costs(patch, trial), np.arange(len(batch))
        for k in range(len(batch)):
            first, end = patch.graph.offsets[k], patch.graph.offsets[k + 1]  # a lone tag's links are in one run
            before = gain = 0.0
            for link in range(first, end):
                before += costs_before[link]
                gain += costs_before[link] - costs_after[link]
            if separation(current, k, trial, k) > _DISTINCT_SIGMAS * _typical(patch, first, end)[1]:
                noteworthy = _NOTEWORTHY * max(1.0, 2 * before / (end - first))
                gain = _compare(problem, layout, nodes, rows[k : k + 1], current, trial, gain, noteworthy, probe, local)
                gained += gain if gain > _LEAST_GAIN else 0.0
            if gain > _LEAST_GAIN:
                copy_row(layout, batch[k], trial, k)
    return gained
