"""Mirror images of tracks, wherever the nodes that a tag hears lie along a line or in a plane.

Every such stretch is reflected and fitted again. A track may pass from one version to the other where the two come
close, or within a gap, so each knot's image is weighed by the best chain that goes through it.
"""

from typing import NamedTuple

import numpy as np

from rangefix._network import Bools, Floats, Ints
from rangefix._solver.least_squares.loss import row_costs
from rangefix._solver.least_squares.solution import Solution, solution_at
from rangefix._solver.model import POSITION, Model
from rangefix._solver.search.regions import sizes
from rangefix._solver.sums import sum_by
from rangefix._solver.tracks.fit import TrackFit
from rangefix._solver.tracks.knots import TRACK
from rangefix._solver.tracks.sides import margins, reflections
from rangefix._solver.tracks.smoothing import DAMPING, smoothed

_REACH = 3  # knots either way; a lost reading or two then leave the neighbours the same
_STEPS, _TOLERANCE = 10, 1e-5  # an image starts near its minimum, and its cost is needed to a few squared sigmas
_WORTH_TAKING = 3.0  # squared sigmas; less may only mean that the image was refined further
_ELSEWHERE = 4.0  # squared sigmas of a knot's own place
_MOST_FLIPS = 3


class Images(NamedTuple):
    """Another place for each knot, or for each node."""

    places: Floats
    excess: Floats  # how many squared sigmas more that costs; infinite where there is none


def try_stretches(fit: TrackFit, halt: Bools) -> tuple[TrackFit, Images]:
    """Take the images that fit better, and note the others."""
    images, is_better = _images_of_stretches(fit, halt)
    for _ in range(_MOST_FLIPS):
        if halt[0] or not is_better.any():
            break
        solution = fit.solution
        places = np.where((images.excess < 0)[:, None], images.places, solution.values[TRACK])
        fit = smoothed(solution_at(solution.problem, {**solution.values, TRACK: places}, solution.noise), halt)
        images, is_better = _images_of_stretches(fit, halt)
    return fit, images


def try_parts(fit: TrackFit, halt: Bools) -> tuple[TrackFit, Images | None]:
    """The same for a track together with the sensors it is linked to. The nodes' images come before the knots'."""
    images = _images_of_parts(fit.solution, halt)
    if images is None or halt[0] or not (is_better := images.excess < -_WORTH_TAKING).any():
        return fit, images
    places = np.where(is_better[:, None], images.places, _all_places(fit.solution))
    fit = smoothed(_at(fit.solution, places), halt)
    return fit, _images_of_parts(fit.solution, halt)


def _images_of_stretches(fit: TrackFit, halt: Bools) -> tuple[Images, Bools]:
    solution, covariance, rows, model = fit.solution, fit.covariance, fit.rows, fit.model
    assert model.tracks
    knots, places, is_free = model.tracks.knots, solution.values[TRACK], model.unknowns[TRACK].is_free
    is_kept = solution.kept[rows.rows]
    heard = rows.knots[is_kept], fit.sights.others[is_kept]
    reflected, is_flat = reflections(places, *heard, *knots.around(_REACH), ~is_free[:, -1])
    if not is_flat.any():
        return Images(places, np.full(len(knots), np.inf)), is_flat
    other = solution_at(model, {**solution.values, TRACK: reflected}, solution.noise)
    other = other.refined(_STEPS, _TOLERANCE, halt, DAMPING)

    costs = _excess_of_rows(other, solution)
    excess = sum_by(rows.knots, costs[rows.rows], len(knots))
    for turns in model.tracks.turns:
        excess[turns.knots] += turns.per_knot(costs[model.factor_rows[turns.name]])
    offsets = other.values[TRACK] - places
    blocks = covariance.blocks_of(TRACK) + ~is_free[:, None] * np.eye(places.shape[1])
    apart = np.einsum("ka,ka->k", offsets, np.linalg.solve(blocks, offsets[..., None])[..., 0]).clip(min=0)
    # To pass from one to the other, each bends half of the way.
    excess = margins(excess, np.zeros(len(knots)), np.where(knots.begins, 0.0, apart / 2))
    return Images(other.values[TRACK], excess), (excess < -_WORTH_TAKING) & (apart > _ELSEWHERE)


def _images_of_parts(solution: Solution[Model], halt: Bools) -> Images | None:
    model, nodes = solution.problem, solution.problem.nodes
    assert model.tracks
    counts = sizes(nodes.parts)
    if counts.max() == 1:
        return None
    part_of_node = np.append(np.arange(len(counts)).repeat(counts), np.full(len(nodes) - nodes.sensors, len(counts)))
    parts, places = np.append(part_of_node, part_of_node[model.tracks.knots.nodes]), _all_places(solution)
    lower, upper = np.minimum(*model.ends.T), np.maximum(*model.ends.T)
    owners, anchors = np.divmod(
        np.unique((part_of_node[lower] * len(nodes) + upper)[upper >= nodes.sensors]), len(nodes)
    )
    is_tried = np.zeros(len(counts) + 1, bool)
    is_tried[parts[len(nodes) :]] = True
    is_tried[:-1] &= counts > 1
    limits = model.unknowns[POSITION].limits
    assert limits is not None
    is_level = sum_by(part_of_node, limits[:, -1, 0] == limits[:, -1, 1], len(is_tried)) > 0
    reflected, is_flat = reflections(places, owners, places[anchors], parts, parts, is_level[parts])
    if not (is_flat := is_flat & is_tried[parts]).any():
        return None
    other = _at(solution, np.where(is_flat[:, None], reflected, places)).refined(_STEPS, _TOLERANCE, halt, DAMPING)
    excess = _per_part(model, _excess_of_rows(other, solution), part_of_node, lower)
    return Images(_all_places(other), np.where(is_flat, excess[parts], np.inf))


def _per_part(model: Model, costs: Floats, part_of_node: Ints, nodes_of_links: Ints) -> Floats:
    assert model.tracks
    count = part_of_node.max() + 1
    total = sum_by(part_of_node[nodes_of_links], costs[: len(nodes_of_links)], count)
    for turns in model.tracks.turns:
        parts = part_of_node[model.tracks.knots.nodes[turns.knots]]
        total += sum_by(parts, turns.per_knot(costs[model.factor_rows[turns.name]]), count)
    return total


def _excess_of_rows(other: Solution[Model], solution: Solution[Model]) -> Floats:
    return row_costs(solution.loss, other.residuals) - row_costs(solution.loss, solution.residuals)


def _all_places(solution: Solution[Model]) -> Floats:
    return np.concatenate([solution.values[POSITION], solution.values[TRACK]])


def _at(solution: Solution[Model], places: Floats) -> Solution[Model]:
    count = len(solution.problem.nodes)
    values = {**solution.values, POSITION: places[:count], TRACK: places[count:]}
    return solution_at(solution.problem, values, solution.noise)
