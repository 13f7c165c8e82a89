"""The inverse of a solution's normal matrix J' W J: its diagonal blocks, its action on a vector, and its determinant.

Where the factor is affordable they are exact, by selected inversion. Elsewhere the blocks come from Rao-Blackwellised
samples (Sidén, Lindgren, Bolin and Villani, J. Comput. Graph. Stat. 27, 2018): a block's covariance is the inverse of
its own block of the matrix, which is exact, plus the spread of its mean given the rest, which is sampled.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from rangefix._lazy import cached_property
from rangefix._network import Bools, Floats
from rangefix._solver.least_squares.problem import Problem
from rangefix._solver.least_squares.redundancy import block_curvatures
from rangefix._solver.least_squares.solution import Solution
from rangefix._solver.linear import cholesky
from rangefix._solver.linear.conjugate_gradients import conjugate_gradients, invert_blocks
from rangefix._solver.linear.inversion import invert_selected
from rangefix._solver.linear.pattern import as_matrices, diagonal_blocks, multiply, multiply_transposed

_RIDGE = 1e-10  # of a block's curvature: makes the matrix invertible where blocks move freely
_MAY_BE_FREE = 1e3  # a block's variance, over that which its own rows would leave
_SAMPLES = 32  # the sampled share of a variance is then good to a seventh, and a radius to a few per cent
_MOST_ITERATIONS = 3000
_SAMPLE_SHORTFALL = 0.5  # every mode adds 1 to a sample's quadratic, so this leaves out less than the slowest one
_SOLVE_TOLERANCE = 1e-4
# What is left of a random motion of 1 sigma where it is free: after inverse iteration, and after an iterative solve.
_FREE_EXACT, _FREE_ITERATED = 1e-5, 0.05


@dataclass(frozen=True)
class Covariance:
    """In the units of `weights`. If `halt` is raised on the way, what this gives means nothing."""

    problem: Problem
    jacobian: Floats
    weights: Floats
    curvatures: Floats  # for each variable, that of its block
    halt: Bools

    def solve(self, vector: Floats) -> Floats:
        if self._factor is None:
            return self._iterate(vector[:, None].copy(), _SOLVE_TOLERANCE)[:, 0]
        solved = vector.copy()
        cholesky.substitute(self.problem.plan, self._every_part, self._factor, solved)
        return solved

    def response(self, errors: Floats) -> Floats:
        """How the variables would shift if the readings grew by `errors`."""
        return self.solve(multiply_transposed(self.problem.pattern, self.jacobian, self.weights * errors))

    def change_in_rows(self, shifts: Floats) -> Floats:
        return multiply(self.problem.pattern, self.jacobian, shifts)

    def blocks_of(self, name: str) -> Floats:
        """(blocks, size, size), with 0 for an entry that is held."""
        return as_matrices(self._inverse[0], self.problem.variable_numbers[name])

    def own_blocks_of(self, name: str) -> Floats:
        """The same blocks of the normal matrix itself."""
        return as_matrices(self._own_blocks, self.problem.variable_numbers[name])

    @property
    def redundancy(self) -> Floats:
        return self._inverse[1]

    @cached_property
    def log_determinant(self) -> float:
        """Of the normal matrix. Without a factor, that of its diagonal blocks stands in, which is larger."""
        if self._factor is not None:
            return cholesky.log_determinant(self.problem.plan, self._factor)
        total = 0.0
        for name, numbers in self.problem.variable_numbers.items():
            held = (numbers < 0)[:, :, None] * np.eye(numbers.shape[1])
            total += float(np.linalg.slogdet(self.own_blocks_of(name) + held)[1].sum())
        return total

    @cached_property
    def is_free(self) -> Bools:
        """For each variable, whether it can move with no change in any row."""
        pattern, count = self.problem.pattern, len(self.curvatures)
        if self._factor is None:
            sigmas = self.curvatures**-0.5
            motion = np.random.default_rng(0).standard_normal(count) * sigmas
            change = multiply_transposed(pattern, self.jacobian, self.weights * self.change_in_rows(motion))
            undone = self._iterate(change[:, None].copy(), _SAMPLE_SHORTFALL / count / 100)[:, 0]
            return abs(motion - undone) > _FREE_ITERATED * sigmas
        variables = np.arange(count)
        variances = self._inverse[0][variables, variables - pattern.block_starts[pattern.block_of]]
        is_loose: Bools = variances * self.curvatures > _MAY_BE_FREE
        if is_loose.any():
            # Inverse iteration: of a random motion, only what changes no row survives.
            motion = np.random.default_rng(0).standard_normal(count)
            for _ in range(3):
                motion = self.solve(motion * self._ridge)
            is_loose &= abs(motion) > _FREE_EXACT
        return is_loose

    @cached_property
    def _every_part(self) -> Bools:
        return np.ones(len(self.problem.plan.parts) - 1, bool)

    @cached_property
    def _ridge(self) -> Floats:
        return _RIDGE * self.curvatures

    @cached_property
    def _own_blocks(self) -> Floats:
        return diagonal_blocks(self.problem.pattern, self.jacobian, self.weights, self._ridge)

    @cached_property
    def _factor(self) -> cholesky.Factor | None:
        pattern, plan = self.problem.pattern, self.problem.plan
        if not plan.can_factorise:
            return None
        factor, left = cholesky.new_factor(plan), self._every_part
        for power in range(6):  # more than the first only where weights differ by many powers of ten
            arguments = (self.jacobian, self.weights, 100.0**power * self._ridge, factor, self.halt)
            if not (left := cholesky.factorise(pattern, plan, left, *arguments)).any():
                return factor
        return None

    @cached_property
    def _inverse(self) -> tuple[Floats, Floats]:
        """Each variable's row of its block of the inverse, and each row's redundancy."""
        if self._factor is None:
            return self._sampled()
        problem = self.problem
        return invert_selected(problem.pattern, problem.plan, self._factor, self.jacobian, self.weights, self.halt)

    def _sampled(self) -> tuple[Floats, Floats]:
        row_starts, columns, block_starts, block_of = (part.astype(np.int64) for part in self.problem.pattern)
        count = len(block_of)
        entries = self.jacobian * np.sqrt(self.weights).repeat(np.diff(row_starts))
        whitened = csr_array((entries, columns, row_starts), shape=(len(self.weights), count))
        errors = np.random.default_rng(0).integers(0, 2, (len(self.weights), _SAMPLES), np.int8) * 2.0 - 1
        gradients = np.ascontiguousarray(whitened.T @ errors)
        samples = self._iterate(gradients.copy(), _SAMPLE_SHORTFALL / count)

        blocks = self._own_blocks.copy()
        invert_blocks(self.problem.pattern, blocks)
        firsts, ends = block_starts[block_of], block_starts[block_of + 1]
        partners = [(np.minimum(firsts + k, count - 1), firsts + k < ends) for k in range(blocks.shape[1])]
        means = samples - sum(blocks[:, k, None] * gradients[other] for k, (other, _) in enumerate(partners))
        for k, (other, exists) in enumerate(partners):
            blocks[:, k] += exists * np.einsum("vs,vs->v", means, means[other]) / _SAMPLES

        # Each error is either absorbed or left, and taking the ratio makes the estimate exact at both extremes.
        absorbed = whitened @ samples
        errors -= absorbed
        left, taken = (np.einsum("rs,rs->r", part, part) for part in (errors, absorbed))
        return blocks, left / (left + taken)

    def _iterate(self, vectors: Floats, tolerance: float) -> Floats:
        system = (self.problem.pattern, self.jacobian, self.weights, self._ridge)
        conjugate_gradients(*system, vectors, tolerance, 0.0, _MOST_ITERATIONS, self.halt)
        return vectors


def covariance_of(solution: Solution[Any], halt: Bools) -> Covariance:
    """Rows that were set aside do not count, but they size the ridge of a block that has no others."""
    pattern, jacobian = solution.problem.pattern, solution.point.jacobian
    weights = solution.weights if solution.kept.all() else np.maximum(solution.weights, 1e-6 * solution.loss.weights)
    curvatures = block_curvatures(pattern, jacobian, weights).take(pattern.block_of) + 1e-100
    return Covariance(solution.problem, jacobian, solution.weights, curvatures, halt)
