"""How well a model explains the readings once its unknowns are integrated out (MacKay, Neural Computation 4, 1992).

The deviance is -2 ln of that marginal likelihood, by Laplace's approximation: the misfit of readings and priors,
plus ln det of the normal matrix. The determinant is what charges a model for each unknown that it adds.
"""

import math
from dataclasses import replace

import numpy as np

from rangefix._network import Bools, Floats
from rangefix._solver.calibration.hypothesis import ROUGH_ANCHORS
from rangefix._solver.least_squares.covariance import Covariance, covariance_of
from rangefix._solver.least_squares.loss import row_weights
from rangefix._solver.least_squares.noise import NoiseModel
from rangefix._solver.least_squares.scale import OUTLYING
from rangefix._solver.least_squares.solution import Solution
from rangefix._solver.model import POSITION, Model

# An outlier is as likely in any decade of size, out of about three.
_OUTLIER_DECADES = math.log(1000)
_USUAL_OUTLIERS, _USUAL_ROWS = 0.5, 50.0  # a prior of 1 in 100 on either side, which a few outliers overrule
_ESTIMATED_SPREAD = 3.0  # the deviance that a spread costs for being estimated, as if known to a factor of 5
_LOG_STEP = 0.1  # in the logarithm of a sigma; the two estimates seldom differ by more than twice this
_LEAST_WEIGHT = 0.01  # in the determinant; else a sensor would gain by having its links set aside


def covariance_with_outliers(solution: Solution[Model], halt: Bools) -> Covariance:
    weights = np.maximum(row_weights(solution.loss, solution.residuals), _LEAST_WEIGHT * solution.loss.weights)
    return replace(covariance_of(solution, halt), weights=weights)


def deviance(solution: Solution[Model], covariance: Covariance) -> float:
    """`covariance` is from `covariance_with_outliers`."""
    total = 0.0
    for factor, rows in zip(solution.problem.factors, solution.problem.factor_rows.values(), strict=True):
        noise = solution.noise[factor.name]
        errors = solution.residuals[rows] / noise.sigmas
        total += 2 * float(np.log(noise.sigmas).sum())
        if factor.noise.tails:
            total += _least_misfit(errors, factor.noise.tails.usual, noise.freedom)
        else:
            total += float(errors @ errors) + _spread_cost(factor.noise, noise.scale)
    return total + covariance.log_determinant + _growth_cost(solution)


def _growth_cost(solution: Solution[Model]) -> float:
    """A sensor may be anywhere on the site, so each place is less likely on a site that rough anchors have enlarged.

    Without this they would beat a scale that fits as well, whose steeper derivatives the determinant does charge for.
    """
    model, positions = solution.problem, solution.problem.unknowns[POSITION]
    for prior in positions.priors:
        if prior.name == ROUGH_ANCHORS:
            fitted, given = solution.values[POSITION].take(prior.entries), prior.means
            after, before = (own.reshape(-1, positions.is_free.shape[1]).var(axis=0).sum() for own in (fitted, given))
            coordinates = np.count_nonzero(positions.is_free[: model.nodes.sensors])
            return coordinates * math.log(after / before) if after and before else 0.0
    return 0.0


def _least_misfit(errors: Floats, scale: float, freedom: float) -> float:
    """At the sigma that is best for this likelihood, which a trimmed estimate only comes near. A parabola finds it."""
    counts = np.array([np.count_nonzero(errors < -OUTLYING), np.count_nonzero(errors > OUTLYING)])
    shares = (counts + _USUAL_OUTLIERS) / (len(errors) + _USUAL_ROWS)
    middle = _misfit_with_outliers(errors, scale, shares)
    if not 0 < freedom < math.inf:
        return middle
    # The rows that the fit absorbs cancel against the determinant.
    rows = freedom + counts.sum()
    low, high = (
        _misfit_with_outliers(errors * math.exp(-k), scale, shares) + 2 * rows * k for k in (-_LOG_STEP, _LOG_STEP)
    )
    slope, curvature = (high - low) / 2, max(high + low - 2 * middle, 1e-9)
    step = min(max(-slope / curvature, -2.0), 2.0)
    return middle + slope * step + curvature * step**2 / 2


def _misfit_with_outliers(errors: Floats, scale: float, shares: Floats) -> float:
    """Under a mixture: the usual robust loss, and outliers in these `shares` below and above."""
    inlying = (1 - shares.sum()) * (1 + (errors / scale) ** 2) ** (-(scale**2) / 2)
    density = math.sqrt(2 * math.pi) / _OUTLIER_DECADES / np.maximum(abs(errors), OUTLYING)
    return -2 * float(np.log(inlying + np.where(errors < 0, *shares) * density).sum())


def _spread_cost(model: NoiseModel, scale: float) -> float:
    if model.trust == "exact":
        return 0.0
    unusual = 2 * max(math.log(scale / model.usual), 0.0)
    return unusual + (_ESTIMATED_SPREAD if len(model.shape) > 1 else 0.0)
