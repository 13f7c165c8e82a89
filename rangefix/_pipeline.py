"""The whole way from a request to its result: Network, Model, best fit, verdict, Result."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from rangefix._assessment import assess
from rangefix._inputs.assembly import Prepared, build_network
from rangefix._inputs.validation import parse_request
from rangefix._interrupts import deferring_interrupt
from rangefix._models.options import Options
from rangefix._models.request import Request
from rangefix._models.result import Result
from rangefix._network import Floats, Network
from rangefix._observer import Observer
from rangefix._quality import motion, notices
from rangefix._quality.anchors import contradicted_anchors
from rangefix._quality.direction import drawn_in
from rangefix._quality.tracks import untold
from rangefix._quality.verdict import carry_over
from rangefix._report.outliers import misfits
from rangefix._report.positions import report_positions, unlocated
from rangefix._report.tracks import report_tracks, with_latest_times
from rangefix._solver.best_fit import find_best_fit
from rangefix._solver.compiling import CompileReport, load_kernels, report_on_terminal
from rangefix._solver.earth import facing_north
from rangefix._solver.finishing import objective_of
from rangefix._solver.gauge import typical_length
from rangefix._solver.jit import Random
from rangefix._solver.least_squares.solution import solution_at
from rangefix._solver.locating import with_layout
from rangefix._solver.methods import other_answer, squared_range_at, squared_range_model
from rangefix._solver.model import POSITION, Model
from rangefix._solver.progress import Progress
from rangefix._solver.search.mover import Mover, weighted_cost
from rangefix._solver.strategy import FULL_STRATEGY, Strategy
from rangefix._solver.tracks.drift import find_suspects
from rangefix._solver.tracks.following import find_best_tracks
from rangefix._solver.tracks.modelling import build_tracked_model

_BRIEF_READINGS = 300  # so few that no kernel runs long, and that starting a thread would show in the time
_is_warm = False


def localize(request: Mapping[str, Any]) -> Result:
    """Locate the sensors of a request, given as the JSON object that `POST /localize` takes.

    Raises InvalidRequestError for a request that the service would refuse. The first call ever compiles the solver.
    """
    return solve(parse_request(request))


def solve(request: Request, observer: Observer | None = None, strategy: Strategy = FULL_STRATEGY) -> Result:
    """Raises SolveCancelledError if the observer asks for it."""
    warm_up()  # so that compiling counts against neither the time limit nor `solve_time_s`
    prepared = build_network(request)
    progress = Progress(observer, request.options.time_limit_s)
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
    network, frame = prepared.network, prepared.frame
    suspects = find_suspects(network)
    is_moving = suspects.is_moving if suspects else None
    is_robust = options.objective_name == "robust"
    turned = facing_north(network, frame.corrected)
    model, values = build_tracked_model(turned, is_robust, options.relative_sigma, is_moving)
    if not model.links:
        return _with_nothing_to_fit(prepared, model, values, options, progress)

    readings = sum(len(found.rows) for found in network.readings.values())
    with _supervised(progress, readings > _BRIEF_READINGS):
        mover = _mover(network, model, values, options, progress, strategy)
        progress.muted = options.method != "auto"  # the trace is that of the method asked for
        if suspects and model.tracks:
            best, followed = find_best_tracks(network, model, values, suspects, options, frame.corrected, mover)
        else:
            best, followed = find_best_fit(network, model, values, options, frame.corrected, mover), None
        asked = () if options.corrections == "auto" else options.corrections
        solution, verdict, calibrated, warnings = assess(network, frame, best, followed, asked, progress)
        progress.muted = False
        objective = objective_of(solution)
        if solution.problem.tracks:
            warnings += motion.about_tracks(network, solution.problem, options)
        elif model.nodes.sensors and (options.method != "auto" or options.objective_name == "squared_range"):
            answer = other_answer(network, solution, options, mover.rng, progress)
            layout = solution.values[POSITION]
            verdict = carry_over(verdict, layout, answer.values[POSITION], typical_length(model, layout))
            objective = objective_of(answer)
            solution = solution_at(solution.problem, answer.values, solution.noise)
        progress.must_stop()
    seconds = progress.elapsed
    if progress.cut_short:
        warnings.append(notices.time_limit(verdict.scatter is not None, options.time_limit_s))

    nodes = model.nodes
    layout = drawn_in(solution, verdict.ambiguous & np.isnan(verdict.radii))
    if suspects and (is_drifting := suspects.is_drifting[nodes.in_network]).any():
        verdict = untold(verdict, is_drifting)
        warnings.append(motion.drifting(np.sort(nodes.in_network[is_drifting]), network.ids))
    tracks = report_tracks(network, frame, solution, verdict.track_radii)
    rms_residual, outliers = misfits(solution, network)
    progress.finish(objective)
    return Result(
        positions=with_latest_times(report_positions(network, frame, nodes, layout, verdict), tracks),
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


def _mover(
    network: Network, model: Model, values: dict[str, Floats], options: Options, progress: Progress, strategy: Strategy
) -> Mover:
    """The search, with its trace in the objective that the request names."""
    rng = Random(options.seed)
    mover = Mover(rng, progress, strategy, options.dsta, lambda fit: weighted_cost(fit) + model.scatter)
    if options.method != "auto" or options.objective_name != "squared_range" or model.tracks or not model.nodes.sensors:
        return mover
    squared_range = squared_range_at(squared_range_model(network, model, values))
    return replace(mover, objective=lambda fit: squared_range(with_layout(values, fit.network, fit.layout)[POSITION]))


def _with_nothing_to_fit(
    prepared: Prepared, model: Model, values: dict[str, Floats], options: Options, progress: Progress
) -> Result:
    network, seconds = prepared.network, progress.elapsed
    mismatch = contradicted_anchors(model, values, {}, network.ids)
    progress.finish(0.0)
    return Result(
        positions=[unlocated(name) for name in network.ids[: network.sensors]],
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
