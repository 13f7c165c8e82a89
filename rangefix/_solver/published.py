"""The `sta` and `dsta` methods: the algorithm of Zhou et al. on a whole network, as its section IV applies it.

The state is every sensor's coordinates. The search starts far outside the anchors and contracts onto them, which
leaves fewer folds than a start among them. A quasi-Newton descent then comes before the caller's Levenberg-Marquardt.
docs/paper.md says how these steps were inferred from the paper's results.

Expansion and axesion multiply coordinates, so the origin matters: the search moves it to the anchors' low corner.
Rotation and translation take steps of a set length, so the unit matters: layouts must come in one that the anchors
span about 1 of. A layout's first rows are the sensors, and `limits` is (sensors, dimension, 2).
"""

from collections.abc import Callable
from functools import partial
from typing import Literal

import numpy as np
from scipy import optimize

from rangefix._models.options import DstaOptions
from rangefix._solver.arrays import Floats, Matrices, Matrix
from rangefix._solver.distances.problem import Problem, total_cost
from rangefix._solver.progress import Progress
from rangefix._solver.sta.function import FunctionEvaluator
from rangefix._solver.sta.loop import Search, iterate, iterate_network, new_search, settings_from
from rangefix._solver.sta.network import new_evaluator

PublishedMethod = Literal["dsta", "sta"]
Report = Callable[[float], float]  # from a cost to the objective that the trace shows

_START_WIDTH = 10.0  # anchor spans: the box from which the paper's Table VI is reproduced
_TRACE_ENTRIES = 250  # enough to draw the curve, and a quarter of what a trace may hold
_TERMS_BETWEEN_CHECKS = 5_000_000  # about ten milliseconds of the compiled loop between looks at the clock
_QUASI_NEWTON_STEPS = 1000  # the paper's networks need about 100; Levenberg-Marquardt finishes what is left
_QUASI_NEWTON_TOLERANCE = 1e-10  # of the starting cost: the last digits are cheaper by Levenberg-Marquardt


def search_ranges(
    problem: Problem,
    layout: Matrix,
    method: PublishedMethod,
    options: DstaOptions,
    rng: np.random.Generator,
    progress: Progress,
    report: Report = float,
) -> Floats:
    """The best layout that the compiled loop finds. Of `layout` it reads only the anchors."""
    settings = settings_from(options, dynamic=method == "dsta")
    sensors = len(problem.limits)
    origin = _low_corner(layout[sensors:])
    shifted = problem._replace(limits=problem.limits - origin[:, None])
    start = layout - origin
    start[:sensors] = _random_start(shifted.limits, rng)
    search = new_search(start[:sensors].flatten(), total_cost(shifted, start), settings)
    evaluator = new_evaluator(shifted, start, settings.search_enforcement)

    variables = len(search.state)
    draws = variables**2 if settings.original_rotation else variables
    terms = settings.search_enforcement * (len(problem.ends) + draws)

    def advance(search: Search, count: int) -> Search:
        return iterate_network(evaluator, settings, search, count, rng)

    best = _run(advance, search, options.iterations, _TERMS_BETWEEN_CHECKS // terms + 1, method, progress, report)
    return _with_sensors(layout, best + np.tile(origin, sensors), problem.limits)


def search_costs(
    costs: Callable[[Floats], Floats],
    limits: Matrices,
    layout: Matrix,
    method: PublishedMethod,
    options: DstaOptions,
    rng: np.random.Generator,
    progress: Progress,
    report: Report = float,
) -> Floats:
    """The same search for any kind of reading. `costs` takes layouts as (candidates, nodes, dimension)."""
    settings = settings_from(options, dynamic=method == "dsta")
    sensors = len(limits)
    origin = _low_corner(layout[sensors:])
    shifted = limits - origin[:, None]

    def state_costs(states: Matrix) -> Floats:
        layouts = np.tile(layout, (states.shape[1], 1, 1))
        layouts[:, :sensors] = states.T.reshape(len(layouts), sensors, -1) + origin
        return costs(layouts)

    evaluator = FunctionEvaluator(state_costs, shifted.reshape(-1, 2), settings.search_enforcement)
    state = _random_start(shifted, rng).ravel()
    search = new_search(state, evaluator.value(state), settings)
    best = _run(partial(iterate, evaluator, settings, rng=rng), search, options.iterations, 1, method, progress, report)
    return _with_sensors(layout, best + np.tile(origin, sensors), limits)


def quasi_newton(
    cost_and_gradient: Callable[[Floats], tuple[float, Floats]], limits: Matrices, layout: Matrix, progress: Progress
) -> Floats:
    """The layout after L-BFGS-B. Its first steps follow the gradient, and undo folds that Gauss-Newton's would keep."""
    sensors = len(limits)
    first_cost = cost_and_gradient(layout)[0]
    if progress.must_stop() or not 0 < first_cost < np.inf:
        return layout

    def relative_cost(state: Floats) -> tuple[float, Floats]:
        cost, gradient = cost_and_gradient(_with_sensors(layout, state, limits))
        return cost / first_cost, gradient[:sensors].ravel() / first_cost

    def check_clock(_: Floats) -> None:
        if progress.must_stop():
            raise StopIteration

    found = optimize.minimize(
        relative_cost,
        layout[:sensors].ravel(),
        method="L-BFGS-B",
        jac=True,
        bounds=limits.reshape(-1, 2),
        callback=check_clock,
        options={"maxiter": _QUASI_NEWTON_STEPS, "ftol": _QUASI_NEWTON_TOLERANCE, "gtol": 0},
    )
    return _with_sensors(layout, found.x, limits) if found.fun < 1 else layout


def _low_corner(anchors: Matrix) -> Floats:
    return anchors.min(axis=0) if len(anchors) else np.zeros(anchors.shape[1])


def _random_start(limits: Matrices, rng: np.random.Generator) -> Floats:
    """Uniform in a box with its low corner at the origin, moved and cut to lie within the limits."""
    lowest, highest = limits[..., 0], limits[..., 1]
    high = np.minimum(np.maximum(lowest, 0) + _START_WIDTH, highest)
    low = np.maximum(high - _START_WIDTH, lowest)
    return rng.uniform(low, high)


def _with_sensors(layout: Matrix, state: Floats, limits: Matrices) -> Floats:
    """A copy with the sensors at `state`. Clipping undoes the rounding of a known height by the change of origin."""
    placed = layout.copy()
    placed[: len(limits)] = state.reshape(len(limits), -1).clip(limits[..., 0], limits[..., 1])
    return placed


def _run(
    advance: Callable[[Search, int], Search],
    search: Search,
    iterations: int,
    between_checks: int,
    stage: str,
    progress: Progress,
    report: Report,
) -> Floats:
    """The best state after `iterations`, or when time is up. The trace gets its value at even intervals."""
    between_entries = -(-iterations // _TRACE_ENTRIES)
    done = recorded = 0
    progress.record(stage, report(search.best_value), steps=0)
    while done < iterations and not progress.must_stop():
        count = min(between_checks, between_entries, iterations - done)
        search = advance(search, count)
        done += count
        if done - recorded >= between_entries:
            progress.record(stage, report(search.best_value), steps=done - recorded)
            recorded = done
    if done > recorded:
        progress.record(stage, report(search.best_value), steps=done - recorded)
    return search.best
