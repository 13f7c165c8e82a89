"""The whole way from a request to its result: Network, Model, best fit, verdict, Result."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from rangefix import _report, _report_tracks
from rangefix._calibrated import Calibrated, known_sigmas, report_calibration
from rangefix._inputs.assembly import Prepared, build_network
from rangefix._inputs.validation import parse_request
from rangefix._interrupts import deferring_interrupt
from rangefix._models.options import Options
from rangefix._models.request import Request
from rangefix._models.result import Notice, Result
from rangefix._network import Floats
from rangefix._observer import Observer
from rangefix._quality import motion, notices
from rangefix._quality.anchors import contradicted_anchors, shunned_anchors, weak_anchor_geometry
from rangefix._quality.calibration import known_covariances, tied_covariances
from rangefix._quality.direction import drawn_in
from rangefix._quality.reframing import as_relative_map, turned_about_anchors
from rangefix._quality.tracks import can_turn, untold, with_tracks_judged
from rangefix._quality.verdict import Verdict, carry_over, judge, unjudged
from rangefix._solver.best_fit import find_best_fit
from rangefix._solver.compiling import CompileReport, load_kernels, report_on_terminal
from rangefix._solver.earth import facing_north
from rangefix._solver.finishing import objective_of
from rangefix._solver.gauge import heard_anchors, is_oriented, turnable_axes, typical_length
from rangefix._solver.least_squares.solution import Solution, solution_at
from rangefix._solver.locating import with_layout
from rangefix._solver.methods import other_answer, squared_range_at, squared_range_model
from rangefix._solver.model import POSITION, Model
from rangefix._solver.progress import Progress
from rangefix._solver.search.mover import Mover, weighted_cost
from rangefix._solver.strategy import FULL_STRATEGY, Strategy
from rangefix._solver.tracks.drift import Suspects, find_suspects
from rangefix._solver.tracks.following import find_best_tracks
from rangefix._solver.tracks.knots import TRACK
from rangefix._solver.tracks.modelling import build_tracked_model

_BRIEF_READINGS = 300  # so few that no kernel runs long, and that starting a thread would show in the time
_is_warm = False


class _Judged(NamedTuple):
    solution: Solution[Model]
    verdict: Verdict
    calibrated: Calibrated
    warnings: list[Notice]


def localize(request: Mapping[str, Any]) -> Result:
    """Locate the sensors of a request, given as the JSON object that `POST /localize` takes.

    Raises InvalidRequestError for a request that the service would refuse. The first call ever compiles the solver.
    """
    return solve(parse_request(request))


def solve(request: Request, observer: Observer | None = None, strategy: Strategy = FULL_STRATEGY) -> Result:
    """Raises SolveCancelledError if the observer asks for it."""
    warm_up()  # so that compiling counts against neither the time limit nor `solve_time_s`
    prepared = build_network(request)
    progress = Progress(observer or Observer(), request.options.time_limit_s)
    with deferring_interrupt(progress.cancel):
        return _solve(prepared, request.options, progress, strategy)


def warm_up(report: CompileReport = report_on_terminal) -> None:
    """Compile every kernel, or load it from disk. Leaves no thread behind, so a worker may fork afterwards."""
    global _is_warm
    if not _is_warm:
        load_kernels(report)
        _thread_pools()
        _is_warm = True


def _solve(prepared: Prepared, options: Options, progress: Progress, strategy: Strategy) -> Result:
    network, suspects = prepared.network, find_suspects(prepared.network)
    is_moving = suspects.is_moving if suspects else None
    model, values = build_tracked_model(
        facing_north(network, prepared.frame.corrected),
        options.objective_name == "robust",
        options.relative_sigma,
        is_moving,
    )
    if not model.links:
        return _with_nothing_to_fit(prepared, model, values, options, progress)
    rng = np.random.default_rng(options.seed)
    with _supervised(progress, sum(len(found.rows) for found in network.readings.values()) > _BRIEF_READINGS):
        mover = Mover(rng, progress, strategy, options.dsta, lambda fit: weighted_cost(fit) + model.scatter)
        if (
            options.method == "auto"
            and options.objective_name == "squared_range"
            and model.nodes.sensors
            and not model.tracks
        ):
            squared_range = squared_range_at(squared_range_model(network, model, values))
            mover = replace(
                mover, objective=lambda fit: squared_range(with_layout(values, fit.network, fit.layout)[POSITION])
            )
        progress.muted = options.method != "auto"
        solution, verdict, calibrated, warnings = _judged_best_fit(prepared, model, values, suspects, options, mover)
        progress.muted, objective = False, objective_of(solution)
        if solution.problem.tracks:
            warnings += motion.about_tracks(network, solution.problem, options)
        elif (options.method != "auto" or options.objective_name == "squared_range") and model.nodes.sensors:
            answer = other_answer(network, solution, options, rng, progress)
            best, found = solution.values[POSITION], answer.values[POSITION]
            verdict = carry_over(verdict, best, found, typical_length(model, best))
            objective, solution = objective_of(answer), solution_at(solution.problem, answer.values, solution.noise)
        progress.must_stop()
    if progress.cut_short:
        warnings.append(notices.time_limit(verdict.scatter is not None, options.time_limit_s))
    seconds, nodes, layout = (
        progress.elapsed,
        model.nodes,
        drawn_in(solution, verdict.ambiguous & np.isnan(verdict.radii)),
    )
    if suspects and (is_drifting := suspects.is_drifting[nodes.in_network]).any():
        verdict = untold(verdict, is_drifting)
        warnings.append(motion.drifting(np.sort(nodes.in_network[is_drifting]), network.ids))
    tracks = _report_tracks.tracks(network, prepared.frame, solution, verdict.track_radii)
    rms_residual, outliers = _report.misfits(solution, network)
    progress.finish(objective)
    return Result(
        positions=_report_tracks.with_latest_times(
            _report.positions(network, prepared.frame, nodes, layout, verdict), tracks
        ),
        objective=progress.trace[-1].objective,
        objective_name=motion.objective_of_tracks(options) if tracks else options.objective_name,
        rms_residual=rms_residual,
        trace=progress.trace,
        outliers=outliers,
        warnings=prepared.warnings + warnings,
        solve_time_s=seconds,
        calibration=calibrated.calibration,
        anchors=calibrated.anchors,
        tracks=tracks,
    )


def _judged_best_fit(
    prepared: Prepared,
    model: Model,
    values: dict[str, Floats],
    suspects: Suspects | None,
    options: Options,
    mover: Mover,
) -> _Judged:
    network, progress = prepared.network, mover.progress
    if suspects and model.tracks:
        best, followed = find_best_tracks(network, model, values, suspects, options, prepared.frame.corrected, mover)
    else:
        best, followed = find_best_fit(network, model, values, options, prepared.frame.corrected, mover), None
    solution, model, ids = best.solution, best.solution.problem, network.ids
    verdict = None
    if best.is_complete:
        added = known_covariances(solution, best.covariance, known_sigmas(network, model) | dict(best.left_out))
        verdict = judge(
            solution, best.covariance, best.doubts, added + tied_covariances(POSITION, solution.values, best.tied)
        )
    if verdict is None or progress.overdue[0]:
        verdict = unjudged(len(model.nodes), network.dimension)
    elif followed:
        added = known_covariances(solution, best.covariance, known_sigmas(network, model), TRACK)
        added += tied_covariances(TRACK, solution.values, best.tied)
        verdict = with_tracks_judged(verdict, followed, best.doubts, added)
        if can_turn(model, network.heights):
            verdict = untold(verdict, ~model.nodes.is_anchor, followed.knots.nodes)
    asked = () if options.corrections == "auto" else options.corrections
    calibrated = report_calibration(network, prepared.frame, best, verdict, asked)

    frame_warning = None
    if (axes := turnable_axes(model, network.heights)) and len(network.anchors):
        solution, verdict = turned_about_anchors(solution, verdict, axes)
        frame_warning = notices.too_few_anchors(model.nodes.in_network[heard_anchors(model)], network.dimension, ids)
    elif axes:
        solution, verdict, defining = as_relative_map(network, solution, verdict, axes, progress)
        has_guesses = not np.isnan(network.initial).all()
        frame_warning = notices.relative_map(model.nodes.in_network[defining], network.dimension, has_guesses, ids)
        if is_oriented(model):
            frame_warning = notices.oriented_map(model.nodes.in_network[defining], ids)

    scatter, layout = verdict.scatter, solution.values[POSITION]
    found = [frame_warning, *calibrated.warnings]
    if not any(warning.code == "anchor_mismatch" for warning in calibrated.warnings):
        contradicted = contradicted_anchors(model, solution.values, scatter.noise if scatter else {}, ids)
        found.append(contradicted or (shunned_anchors(model, solution.kept, ids) if scatter else None))
    if scatter:
        found.append(notices.inconsistent_ranges(solution, scatter, ids))
        if not frame_warning:
            found.append(weak_anchor_geometry(model, layout, verdict, typical_length(model, layout), ids))
    return _Judged(solution, verdict, calibrated, [warning for warning in found if warning])


def _with_nothing_to_fit(
    prepared: Prepared, model: Model, values: dict[str, Floats], options: Options, progress: Progress
) -> Result:
    network, seconds = prepared.network, progress.elapsed
    mismatch = contradicted_anchors(model, values, {}, network.ids)
    progress.finish(0.0)
    return Result(
        positions=[_report.unlocated(name) for name in network.ids[: network.sensors]],
        objective=0.0,
        objective_name=options.objective_name,
        rms_residual=0.0,
        trace=progress.trace,
        outliers=[],
        warnings=prepared.warnings + ([mismatch] if mismatch else []),
        solve_time_s=seconds,
    )


@contextmanager
def _supervised(progress: Progress, needed: bool) -> Iterator[None]:
    """Watch the clock, and keep BLAS to one thread: its fronts are small, and a worker runs a process per core."""
    if needed:
        with _thread_pools().limit(limits=1, user_api="blas"), progress.watching():
            yield
    else:
        yield


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
