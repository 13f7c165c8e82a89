import numpy as np
import pytest
from scipy import optimize

import rangefix


def rastrigin(x):
    return (x**2 - 10 * np.cos(2 * np.pi * x) + 10).sum(axis=0)


@pytest.mark.parametrize("options", [{}, {"risk_probability": 0}, {"risk_probability": 0, "rotation": "original"}])
def test_escapes_the_local_minima_that_stop_a_gradient_method(options):
    start = np.full(3, 4.2)
    assert optimize.minimize(rastrigin, start).fun > 10
    found = rangefix.minimize(rastrigin, start, vectorized=True, refine=False, iterations=600, **options)
    assert found.success and found.fun < 1e-8
    assert (np.diff(found.trace) <= 0).all() and found.trace[-1] == found.fun == rastrigin(found.x)


def test_is_a_method_for_scipy():
    def with_slope(x, shift):
        return optimize.rosen(x - shift), optimize.rosen_der(x - shift)

    found = optimize.minimize(with_slope, [0, 0, 0], (2,), rangefix.minimize, jac=True, options={"maxiter": 40})
    assert found.x == pytest.approx([3, 3, 3], abs=1e-6) and found.nit == 40


@pytest.mark.parametrize("bounds", [[(1, 2), (None, -3)], optimize.Bounds([1, -np.inf], [2, -3])])
def test_never_leaves_the_bounds(bounds):
    seen = []
    found = rangefix.minimize(lambda x: seen.append(x) or x @ x, [9, 9], bounds=bounds, iterations=30)
    assert found.x == pytest.approx([1, -3]) and found.nfev == len(seen)
    assert all(1 <= x <= 2 and y <= -3 for x, y in seen)


def test_a_seed_fixes_the_run_whether_vectorized_or_not():
    def run(**options):
        return rangefix.minimize(rastrigin, [3, 2, 1], iterations=4, refine=False, **options).x.tolist()

    assert run(seed=1) == run(seed=1, vectorized=True) != run(seed=2)


@pytest.mark.parametrize(("risk", "strays"), [(0, False), (1, True)])
def test_only_a_risk_takes_the_search_off_the_best_state(risk, strays):
    batches = []

    def bowl(x):
        batches.append(x)
        return ((x - 1) ** 2).sum(axis=0)

    options = {"risk_probability": risk, "restoration_probability": 0, "iterations": 1}
    found = rangefix.minimize(bowl, np.ones(50), vectorized=True, refine=False, **options)
    axesion_base = np.median(batches[-1 if not strays else 3], axis=1)
    assert (abs(axesion_base - 1).max() > 0) == strays
    assert found.fun == 0


def test_a_callback_can_stop_it():
    def stop(intermediate_result):
        if intermediate_result.fun < 1:
            raise StopIteration

    found = rangefix.minimize(lambda x: x @ x, [50, 50], callback=stop)
    assert not found.success and found.fun < 1 and found.nit < 100


def test_points_outside_the_domain_are_passed_over():
    found = rangefix.minimize(lambda x: np.nan if x[0] < 2 else (x[0] - 3) ** 2, [1.5], iterations=50)
    assert found.x == pytest.approx([3])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"x0": [np.nan]}, "x0"),
        ({"bounds": [(2, 1), (0, 1)]}, "bounds"),
        ({"iteratons": 3}, "iteratons"),
        ({"constraints": [{"type": "eq"}]}, "Constraints"),
        ({"fun": lambda x: x}, "one number"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        rangefix.minimize(**{"fun": sum, "x0": [1, 2]} | arguments)
