"""Estimate the sigmas of a group of rows from the residuals of a fit, and weigh the rows by them.

Each group has one scale: its variance is the sum of its squared residuals over the sum of its redundancy (variance
component estimation; Förstner, 1979). For a prior, the same rule finds the spread of greatest marginal likelihood.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri, stdtrit

from rangefix._lazy import cached_property
from rangefix._solver.arrays import Bools, Floats, Ints
from rangefix._solver.least_squares.length_noise import FEWEST_SPARE_ROWS, shape_by_length
from rangefix._solver.least_squares.loss import Loss
from rangefix._solver.least_squares.scale import OUTLYING, trimmed_scale

Number = TypeVar("Number", bound=np.generic)

_REFUTED = 0.01  # the level of the chi-squared test that finds stated sigmas too small
_BLOCKED_SHARE = 0.01  # of the rows. More outliers on one side than this are not chance
_DOUBT = 3e-4  # the chance, on one side, that a wrong layout beats the right one by the margin of ambiguity
_DOUBTED_SIGMAS = float(stdtrit(math.inf, _DOUBT))

# `exact` sigmas stand, `stated` ones stand unless the residuals refute them, and `relative` ones are only weights.
Trust = Literal["exact", "stated", "relative", "unknown"]


class Tails(NamedTuple):
    """Cauchy's scales, in sigmas. The default loses under 2% in accuracy on Gaussian noise."""

    usual: float = 4.0
    blocked: float = 4.0  # for a negative residual, once many rows read far too high


@dataclass(frozen=True)
class NoiseModel:
    """What is known beforehand of a group's noise. A row's sigma is the group's scale times its `shape`."""

    shape: Floats
    trust: Trust
    usual: float = 1.0  # the scale that is assumed where no row is spare
    finest: float = 0.0  # the least scale that is believed
    rough: float = 0.0  # the least scale of a fit that is only roughly right
    tails: Tails | None = None  # None for a Gaussian prior
    weights: Floats | None = None  # of readings, in the caller's objective
    lengths: Floats | None = None  # the measured ones, where noise may grow with the length
    widest: float = math.inf  # the greatest scale that is believed

    def take(self, rows: Ints | Bools) -> Self:
        weights, lengths = (None if column is None else column[rows] for column in (self.weights, self.lengths))
        return replace(self, shape=self.shape[rows], weights=weights, lengths=lengths)


@dataclass(frozen=True)
class Noise:
    """A group's estimated noise. The three scales multiply `shape`."""

    shape: Floats
    scale: float  # as believed
    observed: float  # what the residuals alone suggest, which may be less than a stated sigma
    cautious: float  # as large as it might be, given how few rows it rests on
    freedom: float  # behind `scale`: infinite if it is taken as stated, 0 if it is merely assumed
    is_blocked: bool  # whether so many rows read high that obstacles must be expected

    @cached_property
    def sigmas(self) -> Floats:
        return self.scale * self.shape


class Weighting(NamedTuple):
    """A loss whose cost is in squared sigmas, and what one of those is worth in the caller's objective."""

    loss: Loss
    unit: float


def assumed_noise(model: NoiseModel, is_rough: bool) -> Noise:
    """Before any residual is known."""
    scale = min(model.usual, model.widest) if model.trust == "unknown" else 1.0
    if is_rough and model.tails:
        scale = max(model.rough, 0.0 if model.trust == "unknown" else 1.0)
    return Noise(
        model.shape, scale, scale, scale, math.inf if model.trust == "exact" else 0.0, is_rough and bool(model.tails)
    )


def estimate_noise(model: NoiseModel, residuals: Floats, redundancy: Floats) -> Noise:
    if model.trust == "exact":
        return assumed_noise(model, is_rough=False)
    shape = model.shape
    if model.lengths is not None and len(shape) > FEWEST_SPARE_ROWS:
        shape = shape_by_length(model.lengths, residuals, shape, redundancy)
    errors = residuals / shape
    scale, freedom = (
        trimmed_scale(errors, redundancy) if model.tails else _prior_scale(errors, redundancy, model.finest)
    )
    scale = observed = (
        min(max(scale, model.finest), model.widest) if freedom else assumed_noise(model, is_rough=False).scale
    )
    if model.trust == "stated" and not (freedom and freedom * scale**2 > chdtri(freedom, _REFUTED)):
        scale, freedom = 1.0, math.inf
    widening = stdtrit(freedom, _DOUBT) / _DOUBTED_SIGMAS if 0 < freedom < math.inf else 1.0
    cautious = max(scale, min(scale * widening, model.usual))
    is_blocked = model.tails and np.count_nonzero(errors < -OUTLYING * scale) > _BLOCKED_SHARE * len(errors)
    return Noise(shape, scale, observed, cautious, freedom, bool(is_blocked))


def weigh(models: Sequence[NoiseModel], noise: Sequence[Noise], robust: bool) -> Weighting:
    weights, unit = group_weights(models, noise, robust)
    scales, start = np.empty((len(weights), 2)), 0
    for model, own in zip(models, noise, strict=True):
        rows = slice(start, start := start + len(own.shape))
        scales[rows, 0], scales[rows, 1] = cauchy_scales(model, own, robust)
    return Weighting(Loss(weights, scales), unit)


def group_weights(models: Sequence[NoiseModel], noise: Sequence[Noise], robust: bool) -> tuple[Floats, float]:
    """The weights of all the rows, and what a squared sigma is worth in the caller's objective.

    Without `robust`, readings keep the weights of that objective, however noisy they turn out to be.
    """
    total, count, weights = 0.0, 0, []
    for model, own in zip(models, noise, strict=True):
        variances = own.sigmas * own.sigmas
        weights.append(1 / variances)
        if model.weights is not None:
            total, count = total + float(model.weights.dot(variances)), count + len(variances)
    unit = total / count if count else 1.0
    if not robust:
        weights = [own if m.weights is None else m.weights / unit for m, own in zip(models, weights, strict=True)]
    return joined(weights), unit


def cauchy_scales(model: NoiseModel, noise: Noise, robust: bool) -> tuple[float, float]:
    """For a negative residual and for a positive one."""
    if not (robust and model.tails):
        return math.inf, math.inf
    return model.tails.blocked if noise.is_blocked else model.tails.usual, model.tails.usual


def has_settled(before: Noise, after: Noise, within: float) -> bool:
    """Whether the sigmas changed by less than the share `within`."""
    if before.is_blocked != after.is_blocked:
        return False
    if before.shape is after.shape:
        return abs(math.log(after.scale / before.scale)) < within
    return bool(abs(np.log(after.sigmas / before.sigmas)).mean() < within)


def joined(columns: Sequence[NDArray[Number]]) -> NDArray[Number]:
    """The groups' columns end to end."""
    return columns[0] if len(columns) == 1 else np.concatenate(columns)


def _prior_scale(errors: Floats, redundancy: Floats, finest: float) -> tuple[float, float]:
    """Half a row at the finest scale keeps the estimate steady where the readings say nothing."""
    freedom = float(redundancy.sum()) + 0.5
    return math.sqrt((errors @ errors + 0.5 * finest**2) / freedom), freedom
