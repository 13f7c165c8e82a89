"""Path loss and the anchors' gains for many lone tags, with the tags' positions integrated out.

A joint fit gives each tag's few noisy readings two unknowns of their own, so its bias stays however many tags there are
(Neyman and Scott, Econometrica 16, 1948). Here each tag's likelihood is summed over a grid instead. Tags are taken to
be spread over an oval with soft edges, whose centre and axes are fitted too.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import optimize

from rangefix._lazy import cached_property
from rangefix._network import Bools, Floats
from rangefix._solver.calibration.anchors import has_only_lone_tags
from rangefix._solver.calibration.corrections import GAINS, PATH_LOSS
from rangefix._solver.calibration.hypothesis import Baseline, Hypothesis
from rangefix._solver.calibration.trials import CLEAR
from rangefix._solver.least_squares.solution import Solution
from rangefix._solver.model import POSITION, Model
from rangefix._solver.terms import TERMS

_LEVEL, _EXPONENT, _GAINS = "rssi_at_1m", "exponent", "gains_db"
INTEGRATED_TERMS = frozenset({_LEVEL, _EXPONENT, _GAINS})

_FEWEST_TAGS, _SAMPLED_TAGS = 40, 600  # with fewer the bias is smaller than the noise; more would add little
_MOST_LINKS = 12  # of a tag. With more, the joint fit is nearly unbiased
_MOST_ANCHORS = 40  # a tag hears few of any more, and a grid over them all is too coarse
_LEAST_NOISE = 0.2  # of a length. Below it the bias is slight, and the grid too coarse
_CELLS, _REACH = 32, 2.2  # along each axis, and how far the grid reaches, in standard deviations of the site
_LEVEL_ENOUGH = 0.1  # typical lengths, by which the tags' known heights may differ
_PLAIN_GAINS = 0.5  # of the noise; smaller ones change little, and may be shadowing that neighbouring tags share
# The parameters: the two of the path loss, the logarithm of sigma, the oval's centre and the logarithms of its axes.
_SIGMA, _CENTRE, _AXES, _FIRST_GAIN = 2, slice(3, 5), slice(5, 7), 7


class _Estimate(NamedTuple):
    parameters: Floats
    is_free: Bools
    deviance: float


@dataclass(frozen=True)
class _Survey:
    strengths: Floats  # (tags, anchors); 0 where a tag has no reading
    heard: Floats  # the same shape: 1 or 0
    cells: Floats  # (cells, 2), along the site's own axes and in its own size
    decibels: Floats  # (anchors, cells): 10 log10 of the length
    means: Floats  # of the parameters' priors
    spreads: Floats

    def log_likelihoods(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Each tag's, and its gradient, which is the mean of those in the cells under the tag's posterior."""
        level, exponent, variance = parameters[0], parameters[1], math.exp(2 * parameters[_SIGMA])
        offsets = (self.strengths - level - parameters[_FIRST_GAIN:]) * self.heard
        squares = (offsets**2).sum(axis=1, keepdims=True) + 2 * exponent * offsets @ self.decibels
        squares += exponent**2 * self._heard_squares
        axes = np.exp(parameters[_AXES])
        scaled = (self.cells - parameters[_CENTRE]) / axes
        radii = (scaled**2).sum(axis=1)
        prior = np.exp(radii.min() ** 2 - radii**2) + 1e-300
        prior /= prior.sum()
        logs = np.log(prior) - squares / (2 * variance)
        peaks = logs.max(axis=1, keepdims=True)
        posterior = np.exp(logs - peaks)
        totals = posterior.sum(axis=1, keepdims=True)
        posterior /= totals

        counts, expected = self.heard.sum(axis=1), posterior @ self.decibels.T
        by_gains = (offsets + exponent * expected * self.heard) / variance
        by_exponent = -((offsets * expected).sum(axis=1) + exponent * (posterior * self._heard_squares).sum(axis=1))
        by_sigma = (posterior * squares).sum(axis=1) / variance - counts
        by_oval = (posterior - prior) @ (4 * radii[:, None] * np.hstack([scaled / axes, scaled**2]))
        gradients = np.column_stack([by_gains.sum(axis=1), by_exponent / variance, by_sigma, by_oval, by_gains])
        return (np.log(totals) + peaks)[:, 0] - counts * parameters[_SIGMA], gradients

    def fit(self, start: Floats, is_free: Bools) -> _Estimate:
        """By L-BFGS, in units of each parameter's standard error at the start."""
        start = np.where(is_free, start, self.means)
        units = 1 / np.sqrt(np.diag(self._information(start, is_free)))

        def deviance(steps: Floats) -> tuple[float, Floats]:
            parameters = start.copy()
            parameters[is_free] += units * steps
            logs, gradients = self.log_likelihoods(parameters)
            errors = (parameters - self.means) / self.spreads
            return errors @ errors - 2 * logs.sum(), units * (2 * errors / self.spreads - 2 * gradients.sum(0))[is_free]

        found = optimize.minimize(
            deviance, 0 * units, jac=True, method="L-BFGS-B", options={"maxiter": 80, "ftol": 1e-7}
        )
        start[is_free] += units * found.x
        occam = np.linalg.slogdet(self._information(start, is_free))[1] + 2 * np.log(self.spreads[is_free]).sum()
        return _Estimate(start, is_free, found.fun + occam)

    def sigmas(self, estimate: _Estimate) -> Floats:
        sigmas = np.zeros(len(self.means))
        sigmas[estimate.is_free] = np.sqrt(np.diag(np.linalg.inv(self._information(*estimate[:2]))))
        return sigmas

    def _information(self, parameters: Floats, is_free: Bools) -> Floats:
        """From the outer products of the tags' gradients (Berndt, Hall, Hall and Hausman, 1974)."""
        gradients = self.log_likelihoods(parameters)[1][:, is_free]
        gradients -= gradients.mean(axis=0)
        return gradients.T @ gradients + np.diag(self.spreads[is_free] ** -2.0)

    @cached_property
    def _heard_squares(self) -> Floats:
        return self.heard @ self.decibels**2


