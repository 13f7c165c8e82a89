"""The state transition algorithm for any function."""

import inspect
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from rangefix._models.options import DstaOptions
from rangefix._network import Floats
from rangefix._solver.sta.function import FunctionEvaluator
from rangefix._solver.sta.loop import Search, iterate, new_search, settings_from


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: tuple[Any, ...] = (),
    *,
    bounds: optimize.Bounds | Sequence[tuple[float | None, float | None]] | None = None,
    jac: Callable[..., ArrayLike] | None = None,
    callback: Callable[..., object] | None = None,
    refine: bool = True,
    vectorized: bool = False,
    seed: int | np.random.Generator | None = 0,
    **options: Any,
) -> optimize.OptimizeResult:
    """Minimise `fun(x, *args)` by the dynamic state transition algorithm, from `x0`.

    Also a `method` for `scipy.optimize.minimize`. `options` are those of a request's `options.dsta`; with
    `risk_probability=0` this is the plain STA. `refine` finishes with L-BFGS-B, which uses `jac` if there is one.
    A `vectorized` function takes points as the columns of a matrix. `callback` is called after each iteration, as
    SciPy calls it, and may raise StopIteration. The result also has `trace`, the best value after each iteration.
    """
    tolerance, chosen = options.pop("tol", None), _dsta_options(options)
    start = np.atleast_1d(np.array(x0, float))
    if start.ndim != 1 or not len(start) or not np.isfinite(start).all():
        raise ValueError("`x0` must be a vector of finite numbers.")

    def evaluate(columns: Floats) -> Any:
        return fun(columns, *args) if vectorized else [fun(point, *args) for point in columns.T.copy()]

    evaluator = FunctionEvaluator(evaluate, _limits(bounds, len(start)), chosen.search_enforcement)
    start = start.clip(*evaluator.limits.T)
    settings, rng = settings_from(chosen, dynamic=True), np.random.default_rng(seed)
    value, stopped = evaluator.value(start), False
    trace: list[float] = []
    search = new_search(start, value, settings)
    while len(trace) < chosen.iterations and not stopped:
        search = iterate(evaluator, settings, search, 1, rng)
        trace.append(search.best_value)
        stopped = callback is not None and _asks_to_stop(callback, search)
    best, value = search.best, search.best_value

    if refine and not stopped and math.isfinite(value):
        with np.errstate(invalid="ignore"):  # differences between infinite values, outside the function's domain
            refined = optimize.minimize(
                evaluator.value,
                best,
                method="L-BFGS-B",
                jac=(lambda x: jac(x, *args)) if callable(jac) else "3-point",
                bounds=evaluator.limits,
                options={"ftol": tolerance or 1e-15, "gtol": tolerance or 1e-12, "maxfun": 10**6},
            )
        if refined.fun < value:
            best, value = refined.x, float(refined.fun)
    problem = "The callback stopped the search." if stopped else "" if value < math.inf else "No value was finite."
    return optimize.OptimizeResult(
        x=best,
        fun=value,
        nit=len(trace),
        nfev=evaluator.evaluations,
        trace=np.array(trace),
        success=not problem,
        message=problem or "All iterations were run.",
    )


def _dsta_options(options: dict[str, Any]) -> DstaOptions:
    """SciPy passes every one of its own arguments on to a method, used or not."""
    if options.pop("constraints", None):
        raise ValueError("Constraints are not supported. Use `bounds`, or add a penalty to `fun`.")
    if "maxiter" in options:
        options["iterations"] = options.pop("maxiter")
    return DstaOptions(**{name: value for name, value in options.items() if name not in ("hess", "hessp", "disp")})


def _limits(bounds: Any, size: int) -> Floats:
    if isinstance(bounds, optimize.Bounds):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    given = np.array([(None, None)] if bounds is None else bounds, float)
    if given.shape not in ((1, 2), (size, 2)) or (given[:, 0] > given[:, 1]).any():
        raise ValueError(f"`bounds` must be {size} pairs of (lowest, highest), with None for an open side.")
    return np.broadcast_to(np.where(np.isnan(given), [-np.inf, np.inf], given), (size, 2)).copy()


def _asks_to_stop(callback: Callable[..., object], search: Search) -> bool:
    try:
        if set(inspect.signature(callback).parameters) == {"intermediate_result"}:
            callback(intermediate_result=optimize.OptimizeResult(x=search.best.copy(), fun=search.best_value))
        else:
            callback(search.best.copy())
    except StopIteration:
        return True
    return False
