"""What calibration adds to the nodes' covariances beyond the fit's own, which holds that of the fitted terms."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from rangefix._network import Floats
from rangefix._quality.geometry import outer
from rangefix._solver.least_squares.blocks import Values, gather
from rangefix._solver.least_squares.covariance import Covariance
from rangefix._solver.least_squares.solution import Solution
from rangefix._solver.model import POSITION, Model

_MOST_TRIALS = 32  # known values up to this many are tried one by one, and more in random sums
_TO_REACH = 0.3  # of a shift's square: the variance whose 95% radius just takes it in


def tied_covariances(name: str, values: Values, tied: Sequence[Values]) -> Floats | float:
    """For the blocks of that name: enough to cover the farthest of the hypotheses that explain the readings as well."""
    others = [other[name] for other in tied if name in other and other[name].shape == values[name].shape]
    if not others:
        return 0.0
    shifts = np.array(others) - values[name]
    farthest = (shifts**2).sum(axis=2).argmax(axis=0)
    return _TO_REACH * outer(shifts[farthest, np.arange(len(farthest))])


def known_shifts(solution: Solution[Model], covariance: Covariance, sigmas: Mapping[str, Floats]) -> Iterator[Floats]:
    """Shifts of the variables, whose outer products add up to the effect of the errors in values that were held.

    `sigmas` are those errors, as blocks of terms or positions. They are taken as independent.
    """
    model, predictions = solution.problem, solution.problem.predictions_at(solution.values)
    for errors in _trials(sigmas):
        changes = np.zeros(len(solution.residuals))
        for factor, prediction in zip(model.factors, predictions, strict=False):
            derivatives = {"from": prediction.by_from, "to": prediction.by_to, **prediction.by_term}
            for name, argument in factor.arguments.items():
                if own := tuple(summand for summand in argument if summand.name in errors):
                    changes[model.factor_rows[factor.name]] += (derivatives[name] * gather(own, errors)).sum(axis=0)
        yield covariance.response(changes)


def known_covariances(
    solution: Solution[Model], covariance: Covariance, sigmas: Mapping[str, Floats], name: str = POSITION
) -> Floats | float:
    if not sigmas:
        return 0.0
    shifts = known_shifts(solution, covariance, sigmas)
    total: Floats | float = sum((outer(solution.problem.part_of(name, shift)) for shift in shifts), 0.0)
    if name == POSITION and POSITION in sigmas:
        total = total + sigmas[POSITION][:, :, None] ** 2 * np.eye(sigmas[POSITION].shape[1])
    return total


def _trials(sigmas: Mapping[str, Floats]) -> Iterator[dict[str, Floats]]:
    rng = np.random.default_rng(0)
    for name, own in sigmas.items():
        entries = np.flatnonzero(own)
        for trial in range(min(len(entries), _MOST_TRIALS)):
            if len(entries) > _MOST_TRIALS:
                yield {name: own * rng.choice([-1, 1], own.shape) / np.sqrt(_MOST_TRIALS)}
            else:
                yield {name: own * (np.arange(own.size) == entries[trial]).reshape(own.shape)}