def needs_integration(solution: Solution[Model]) -> bool:
    model = solution.problem
    sensors, is_free = model.nodes.sensors, model.unknowns[POSITION].is_free
    if sensors < _FEWEST_TAGS or not has_only_lone_tags(model) or not model.has_only_shadowing:
        return False
    if len(model.ends) > _MOST_LINKS * sensors or len(model.nodes) - sensors > _MOST_ANCHORS or is_free[:, 2:].any():
        return False
    span = model.links[0].kind.span(1.0, {_EXPONENT: solution.values[_EXPONENT]})
    return bool(np.median(solution.sigmas[: len(model.ends)]) > _LEAST_NOISE * span)


def with_positions_integrated(
    baseline: Baseline, hypothesis: Hypothesis, solution: Solution[Model], may_add: bool
) -> Hypothesis:
    """With new values for its path loss and gains. With `may_add`, it gains either if that is clearly needed."""
    survey = _survey(baseline, solution)
    if survey is None:
        return hypothesis
    sensors, start = baseline.model.nodes.sensors, survey.means.copy()

    def fit(own: Hypothesis) -> _Estimate:
        terms = {term for correction in own.corrections for term in baseline.terms_of(correction)}
        is_free = np.ones(len(start), bool)
        is_free[0], is_free[1], is_free[_FIRST_GAIN:] = _LEVEL in terms, _EXPONENT in terms, _GAINS in terms
        return survey.fit(start, is_free)

    best = fit(hypothesis)
    for correction in (PATH_LOSS, replace(GAINS, is_for_anchors_only=True)) if may_add else ():
        if baseline.terms_of(correction) and not hypothesis.has(correction.name):
            start = best.parameters
            tried = fit(hypothesis.plus(correction))
            is_plain = correction is PATH_LOSS or tried.parameters[_FIRST_GAIN:].std() > _PLAIN_GAINS * math.exp(
                tried.parameters[_SIGMA]
            )
            if is_plain and tried.deviance < best.deviance - 2 * CLEAR:
                best, hypothesis = tried, hypothesis.plus(correction)

    sigmas, integrated = survey.sigmas(best), {}
    for index, term in enumerate((_LEVEL, _EXPONENT)):
        if best.is_free[index]:
            value = np.clip(best.parameters[index], TERMS[term].lowest, TERMS[term].highest)
            integrated[term] = np.full((1, 1), value), np.full((1, 1), sigmas[index])
    if best.is_free[_FIRST_GAIN]:
        gains, spreads = (np.concatenate([np.zeros(sensors), own[_FIRST_GAIN:]]) for own in (best.parameters, sigmas))
        integrated[_GAINS] = gains[:, None], spreads[:, None]
    return replace(hypothesis, integrated=integrated)


def _survey(baseline: Baseline, solution: Solution[Model]) -> _Survey | None:
    """None if the tags' known heights differ too much for one level of cells."""
    model, layout = solution.problem, solution.values[POSITION]
    sensors, anchors = model.nodes.sensors, layout[model.nodes.sensors :]
    if layout.shape[1] == 3 and layout[:sensors, 2].std() > _LEVEL_ENOUGH * baseline.typical_length:
        return None
    step = -(-sensors // _SAMPLED_TAGS)
    strengths, heard = np.zeros((2, -(-sensors // step), len(anchors)))
    known_gains = baseline.mean(_GAINS)[:, 0]
    for links in model.links:
        rows = (links.ends[:, 0] < sensors) & (links.ends[:, 0] % step == 0)
        tags, others = links.ends[rows].T
        strengths[tags // step, others - sensors] = links.values[rows] - known_gains[tags]
        heard[tags // step, others - sensors] = 1

    site = layout[baseline.heard_anchors, :2]
    centre = site.mean(axis=0)
    variances, axes = np.linalg.eigh(np.cov(site.T, bias=True))
    sizes = np.sqrt(np.maximum(variances, (baseline.typical_length / 3) ** 2))
    cells = np.stack(np.meshgrid(*[np.linspace(-_REACH, _REACH, _CELLS)] * 2), axis=2).reshape(-1, 2)
    squares = (((centre + cells * sizes @ axes.T) - anchors[:, None, :2]) ** 2).sum(axis=2)
    squares += sizes.prod() * (2 * _REACH / _CELLS) ** 2 / 12  # a tag is seldom at the very centre of an anchor's cell
    if layout.shape[1] == 3:
        squares += (anchors[:, 2:] - layout[:sensors, 2].mean()) ** 2
    squares += solution.values.get("anchor_height_squared", 0.0)

    sigma = float(np.median(solution.sigmas[: len(model.ends)]))
    means = [
        baseline.mean(_LEVEL).item(),
        baseline.mean(_EXPONENT).item(),
        math.log(sigma),
        0,
        0,
        0,
        0,
        *known_gains[sensors:],
    ]
    # Twice the usual spreads, for their heavy tails. An oval is about as large as the site, and about on it.
    spreads = [2 * baseline.spread(PATH_LOSS, _LEVEL), 2 * baseline.spread(PATH_LOSS, _EXPONENT), 1, 1, 1, 0.7, 0.7]
    spreads += [2 * baseline.spread(GAINS, _GAINS)] * len(anchors)
    return _Survey(strengths, heard, cells, 5 * np.log10(squares), np.array(means, float), np.array(spreads))
