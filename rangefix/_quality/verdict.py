"""How far each node can be trusted. It reads a finished fit, and changes nothing."""

from dataclasses import dataclass, replace

import numpy as np

from rangefix._network import Bools, Floats
from rangefix._quality.alternatives import DISTINCT_RADII, Others, weigh_alternatives
from rangefix._quality.curvature import is_ill_conditioned, limit_by_curvature
from rangefix._quality.direction import stretched_outward
from rangefix._quality.geometry import Geometry, geometry_of
from rangefix._quality.radius import radii_95
from rangefix._quality.scatter import Scatter, measure_scatter
from rangefix._quality.shadowing import shadowing_covariances
from rangefix._quality.shrinkage import shrinkage_covariances
from rangefix._quality.tails import tail_factors
from rangefix._quality.unchecked import rests_on_unchecked_link
from rangefix._solver.least_squares.covariance import Covariance
from rangefix._solver.least_squares.solution import Solution
from rangefix._solver.locating import Doubts
from rangefix._solver.model import POSITION, Model
from rangefix._solver.search.regions import sizes

_MANY_HOPS = 20  # sensors in a part; in fewer, shrinkage has no room to add up
_SAME_PLACE = 0.05  # typical ranges. Two methods' positions that are closer differ only in how far they were refined
_SIGMAS_IN_RADIUS = 2.4  # root mean square errors, where the noise is well known and the error lies along one axis


@dataclass(frozen=True)
class Verdict:
    """For each node, in the solver's order and frame."""

    ambiguous: Bools
    radii: Floats  # NaN where the data cannot say
    horizontal_radii: Floats  # the same on the plan; all NaN in 2-D
    covariances: Floats
    alternatives: Floats  # (nodes, slots, d); NaN in an empty slot
    scatter: Scatter | None  # None if there was no time to judge
    track_radii: Floats | None = None  # for each knot


def unjudged(nodes: int, dimension: int) -> Verdict:
    nothing = np.full((nodes, dimension, dimension), np.nan)
    return Verdict(np.ones(nodes, bool), nothing[:, 0, 0], nothing[:, 0, 0], nothing, nothing[:, :0], None)


def judge(solution: Solution[Model], covariance: Covariance, doubts: Doubts, added: Floats | float = 0.0) -> Verdict:
    """`added` is what the covariances have from errors that are not in the fit."""
    model, geometry = solution.problem, geometry_of(solution.problem, solution.values)
    precisions = solution.weights[: len(model.ends)] * geometry.sensitivities**2
    scatter = measure_scatter(solution, covariance.redundancy, precisions)
    covariances, is_free = _covariances(solution, covariance, geometry, precisions, scatter)
    covariances += added
    on_plan, is_adrift = stretched_outward(solution, covariances[:, :2, :2], scatter.freedom)
    covariances, is_endless = stretched_outward(solution, covariances, scatter.freedom)
    radii, is_free = radii_95(covariances, scatter.freedom), is_free | is_endless

    # With few degrees of freedom the radius is wide, and another place within it is still a distinct one.
    own_radii = np.fmin(radii, _SIGMAS_IN_RADIUS * np.sqrt(np.einsum("sii->s", covariances)))
    places, excess = doubts.alternatives
    excess = excess / np.maximum(scatter.factors, scatter.excess.clip(max=1))[:, None]
    others = weigh_alternatives(solution, places, excess, own_radii, scatter)

    is_unheld = is_free | (rests_on_unchecked_link(solution, covariance, geometry.sensitivities) & ~doubts.is_firm)
    is_unchecked = doubts.is_unverified | (2 * scatter.set_aside >= np.maximum(model.degrees, 1))
    distinct = np.zeros(len(radii))
    distinct[others.sensors] = others.is_distinct.sum(axis=1)
    # Two independent mirrors make a third place, which was never tried.
    is_untold = (is_unheld | is_unchecked | (distinct > 1)) & ~model.nodes.is_anchor

    horizontal = np.full(len(radii), np.nan)
    if covariances.shape[1] == 3:
        horizontal = _reaching(radii_95(on_plan, scatter.freedom), others, 2)
        horizontal[is_untold & ~_is_in_height(covariances, others) | is_unchecked | is_adrift] = np.nan
    alternatives = np.full(places.shape if len(others.sensors) else (len(radii), 0, places.shape[2]), np.nan)
    if len(others.sensors):
        is_shown = (others.is_distinct & ~is_free[others.sensors, None])[..., None]
        alternatives[others.sensors] = np.where(
            is_shown, others.offsets + solution.values[POSITION][others.sensors, None], np.nan
        )
    radii = np.where(is_untold, np.nan, _reaching(radii, others, covariances.shape[1]))
    return Verdict(is_untold | (distinct > 0), radii, horizontal, covariances, alternatives, scatter)


