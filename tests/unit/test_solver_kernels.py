"""The compiled arithmetic against plain NumPy, and derivatives against finite differences."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from rangefix._simulate import simulate_arrays
from rangefix._solver.distances.loss import LinkLoss
from rangefix._solver.distances.problem import Problem, build_graph, total_cost
from rangefix._solver.distances.refinement import linearise, loss_of, pattern_of
from rangefix._solver.least_squares.loss import row_weights
from rangefix._solver.linear.pattern import multiply_transposed
from rangefix._solver.sta import operators
from rangefix._solver.sta.network import axesion_changes, batch_costs, line_costs, new_evaluator

LOSSES = [LinkLoss(), LinkLoss(squared=True), LinkLoss(False, 1.5, 4.0, 8.0)]
each_problem = pytest.mark.parametrize(("d", "loss"), [(d, loss) for d in (2, 3) for loss in LOSSES])


def problem_and_layout(d, loss, sensors=30, degree=9):
    network, rng = simulate_arrays(sensors, 5, degree=degree, dimension=d, size=1, seed=d), np.random.default_rng(0)
    count, limits = len(network.links), np.tile([-np.inf, np.inf], (network.sensors, d, 1))
    weights, is_logarithmic = rng.uniform(100, 900, count), rng.random(count) < 0.3
    graph = build_graph(network.links, len(network.truth))
    problem = Problem(network.links, network.distances, weights, is_logarithmic, limits, graph, loss, np.zeros(1, bool))
    return problem, network.truth + rng.normal(0, 0.05, network.truth.shape)


def numpy_cost(problem, layout):
    lengths, loss = np.linalg.norm(np.subtract(*layout[problem.ends.T]), axis=1), problem.loss
    if loss.squared:
        return problem.weights @ (lengths**2 - problem.distances**2) ** 2
    misses = np.where(problem.is_logarithmic, np.log(lengths / problem.distances), lengths - problem.distances)
    if loss.long_scale == np.inf:
        return problem.weights @ misses**2
    scales = np.where(
        problem.is_logarithmic, loss.logarithmic_scale, np.where(misses < 0, loss.long_scale, loss.short_scale)
    )
    return scales**2 @ np.log1p(problem.weights * misses**2 / scales**2)


@each_problem
def test_cost_and_gradient(d, loss):
    problem, layout = problem_and_layout(d, loss)
    assert total_cost(problem, layout) == pytest.approx(numpy_cost(problem, layout), rel=1e-12)
    steps = 1e-6 * np.eye(layout.size).reshape(-1, *layout.shape)
    slopes = [(numpy_cost(problem, layout + step) - numpy_cost(problem, layout - step)) / 2e-6 for step in steps]
    x, residuals, jacobian = linearise(problem, layout, layout[: len(problem.limits)].flatten())
    weighted = row_weights(loss_of(problem), residuals) * residuals
    gradient = 2 * multiply_transposed(pattern_of(problem), jacobian, weighted)
    assert gradient == pytest.approx(slopes[: len(x)], rel=1e-4, abs=1e-4)


@each_problem
@pytest.mark.parametrize("count", [1, 30, 70])
def test_a_batch_of_candidates(d, loss, count):
    problem, layout = problem_and_layout(d, loss)
    evaluator, rng = new_evaluator(problem, layout, count), np.random.default_rng(1)
    state = layout[: len(problem.limits)].flatten()

    def expected():
        return np.array([numpy_cost(problem, column.reshape(-1, d)) for column in evaluator.candidates.T[:count]])

    operators.expansion(evaluator.candidates, count, state, 0.3, rng)
    assert batch_costs(evaluator, count) == pytest.approx(expected(), rel=1e-10)
    axes = operators.axesion(evaluator.candidates, count, state, 0.3, rng)
    assert axesion_changes(evaluator, state, axes) == pytest.approx(expected() - numpy_cost(problem, layout), abs=1e-7)
    if loss.squared:
        previous = state + rng.normal(0, 0.1, len(state))
        gains = operators.translation(evaluator.candidates, count, state, previous, 2.0, rng)
        assert line_costs(evaluator, state, previous, gains) == pytest.approx(expected(), rel=1e-10)


def test_operators_follow_the_papers_equations():
    state, previous = np.random.default_rng(2).normal(size=(2, 7))
    count, factor, x = 5, 0.6, state[:, None]

    def drawn(operator, *more):
        candidates = np.empty((len(state), count))
        operator(candidates, count, state, *more, factor, np.random.default_rng(3))
        return pytest.approx(candidates), np.random.default_rng(3)

    found, rng = drawn(operators.rotation)
    assert x + factor / (7 * np.linalg.norm(state)) * rng.uniform(-1, 1, (7, count, 7)) @ state == found
    found, rng = drawn(operators.fast_rotation)
    u = 2 * (rng.random((3, 1, count)) * 2.0 ** np.array([[0], [17], [34]]) % 1).reshape(-1, count)[:7] - 1
    assert x + factor * rng.uniform(-1, 1, count) * u / np.linalg.norm(u, axis=0) == found
    found, rng = drawn(operators.translation, previous)
    assert x + factor * rng.random(count) * (x - previous[:, None]) / np.linalg.norm(state - previous) == found
    found, rng = drawn(operators.expansion)
    bins = np.floor(rng.random((2, 1, count)) * 2.0 ** np.array([[52], [39], [26], [13]])) % 8192
    assert x + factor * stats.norm.ppf((bins.reshape(-1, count)[:7] + 0.5) / 8192) * x == found
    found, rng = drawn(operators.axesion)
    gains = np.array([(np.arange(7) == int(7 * rng.random())) * rng.standard_normal() for _ in range(count)]).T
    assert x + factor * gains * x == found


def test_expansion_scales_each_variable_by_an_independent_gaussian():
    candidates = np.empty((6, 20_000))
    operators.expansion(candidates, 20_000, np.ones(6), 1.0, np.random.default_rng(0))
    assert stats.kstest(candidates.ravel() - 1, "norm").pvalue > 0.01
    assert np.cov(candidates) == pytest.approx(np.eye(6), abs=0.04)


AFTER_WARMING_UP = """
import json, pathlib, threading
from numba.core import event
import rangefix
from rangefix._pipeline import warm_up
from rangefix._simulate import simulate

warm_up()
assert threading.active_count() == 1
requests = [json.loads(path.read_text()) for path in pathlib.Path("examples").glob("*.json")]
for d, anchors in ((2, 0), (2, 1), (2, 8), (3, 0), (3, 8)):
    requests.append(simulate(80, anchors, degree=5 * d, dimension=d, blocked=0.05)[0] | {"radio_range": 12})
with event.install_recorder("numba:compile") as compiles:
    for request in requests:
        for options in ({}, {"objective": "least_squares"}, {"method": "sta", "dsta": {"iterations": 2}}):
            rangefix.localize(request | {"options": options})
print({found.data["dispatcher"].py_func.__name__ for _, found in compiles.buffer} or "nothing")
"""


def test_no_solve_compiles_anything_after_warming_up(compiled, pytestconfig):
    run = subprocess.run(
        [sys.executable, "-c", AFTER_WARMING_UP], capture_output=True, text=True, cwd=pytestconfig.rootpath
    )
    assert run.stdout.strip() == "nothing", run.stderr
