"""A best fit, judged: the verdict on each node in the result's frame, what was calibrated, and the warnings."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from rangefix._inputs.frames import Frame
from rangefix._models.result import Notice
from rangefix._network import Network
from rangefix._quality import notices
from rangefix._quality.anchors import contradicted_anchors, shunned_anchors, weak_anchor_geometry
from rangefix._quality.calibration import known_covariances, tied_covariances
from rangefix._quality.reframing import as_relative_map, turned_about_anchors
from rangefix._quality.tracks import can_turn, untold, with_tracks_judged
from rangefix._quality.verdict import Verdict, judge, unjudged
from rangefix._report.calibration import Calibrated, known_sigmas, report_calibration
from rangefix._solver.finishing import BestFit
from rangefix._solver.gauge import heard_anchors, is_oriented, turnable_axes
from rangefix._solver.least_squares.solution import Solution
from rangefix._solver.model import POSITION, Model
from rangefix._solver.progress import Progress
from rangefix._solver.tracks.fit import TrackFit
from rangefix._solver.tracks.knots import TRACK


class Assessment(NamedTuple):
    solution: Solution[Model]  # in the frame that the result gives
    verdict: Verdict
    calibrated: Calibrated
    warnings: list[Notice]


def assess(
    network: Network, frame: Frame, best: BestFit, followed: TrackFit | None, asked: Collection[str], progress: Progress
) -> Assessment:
    """`asked` are the corrections that the request names."""
    verdict = _verdict(network, best, followed, progress)
    calibrated = report_calibration(network, frame, best, verdict, asked)
    solution, verdict, frame_warning = _in_result_frame(network, best.solution, verdict, progress)

    model, scatter, ids = solution.problem, verdict.scatter, network.ids
    found = [frame_warning, *calibrated.warnings]
    if not any(warning.code == "anchor_mismatch" for warning in calibrated.warnings):
        contradicted = contradicted_anchors(model, solution.values, scatter.noise if scatter else {}, ids)
        found.append(contradicted or (shunned_anchors(model, solution.kept, ids) if scatter else None))
    if scatter:
        found.append(notices.inconsistent_ranges(solution, scatter, ids))
    if scatter and not frame_warning:
        found.append(weak_anchor_geometry(model, solution.values[POSITION], verdict, ids))
    return Assessment(solution, verdict, calibrated, [warning for warning in found if warning])


def _verdict(network: Network, best: BestFit, followed: TrackFit | None, progress: Progress) -> Verdict:
    """The radii gain what a given calibration leaves uncertain, and what separates calibrations that fit alike."""
    solution, model = best.solution, best.solution.problem
    if not best.is_complete:
        return unjudged(len(model.nodes), network.dimension)
    sigmas = known_sigmas(network, model)
    added = known_covariances(solution, best.covariance, sigmas | dict(best.left_out))
    added = added + tied_covariances(POSITION, solution.values, best.tied)
    verdict = judge(solution, best.covariance, best.doubts, added)
    if progress.overdue[0]:
        return unjudged(len(model.nodes), network.dimension)
    if not followed:
        return verdict
    added = known_covariances(solution, best.covariance, sigmas, TRACK)
    added += tied_covariances(TRACK, solution.values, best.tied)
    verdict = with_tracks_judged(verdict, followed, best.doubts, added)
    if can_turn(model, network.heights):
        return untold(verdict, ~model.nodes.is_anchor, followed.knots.nodes)
    return verdict


def _in_result_frame(
    network: Network, solution: Solution[Model], verdict: Verdict, progress: Progress
) -> tuple[Solution[Model], Verdict, Notice | None]:
    """With too few anchors to fix the frame, one is chosen, and a warning says which."""
    model, ids, in_network = solution.problem, network.ids, solution.problem.nodes.in_network
    axes = turnable_axes(model, network.heights)
    if not axes:
        return solution, verdict, None
    if len(network.anchors):
        warning = notices.too_few_anchors(in_network[heard_anchors(model)], network.dimension, ids)
        return *turned_about_anchors(solution, verdict, axes), warning
    solution, verdict, defining = as_relative_map(network, solution, verdict, axes, progress)
    if is_oriented(model):
        return solution, verdict, notices.oriented_map(in_network[defining], ids)
    has_guesses = not np.isnan(network.initial).all()
    return solution, verdict, notices.relative_map(in_network[defining], network.dimension, has_guesses, ids)
