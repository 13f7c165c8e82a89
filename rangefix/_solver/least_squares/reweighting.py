"""Fit the values and the noise to each other."""

from collections.abc import Mapping

from rangefix._network import Bools
from rangefix._solver.least_squares.covariance import covariance_of
from rangefix._solver.least_squares.noise import Noise, has_settled
from rangefix._solver.least_squares.problem import Problem
from rangefix._solver.least_squares.solution import P, Solution

_ROUNDS = 10  # each can shrink the sigmas several times over, from a tenth of a range to a millionth
_STEPS, _TOLERANCE = 6, 1e-3  # the values need only be refined until their residuals show the noise
# Where steps are dear, a round takes only one while the sigmas still halve: the next round undoes any more.
_HALVING = 0.7  # as a change in the logarithm
# An inversion for each round is affordable up to this many variables, or at this effort in any number.
_FEW_VARIABLES, _SLIGHT_EFFORT = 4000, 2.0


def reweighted(solution: Solution[P], within: float, halt: Bools) -> Solution[P]:
    """Estimate the noise and refine under it, until the sigmas change by less than the share `within`."""
    problem = solution.problem
    has_priors = any(factor.noise.weights is None for factor in problem.factors)
    is_hasty = False
    for _ in range(_ROUNDS):
        redundancy = covariance_of(solution, halt).redundancy if _needs_true_redundancy(problem) else None
        if halt[0]:
            break
        before, solution = solution.noise, solution.with_noise(solution.measured_noise(redundancy))
        if not (problem.robust or has_priors):  # then the minimum does not depend on the noise
            break
        if not is_hasty and _have_settled(before, solution.noise, within):
            break
        is_hasty = len(problem.limits) > _FEW_VARIABLES and not _have_settled(before, solution.noise, _HALVING)
        solution = solution.refined(1 if is_hasty else _STEPS, _TOLERANCE, halt)
    return solution


def _have_settled(before: Mapping[str, Noise], after: Mapping[str, Noise], within: float) -> bool:
    return all(has_settled(before[name], noise, within) for name, noise in after.items())


def _needs_true_redundancy(problem: Problem) -> bool:
    """The rough one is far off for a prior whose blocks the readings tie closely together, and for uneven rows."""
    priors = (factor for factor in problem.factors if factor.noise.weights is None)
    if problem.has_even_rows and not any(prior.noise.trust != "exact" and prior.rows > 1 for prior in priors):
        return False
    return len(problem.limits) <= _FEW_VARIABLES or problem.plan.parts["effort"][:-1].max() <= _SLIGHT_EFFORT
