"""The sparse algebra and the Levenberg-Marquardt loop against dense NumPy and SciPy, on blocks of mixed sizes."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import optimize, sparse

from rangefix._solver.least_squares.blocks import Factor, Prior, Summand, Unknowns, block_summand
from rangefix._solver.least_squares.covariance import covariance_of
from rangefix._solver.least_squares.noise import NoiseModel
from rangefix._solver.least_squares.problem import Problem
from rangefix._solver.least_squares.solution import solution_at
from rangefix._solver.linear import cholesky
from rangefix._solver.linear.conjugate_gradients import conjugate_gradients

GO = np.zeros(1, bool)


@dataclass(frozen=True)
class Given(Problem):
    given: tuple

    def make_factors(self):
        return list(self.given)


def ranges_with_offsets(nodes, d, degree, shared=True):
    """Points, an offset for each, and perhaps one scale. The last few points and one coordinate are held."""
    rng = np.random.default_rng(nodes)
    points = rng.random((nodes, d))
    nearest = np.linalg.norm(points[:, None] - points, axis=2).argsort(axis=1)[:, 1 : degree + 1]
    first, second = np.arange(nodes).repeat(nearest.shape[1]), nearest.ravel()
    measured = np.linalg.norm(points[first] - points[second], axis=1) + rng.normal(0, 0.002, len(first))

    def function(at):
        lengths = np.linalg.norm(at["a"] - at["b"], axis=0)
        slopes = at["scale"] * (at["a"] - at["b"]) / lengths
        residuals = at["scale"][0] * lengths + at["offsets"][0] - measured
        return residuals, {"a": slopes, "b": -slopes, "scale": lengths, "offsets": 1.0}

    arguments = {
        "a": (block_summand("points", first, d),),
        "b": (block_summand("points", second, d),),
        "offsets": (block_summand("offsets", first, 1), block_summand("offsets", second, 1, np.full(len(first), 0.5))),
        "scale": (Summand("scale", np.zeros((1, 1), np.int64)),),
    }
    is_free = np.ones((nodes, d), bool)
    is_free[-max(d + 1, nodes // 20) :] = is_free[0, 1] = False
    prior = Prior("prior", np.arange(nodes), np.zeros(nodes), NoiseModel(np.full(nodes, 0.003), "exact"))
    unknowns = {
        "points": Unknowns(is_free),
        "offsets": Unknowns(np.ones((nodes, 1), bool), priors=(prior,)),
        "scale": Unknowns(np.full((1, 1), shared)),
    }
    factor = Factor("ranges", function, arguments, NoiseModel(np.full(len(first), 0.002), "exact"))
    values = {"points": points, "offsets": np.zeros((nodes, 1)), "scale": np.ones((1, 1))}
    return solution_at(Given(unknowns, False, (factor,)), values)


def dense_jacobian(solution):
    row_starts, columns, _, block_of = solution.problem.pattern
    shape = (len(row_starts) - 1, len(block_of))
    return sparse.csr_array((solution.point.jacobian, columns.astype(int), row_starts.astype(int)), shape).toarray()


def dense_normal(solution):
    jacobian = dense_jacobian(solution)
    return jacobian.T * solution.weights @ jacobian


def dense_blocks(solution, inverse, name):
    numbers = solution.problem.variable_numbers[name]
    return np.pad(inverse, (0, 1))[numbers[:, :, None], numbers[:, None, :]]


@pytest.mark.parametrize("shared", [True, False])
@pytest.mark.parametrize(("nodes", "d", "degree"), [(6, 2, 5), (250, 2, 7), (120, 3, 10)])
def test_the_factorisation_and_its_inverse(nodes, d, degree, shared):
    solution = ranges_with_offsets(nodes, d, degree, shared)
    normal, jacobian, covariance = dense_normal(solution), dense_jacobian(solution), covariance_of(solution, GO)
    inverse, vector = np.linalg.inv(normal), np.random.default_rng(0).normal(size=len(normal))
    close = {"rel": 1e-4, "abs": 1e-5 * abs(inverse).max()}
    assert covariance.solve(vector) == pytest.approx(inverse @ vector, **close)
    for name in solution.values:
        assert covariance.blocks_of(name) == pytest.approx(dense_blocks(solution, inverse, name), **close)
        assert covariance.own_blocks_of(name) == pytest.approx(dense_blocks(solution, normal, name), rel=1e-6, abs=1e-3)
    leverages = solution.weights * ((jacobian @ inverse) * jacobian).sum(axis=1)
    assert covariance.redundancy == pytest.approx(1 - leverages, abs=1e-5)
    assert covariance.log_determinant == pytest.approx(np.linalg.slogdet(normal)[1], abs=1e-3)
    assert not covariance.is_free.any()


def test_a_matrix_that_is_not_positive_definite_fails():
    solution = ranges_with_offsets(40, 2, 6)
    pattern, plan = solution.problem.pattern, solution.problem.plan
    system = (solution.point.jacobian, -solution.weights, np.ones(len(solution.point.x)))
    assert cholesky.factorise(pattern, plan, np.ones(1, bool), *system, cholesky.new_factor(plan), GO).all()


@pytest.mark.parametrize("lanes", [1, 5])
@pytest.mark.parametrize("d", [2, 3])
def test_conjugate_gradients(d, lanes):
    solution = ranges_with_offsets(100, d, 10)
    normal = dense_normal(solution)
    vectors, diagonal = np.random.default_rng(0).normal(size=(len(normal), lanes)), np.full(len(normal), 50.0)
    expected = np.linalg.solve(normal + np.diag(diagonal), vectors)
    system = (solution.problem.pattern, solution.point.jacobian, solution.weights, diagonal)
    assert not conjugate_gradients(*system, vectors.copy(), 1e-14, 0.0, 3, GO)
    assert conjugate_gradients(*system, vectors, 1e-14, 0.0, 2000, GO)
    assert vectors == pytest.approx(expected, abs=1e-5 * abs(expected).max())


def without_factor(solution):
    solution.problem.__dict__["plan"] = solution.problem.plan._replace(can_factorise=False)
    return solution


def test_sampled_covariances_are_near_the_exact_ones():
    exact = covariance_of(ranges_with_offsets(400, 3, 14), GO)
    sampled = covariance_of(without_factor(ranges_with_offsets(400, 3, 14)), GO)
    traces = [np.einsum("sii->s", own.blocks_of("points"))[:380] for own in (sampled, exact)]
    ratios = traces[0] / traces[1]
    assert np.median(ratios) == pytest.approx(1, abs=0.04) and 0 < ratios.std() < 0.15
    assert sampled.redundancy.sum() == pytest.approx(exact.redundancy.sum(), rel=0.01)
    assert not sampled.is_free.any()


@pytest.mark.parametrize("is_iterative", [False, True])
def test_the_minimum_is_scipys(is_iterative):
    start = ranges_with_offsets(30, 2, 8)
    problem, roots = start.problem, np.sqrt(start.weights)

    def residuals(x):
        return roots * problem.linearise(problem.with_variables(start.values, x), x).residuals

    expected = optimize.least_squares(residuals, start.point.x, xtol=1e-14, ftol=1e-14)
    found = (without_factor(start) if is_iterative else start).refined(100, 1e-14, GO)
    assert found.cost == pytest.approx(2 * expected.cost, rel=1e-8) and found.cost < start.cost
    assert found.point.x == pytest.approx(expected.x, abs=1e-6)
    assert start.values["scale"] == 1  # a solution is not changed by refining it


@pytest.mark.parametrize("is_iterative", [False, True])
def test_steps_for_one_stray_node_do_not_end_short_of_the_minimum(is_iterative):
    start = ranges_with_offsets(400, 3, 14)
    assert start.problem.plan.parts["effort"][0] > 30  # else no step would be local
    best = (without_factor(start) if is_iterative else start).refined(100, 1e-14, GO)
    points = best.values["points"].copy()
    points[7] += 0.03
    stray = solution_at(best.problem, {**best.values, "points": points}, best.noise)
    found = stray.refined(100, 1e-14, GO)
    assert stray.cost > best.cost + 100 and found.cost == pytest.approx(best.cost, rel=1e-10)
    assert found.point.x == pytest.approx(best.point.x, abs=1e-6)
