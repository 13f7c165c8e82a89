"""Put a network that its anchors do not hold into the frame that the manual describes.

It was searched and judged in a frame that does not depend on the order of the rows. That verdict's statuses stand.
Radii describe the coordinates that are reported, so they are worked out again.
"""

from dataclasses import replace

import numpy as np

from rangefix._network import Floats, Ints, Network
from rangefix._quality.tracks import with_tracks_judged
from rangefix._quality.verdict import Verdict, judge
from rangefix._solver.gauge import Motion, documented_order, moved, pin_relative_map, turn_about_anchors
from rangefix._solver.least_squares.covariance import covariance_of
from rangefix._solver.least_squares.solution import Solution, solution_at
from rangefix._solver.locating import Doubts, no_doubts
from rangefix._solver.model import POSITION, Model
from rangefix._solver.nodes import position_limits
from rangefix._solver.progress import Progress
from rangefix._solver.tracks.fit import TrackFit
from rangefix._solver.tracks.rows import timed_rows


def as_relative_map(
    network: Network, solution: Solution[Model], verdict: Verdict, axes: int, progress: Progress
) -> tuple[Solution[Model], Verdict, Ints]:
    """Also returns the nodes that define the frame."""
    model = solution.problem
    order, limits = documented_order(model.nodes, verdict.ambiguous), position_limits(network, model.nodes)
    if model.tracks:
        order = order[model.tracks.is_moving[order].argsort(kind="stable")]
    model, motion, defining = pin_relative_map(model, solution.values, limits, order, axes, is_for_search=False)
    solution = solution_at(model, moved(solution.values, motion, model), solution.noise)
    positions = solution.values[POSITION]
    if verdict.scatter is None:
        return solution, verdict, defining
    covariance, doubts = covariance_of(solution, progress.overdue), _nothing_against(positions)
    there = judge(solution, covariance, doubts)
    if verdict.track_radii is not None:
        there = with_tracks_judged(there, TrackFit(solution, covariance, timed_rows(model)), doubts)
        assert there.track_radii is not None
        there = replace(there, track_radii=0 * verdict.track_radii + there.track_radii)  # NaN where either is
    alternatives = motion.apply(verdict.alternatives)
    offsets = np.nan_to_num(alternatives - positions[:, None])

    def reach(own: Floats, judged: Floats, axes: int) -> Floats:
        farthest = np.linalg.norm(offsets[..., :axes], axis=2).max(axis=1, initial=0)
        return np.where(np.isnan(judged), np.nan, np.where(np.isnan(own), judged, own) + farthest)

    radii, horizontal = reach(there.radii, verdict.radii, 3), reach(there.horizontal_radii, verdict.horizontal_radii, 2)
    verdict = replace(
        there, ambiguous=verdict.ambiguous, radii=radii, horizontal_radii=horizontal, alternatives=alternatives
    )
    return solution, verdict, defining


def turned_about_anchors(solution: Solution[Model], verdict: Verdict, axes: int) -> tuple[Solution[Model], Verdict]:
    """For a network with too few anchors, unless bounds have a say."""
    model, sensors = solution.problem, solution.problem.nodes.sensors
    limits = model.unknowns[POSITION].limits
    if not sensors or model.tracks or (limits is not None and np.isfinite(limits[:, :axes]).any()):
        return solution, verdict
    is_loose = model.degrees[:sensors] <= axes
    motion = turn_about_anchors(model, solution.values, documented_order(model.nodes, is_loose), axes)
    positions = solution.values[POSITION].copy()
    positions[:sensors] = motion.apply(positions[:sensors])
    turned = solution_at(model, {**solution.values, POSITION: positions}, solution.noise)
    covariances = _turned(verdict.covariances, motion)
    return turned, replace(verdict, alternatives=motion.apply(verdict.alternatives), covariances=covariances)


def _nothing_against(positions: Floats) -> Doubts:
    return no_doubts(*positions.shape)


def _turned(covariances: Floats, motion: Motion) -> Floats:
    rotation, axes = np.eye(covariances.shape[1]), len(motion.pivot)
    rotation[:axes, :axes] = motion.rotation
    turned: Floats = rotation.T @ covariances @ rotation
    return turned