def carry_over(verdict: Verdict, best: Floats, positions: Floats, typical_range: float) -> Verdict:
    """Judge another method's `positions` by how far they lie from the `best`, which is offered where the two differ."""
    places = np.concatenate([best[:, None], verdict.alternatives], axis=1)
    gaps = np.linalg.norm(places - positions[:, None], axis=2)
    least = np.fmax(DISTINCT_RADII * verdict.radii * ~verdict.ambiguous, _SAME_PLACE * typical_range)
    elsewhere = gaps > least[:, None]
    return replace(
        verdict,
        ambiguous=verdict.ambiguous | elsewhere[:, 0],
        radii=verdict.radii + gaps[:, 0],
        horizontal_radii=verdict.horizontal_radii + np.linalg.norm((best - positions)[:, :2], axis=1),
        alternatives=np.where(elsewhere[..., None], places, np.nan),
    )


def _covariances(
    solution: Solution[Model], covariance: Covariance, geometry: Geometry, precisions: Floats, scatter: Scatter
) -> tuple[Floats, Bools]:
    """Each node's covariance, and whether it can move freely."""
    model, blocks = solution.problem, covariance.blocks_of(POSITION)
    is_free = np.zeros(len(blocks), bool)
    if covariance.is_free.any():
        is_free = model.part_of(POSITION, covariance.is_free).sum(axis=1) > 0
    if is_ill_conditioned(blocks, model.per_node(precisions)).any():
        own_blocks = covariance.own_blocks_of(POSITION)
        blocks, is_free = limit_by_curvature(solution, geometry.lengths, precisions, blocks, own_blocks, is_free)
    covariances = (
        blocks * (scatter.factors * tail_factors(solution, covariance.redundancy, scatter.sigmas))[:, None, None]
    )
    covariances += shadowing_covariances(solution, covariance, geometry.lengths, scatter.sigmas)
    if sizes(model.nodes.parts).max(initial=0) >= _MANY_HOPS:
        covariances += shrinkage_covariances(covariance, geometry, scatter.sigmas)
    is_variable = model.unknowns[POSITION].is_free
    return covariances * (is_variable[:, :, None] & is_variable[:, None, :]), is_free


def _reaching(radii: Floats, others: Others, axes: int) -> Floats:
    """Radii in the first `axes` that take in each sensor's distinct places, and its likely ones nearby."""
    if not len(others.sensors):
        return radii
    gaps, own = np.linalg.norm(others.offsets[..., :axes], axis=2), radii[others.sensors]
    farthest, farthest_likely = (np.where(near, gaps, 0).max(axis=1) for near in (others.is_distinct, others.is_likely))
    reaching = radii.copy()
    reaching[others.sensors] = np.where(farthest > 0, farthest + own, np.maximum(own, farthest_likely + 0.5 * own))
    return reaching


def _is_in_height(covariances: Floats, others: Others) -> Bools:
    """Whether each node's doubt lies in its height: its other places, or else its variance, are mostly there."""
    is_upright: Bools = covariances[:, 2, 2] > covariances[:, 0, 0] + covariances[:, 1, 1]
    steep = abs(others.offsets[..., 2]) > np.linalg.norm(others.offsets[..., :2], axis=2)
    has_some = others.is_distinct.any(axis=1)
    is_upright[others.sensors[has_some]] = (steep | ~others.is_distinct).all(axis=1)[has_some]
    return is_upright
