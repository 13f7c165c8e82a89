"""The whole way from a request to its result: Network, layout, verdict, Result."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from rangefix import _report
from rangefix._inputs.assembly import Prepared, build_network
from rangefix._inputs.validation import parse_request
from rangefix._interrupts import deferring_interrupt
from rangefix._kernel_cache import mark_compiled
from rangefix._models.options import Options
from rangefix._models.request import Request
from rangefix._models.result import Result
from rangefix._observer import Observer
from rangefix._quality.anchors import anchor_mismatch
from rangefix._quality.verdict import judge
from rangefix._solver.methods import solve_network
from rangefix._solver.model.setup import set_up
from rangefix._solver.progress import Progress
from rangefix._solver.strategy import FULL_STRATEGY, Strategy

_BRIEF_READINGS = 300  # so few that no kernel runs long, and that starting a thread would show in the time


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


@cache
def warm_up() -> None:
    """Compile every kernel, or load it from disk. Leaves no thread behind, so a worker may fork afterwards."""
    request = parse_request(_awkward_request())
    _solve(build_network(request), request.options, Progress(Observer(), None), FULL_STRATEGY)
    mark_compiled()


def _awkward_request() -> dict[str, Any]:
    """One that needs every kernel: it has lone tags that fit, a loose one, and a group that no layout can fit."""
    ranges = [(anchor, f"tag {k}", 5) for anchor in "abc" for k in range(10)] + [("a", "loose", 1)]
    ranges += [("a", "p", 5), ("b", "p", 5), ("a", "q", 4), ("c", "q", 4), ("p", "q", 30), ("p", "r", 3), ("q", "r", 3)]
    return {
        "anchors": [{"id": name, "position": at} for name, at in (("a", [0, 0]), ("b", [6, 0]), ("c", [0, 8]))],
        "measurements": [{"from": a, "to": b, "distance": distance, "sigma": 0.1} for a, b, distance in ranges],
        "radio_range": 8,
        "options": {"method": "dsta", "dsta": {"iterations": 1}},
    }


def _solve(prepared: Prepared, options: Options, progress: Progress, strategy: Strategy) -> Result:
    network = prepared.network
    setup = set_up(network)
    if setup.sensors:
        with _supervised(progress, len(setup.ends) > _BRIEF_READINGS):
            solution = solve_network(
                network,
                setup,
                options,
                progress,
                lambda network, layout: prepared.frame.corrected(network, layout, lambda found: layout[found.ends]),
                strategy,
            )
            verdict = judge(solution)
        objective, warnings = solution.answer.value(), _report.warnings(network, solution, verdict)
        rms_residual, outliers = _report.misfits(network, solution.answer)
        seconds, positions = progress.elapsed, _report.positions(prepared, solution.answer, verdict)
    else:
        objective, rms_residual, outliers, seconds = 0.0, 0.0, [], progress.elapsed
        warnings = [warning for warning in [anchor_mismatch(network, None, None)] if warning]
        positions = [_report.unlocated(name) for name in network.ids[: network.sensors]]
    progress.finish(objective)
    return Result(
        positions=positions,
        objective=progress.trace[-1].objective,
        objective_name=options.objective_name,
        rms_residual=rms_residual,
        trace=progress.trace,
        outliers=outliers,
        warnings=prepared.warnings + warnings,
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
