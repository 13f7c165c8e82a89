"""How far each placed sensor can be trusted."""

from dataclasses import dataclass

import numpy as np

from rangefix._network import Bools, Floats
from rangefix._quality.bias import bias_covariances
from rangefix._quality.radius import radii_95
from rangefix._quality.rigidity import analyse
from rangefix._quality.scatter import Scatter, measure_scatter
from rangefix._quality.unchecked import rests_on_unchecked_link
from rangefix._solver.fit import Fit
from rangefix._solver.methods import Solution

_ABOUT_AS_WELL = 12.0  # squared sigmas. A wrong layout beats the right one by more at most 3 times in 10,000
_LIKELY = 6.0
_DISTINCT_RADII = 2.0  # within these, a rival is only the edge of the sensor's own uncertainty
_SAME_PLACE = 0.05  # typical ranges


@dataclass(frozen=True)
class Verdict:
    """In the solver's order and frame."""

    ambiguous: Bools
    radii: Floats  # NaN where the data cannot say
    covariances: Floats
    alternatives: Floats  # (sensors, slots, d); NaN in an empty slot
    scatter: Scatter | None  # None if there was no time to judge


def judge(solution: Solution) -> Verdict:
    answer, best, searched = solution
    sensors, d = best.problem.limits.shape[:2]
    if not searched:
        nothing = np.full((sensors, d, d), np.nan)
        return Verdict(np.ones(sensors, bool), nothing[:, 0, 0], nothing, nothing[:, :0], None)
    verdict = _judge_best(best)
    return verdict if answer is best else _carry_over(verdict, best, answer)


def _judge_best(fit: Fit) -> Verdict:
    residuals, rivals = fit.residuals(), fit.means.rivals
    kept = fit.kept(residuals)
    rigidity = analyse(fit, kept)
    scatter = measure_scatter(fit, residuals, kept, rigidity)
    covariances = rigidity.blocks * scatter.factors[:, None, None]
    covariances += bias_covariances(fit, residuals, scatter.noise.sigmas, kept, rigidity)
    pinned = fit.problem.limits[..., 0] == fit.problem.limits[..., 1]
    covariances[pinned[:, :, None] | pinned[:, None, :]] = 0
    radii = radii_95(covariances, scatter.freedom)

    # With few degrees of freedom the radius is wide, and a rival within it is still a distinct place.
    spreads = 2.4 * np.sqrt(np.einsum("sii->s", covariances))
    gaps = np.linalg.norm(rivals.places - fit.layout[: len(radii), None], axis=2)
    excess = rivals.excess / np.maximum(scatter.factors, scatter.excess.clip(max=1))[:, None]
    distinct = (excess < _ABOUT_AS_WELL) & (gaps > _DISTINCT_RADII * np.fmin(radii, spreads)[:, None])
    farthest, farthest_likely = (np.where(near, gaps, 0).max(axis=1) for near in (distinct, excess < _LIKELY))
    radii = np.where(farthest > 0, farthest + radii, np.maximum(radii, farthest_likely + 0.5 * radii))

    set_aside = fit.per_sensor(~kept)
    untold = (
        rigidity.free | rests_on_unchecked_link(fit, kept, rigidity) | fit.shaky | (set_aside >= fit.per_sensor(kept))
    )
    untold |= distinct.sum(axis=1) > 1  # two independent mirrors make a third place, which was never tried
    order = np.where(distinct, excess, np.inf).argsort(axis=1, kind="stable")[..., None]
    alternatives = np.where((distinct & ~rigidity.free[:, None])[..., None], rivals.places, np.nan)
    alternatives = np.take_along_axis(alternatives, order, axis=1)
    return Verdict(untold | distinct.any(axis=1), np.where(untold, np.nan, radii), covariances, alternatives, scatter)


def _carry_over(verdict: Verdict, best: Fit, answer: Fit) -> Verdict:
    """Judge another method's layout by how far it lies from the best fit, which is offered where the two differ."""
    sensors = len(verdict.radii)
    at, places = answer.layout[:sensors], np.concatenate([best.layout[:sensors, None], verdict.alternatives], axis=1)
    gaps = np.linalg.norm(places - at[:, None], axis=2)
    elsewhere = (
        gaps > np.fmax(_DISTINCT_RADII * verdict.radii * ~verdict.ambiguous, _SAME_PLACE * best.typical_range)[:, None]
    )
    alternatives = np.where(elsewhere[..., None], places, np.nan)
    radii = verdict.radii + gaps[:, 0]
    return Verdict(verdict.ambiguous | elsewhere[:, 0], radii, verdict.covariances, alternatives, verdict.scatter)
