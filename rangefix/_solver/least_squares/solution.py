"""A problem's values and noise, frozen, with what follows from them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Generic, Self, TypeVar

from rangefix._lazy import cached_property
from rangefix._network import Bools, Floats
from rangefix._solver.least_squares.blocks import Values
from rangefix._solver.least_squares.levenberg_marquardt import CLOSE_DAMPING, levenberg_marquardt
from rangefix._solver.least_squares.loss import Loss, kept_rows, row_costs, row_weights
from rangefix._solver.least_squares.noise import Noise, Weighting, assumed_noise, estimate_noise, joined, weigh
from rangefix._solver.least_squares.problem import Problem
from rangefix._solver.least_squares.redundancy import rough_redundancy
from rangefix._solver.least_squares.steps import Point

P = TypeVar("P", bound=Problem)


@dataclass(frozen=True)
class Solution(Generic[P]):
    problem: P
    values: Values
    noise: Mapping[str, Noise]  # by the name of the factor, in the factors' order
    point: Point

    @property
    def residuals(self) -> Floats:
        return self.point.residuals

    @cached_property
    def weighting(self) -> Weighting:
        return weigh([factor.noise for factor in self.problem.factors], list(self.noise.values()), self.problem.robust)

    @property
    def loss(self) -> Loss:
        return self.weighting.loss

    @cached_property
    def cost(self) -> float:
        """In squared sigmas."""
        return float(row_costs(self.loss, self.residuals).sum())

    @cached_property
    def sigmas(self) -> Floats:
        return joined([noise.sigmas for noise in self.noise.values()])

    @cached_property
    def kept(self) -> Bools:
        """The rows that a robust loss has not set aside."""
        return kept_rows(self.loss, self.residuals, self.sigmas)

    @cached_property
    def weights(self) -> Floats:
        """Those of the equivalent least squares; 0 for a row that is set aside."""
        return row_weights(self.loss, self.residuals) * self.kept

    def with_noise(self, noise: Mapping[str, Noise]) -> Self:
        """Changes that of the factors that are named."""
        return type(self)(self.problem, self.values, {**self.noise, **noise}, self.point)

    def measured_noise(self, redundancy: Floats | None = None) -> dict[str, Noise]:
        problem = self.problem
        if redundancy is None:
            weights = self.loss.weights * self.kept
            redundancy = rough_redundancy(problem.pattern, self.point.jacobian, weights, problem.limits)
        groups = zip(problem.factors, problem.factor_rows.values(), strict=True)
        return {f.name: estimate_noise(f.noise, self.residuals[rows], redundancy[rows]) for f, rows in groups}

    def refined(
        self,
        steps: int,
        tolerance: float,
        halt: Bools,
        damping: float = CLOSE_DAMPING,
        note_cost: Callable[[float], None] | None = None,
    ) -> Self:
        """After Levenberg-Marquardt under this noise. `note_cost` hears the cost after each step."""
        problem, point = self.problem, Point(*(array.copy() for array in self.point))
        model = _Evaluator(problem, self.values, self.loss, note_cost)
        arguments = (problem.pattern, problem.plan, self.loss, problem.limits, point)
        levenberg_marquardt(model, *arguments, damping, steps, tolerance, halt)
        refined = type(self)(problem, problem.with_variables(self.values, point.x), self.noise, point)
        refined.__dict__["weighting"] = self.weighting  # it depends on the noise alone
        return refined


def solution_at(problem: P, values: Values, noise: Mapping[str, Noise] | None = None) -> Solution[P]:
    """A factor that `noise` does not fit gets the noise of a rough solution."""
    given = noise or {}
    fitting = {
        factor.name: own
        if (own := given.get(factor.name)) and len(own.shape) == factor.rows and factor.noise.trust != "exact"
        else assumed_noise(factor.noise, is_rough=True)
        for factor in problem.factors
    }
    x = problem.variables_of(values).clip(problem.limits[:, 0], problem.limits[:, 1])
    values = problem.with_variables(values, x)
    return Solution(problem, values, fitting, problem.linearise(values, x))


@dataclass(frozen=True)
class _Evaluator:
    """A problem as the Levenberg-Marquardt loop takes it."""

    problem: Problem
    values: Values
    loss: Loss
    note_cost: Callable[[float], None] | None

    def evaluate(self, x: Floats) -> Point:
        return self.problem.linearise(self.problem.with_variables(self.values, x), x)

    def note_step(self, point: Point) -> None:
        if self.note_cost:
            self.note_cost(float(row_costs(self.loss, point.residuals).sum()))
