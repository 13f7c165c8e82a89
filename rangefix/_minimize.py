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
from rangefix._solver.sta.loop import Walk, iterate, settings_from


class _FunctionLandscape:
    def __init__(self, evaluate: Callable[[Floats], ArrayLike], limits: Floats, count: int) -> None:
        self.candidates, self.limits = np.empty((len(limits), count)), limits
        self.evaluations = 0
        self._evaluate = evaluate

    def values(self, columns: Floats) -> Floats:
        values = np.asarray(self._evaluate(columns.copy()), float).ravel()
        if len(values) != columns.shape[1]:
            raise ValueError(
                f"`fun` must return one number for each point: it gave {len(values)} for {columns.shape[1]}."
            )
        self.evaluations += len(values)
        return np.where(np.isnan(values), np.inf, values)

    def fittest(self) -> tuple[Floats, float]:
        values = self.values(self.candidates)
        best = values.argmin()
        return self.candidates[:, best].copy(), float(values[best])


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

    landscape = _FunctionLandscape(evaluate, _limits(bounds, len(start)), chosen.search_enforcement)
    start = start.clip(*landscape.limits.T)
    settings, rng = settings_from(chosen, dynamic=True), np.random.default_rng(seed)
    value, stopped = float(landscape.values(start[:, None])[0]), False
    trace: list[float] = []
    walk = Walk(start, value, start, value, settings.factor_max)
    while len(trace) < chosen.iterations and not stopped:
        walk = iterate(landscape, settings, walk, 1, rng)
        trace.append(walk.best_value)
        stopped = callback is not None and _asks_to_stop(callback, walk)
    best, value = walk.best, walk.best_value

    if refine and not stopped and math.isfinite(value):
        with np.errstate(invalid="ignore"):  # differences between infinite values, outside the function's domain
            refined = optimize.minimize(
                lambda x: landscape.values(x[:, None])[0],
                best,
                method="L-BFGS-B",
                jac=(lambda x: jac(x, *args)) if callable(jac) else "3-point",
                bounds=landscape.limits,
                options={"ftol": tolerance or 1e-15, "gtol": tolerance or 1e-12, "maxfun": 10**6},
            )
        if refined.fun < value:
            best, value = refined.x, float(refined.fun)
    problem = "The callback stopped the search." if stopped else "" if value < math.inf else "No value was finite."
    return optimize.OptimizeResult(
        x=best,
        fun=value,
        nit=len(trace),
        nfev=landscape.evaluations,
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


def _asks_to_stop(callback: Callable[..., object], walk: Walk) -> bool:
    try:
        if set(inspect.signature(callback).parameters) == {"intermediate_result"}:
            callback(intermediate_result=optimize.OptimizeResult(x=walk.best.copy(), fun=walk.best_value))
        else:
            callback(walk.best.copy())
    except StopIteration:
        return True
    return False
