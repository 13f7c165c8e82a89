"""How far each point of a track can be trusted, and what errors that persist mean for the nodes around it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rangefix._network import Bools, Floats, Ints
from rangefix._quality.alternatives import ABOUT_AS_WELL, DISTINCT_RADII, LIKELY
from rangefix._quality.radius import radii_95
from rangefix._quality.verdict import Verdict
from rangefix._solver.gauge import turnable_axes
from rangefix._solver.least_squares.covariance import Covariance
from rangefix._solver.least_squares.solution import Solution
from rangefix._solver.locating import Doubts
from rangefix._solver.model import POSITION, Model
from rangefix._solver.sums import sum_by
from rangefix._solver.tracks.fit import TrackFit
from rangefix._solver.tracks.knots import TRACK
from rangefix._solver.tracks.runs import begins_of, lengths_of, sums_between

# With 30% of the readings blocked at random, fewer than 1 stretch in 300 loses so many.
_LOST_REACH, _LOST_SHARE = 4, 0.6  # knots either way, and the share of their readings that is set aside
_STRETCH_KNOTS = 16  # several rounds; the prior bridges fewer, as it does a gap
_TRIALS = 12  # of noise on the tracks' readings. A radius is then good to a sixth


class _Mirror(NamedTuple):
    """For each knot."""

    offsets: Floats
    is_distinct: Bools
    is_likely: Bools


def with_tracks_judged(verdict: Verdict, fit: TrackFit, doubts: Doubts, added: Floats | float = 0.0) -> Verdict:
    """A moving sensor gets the verdict of its latest point. `added` is what else the knots' covariances hold."""
    scatter, knots, covariance, places = verdict.scatter, fit.knots, fit.covariance, fit.solution.values[TRACK]
    assert scatter
    factors, freedom = scatter.factors * fit.persistence, scatter.freedom[knots.nodes]
    covariances = covariance.blocks_of(TRACK) * factors[knots.nodes, None, None] + added
    own_radii, is_untold = radii_95(covariances, freedom), _is_lost(fit) | _hears_too_few(fit)
    if covariance.is_free.any():
        is_untold |= fit.model.part_of(TRACK, covariance.is_free).any(axis=1)

    radii, mirrors = own_radii, []
    for images, excess in doubts.images:
        if np.isfinite(excess).any():
            excess = excess / (scatter.factors * fit.lasting_persistence)[knots.nodes]
            gaps = lengths_of(images - places)
            is_distinct = (excess < ABOUT_AS_WELL) & (gaps > DISTINCT_RADII * own_radii)
            mirrors.append(_Mirror(images - places, is_distinct, excess < LIKELY))
            radii = np.where(excess < LIKELY, np.maximum(radii, gaps + 0.5 * own_radii), radii)
            radii[is_distinct] = np.nan
    radii = np.where(is_untold, np.nan, radii)

    verdict, last = _widened(verdict, fit), knots.latest
    nodes, ambiguous = knots.nodes[last], verdict.ambiguous.copy()
    ambiguous[nodes] = np.isnan(radii[last])
    verdict.covariances[nodes], verdict.radii[nodes] = covariances[last], radii[last]
    mirrors = [_Mirror._make(column[last] for column in mirror) for mirror in mirrors]
    if places.shape[1] == 3:
        on_plan = _reaching_on_plan(radii_95(covariances[last, :2, :2], freedom[last]), mirrors)
        verdict.horizontal_radii[nodes] = np.where(is_untold[last], np.nan, on_plan)
    others = _other_places(places[last], own_radii[last], ~is_untold[last], mirrors)
    alternatives = _with_slots(verdict.alternatives, nodes, others)
    return replace(verdict, ambiguous=ambiguous, alternatives=alternatives, track_radii=radii)


def can_turn(model: Model, heights: Floats) -> bool:
    """Whether too few nodes stand still to hold a frame: anchors or, in a relative map, sensors.

    The covariance does not show it, since a linearised prior resists a turn.
    """
    assert model.tracks
    axes, still = turnable_axes(model, heights), np.count_nonzero(~model.tracks.is_moving)
    return axes > 0 and bool(model.nodes.is_anchor.any() or still < axes)


def untold(verdict: Verdict, chosen: Bools, knots: Ints | None = None) -> Verdict:
    """The `chosen` nodes become ambiguous, with no radius. So do their tracks, given the nodes of the `knots`."""
    radii, horizontal = (np.where(chosen, np.nan, own) for own in (verdict.radii, verdict.horizontal_radii))
    verdict = replace(verdict, ambiguous=verdict.ambiguous | chosen, radii=radii, horizontal_radii=horizontal)
    if knots is None or verdict.track_radii is None:
        return verdict
    return replace(verdict, track_radii=np.where(chosen[knots], np.nan, verdict.track_radii))


def _is_lost(fit: TrackFit) -> Bools:
    """The knots around which most readings had to be set aside. The track there is a guess."""
    kept, rows, knots = fit.solution.kept, fit.rows, fit.knots
    if kept.all():
        return np.zeros(len(knots), bool)
    surplus = sum_by(rows.knots, np.where(kept[rows.rows], -_LOST_SHARE, 1 - _LOST_SHARE), len(knots))
    return sums_between(surplus, *knots.around(_LOST_REACH)) > 1e-6


def _hears_too_few(fit: TrackFit) -> Bools:
    """The knots of stretches with fewer links than free coordinates, where a track could swing about what it hears."""
    rows, knots, width = fit.rows, fit.knots, fit.rows.links.max() + 1
    read, (firsts, lasts) = (~knots.is_in_gap).cumsum(), knots.bounds
    passed, totals = read - read[firsts], read[lasts] - read[firsts] + 1
    stretches = (knots.begins | begins_of(passed * np.maximum(totals // _STRETCH_KNOTS, 1) // totals)).cumsum() - 1
    heard = np.sort(stretches[rows.knots] * width + rows.links)
    links = np.bincount(heard[begins_of(heard)] // width, minlength=stretches[-1] + 1)
    too_few: Bools = links[stretches] < fit.model.unknowns[TRACK].is_free.sum(axis=1)
    return too_few


def _widened(verdict: Verdict, fit: TrackFit) -> Verdict:
    """A node that a walk surveys averages over all of it, and so has the errors that last that long. Makes copies."""
    rows, factors = fit.rows, np.ones(len(verdict.radii))
    if fit.model.unknowns[POSITION].is_free.any() and fit.lasting_persistence.max() > 1:
        np.maximum.at(factors, rows.others, fit.lasting_persistence[fit.knots.nodes[rows.knots]])
        factors = 1 + (factors - 1) * _share_from_tracks(fit.solution, fit.covariance, rows.rows)
    return replace(
        verdict,
        radii=verdict.radii * np.sqrt(factors),
        horizontal_radii=verdict.horizontal_radii * np.sqrt(factors),
        covariances=verdict.covariances * factors[:, None, None],
    )


def _share_from_tracks(solution: Solution[Model], covariance: Covariance, rows: Ints) -> Floats:
    """Of each node's variance, what comes from the noise of those rows. The rest is from priors and still links."""
    rng, errors, total = np.random.default_rng(0), np.zeros(len(solution.residuals)), 0.0
    for _ in range(_TRIALS):
        errors[rows] = rng.standard_normal(len(rows)) * solution.sigmas[rows]
        total += (solution.problem.part_of(POSITION, covariance.response(errors)) ** 2).sum(axis=1)
    return np.minimum(total / _TRIALS / (np.einsum("sii->s", covariance.blocks_of(POSITION)) + 1e-300), 1)


def _reaching_on_plan(radii: Floats, mirrors: list[_Mirror]) -> Floats:
    """Horizontal radii that take in an image above or below. One that is mostly to the side leaves none."""
    for offsets, is_distinct, is_likely in mirrors:
        aside = lengths_of(offsets[:, :2])
        radii = np.where(is_distinct & (aside > abs(offsets[:, 2])), np.nan, radii + aside * (is_distinct | is_likely))
    return radii


def _other_places(places: Floats, radii: Floats, is_shown: Bools, mirrors: list[_Mirror]) -> list[Floats]:
    """For each mirror, its distinct images that are not those of the one before; NaN for the rest."""
    found: list[Floats] = []
    for offsets, is_distinct, _ in mirrors:
        is_new = ~(lengths_of(places + offsets - found[-1]) < DISTINCT_RADII * radii) if found else True
        found.append(np.where((is_distinct & is_shown & is_new)[:, None], places + offsets, np.nan))
    return found


def _with_slots(alternatives: Floats, nodes: Ints, places: list[Floats]) -> Floats:
    """These nodes' alternatives become `places`."""
    count, slots, dimension = alternatives.shape
    changed = np.full((count, max(slots, len(places)), dimension), np.nan)
    changed[:, :slots] = alternatives
    changed[nodes] = np.nan
    for slot, own in enumerate(places):
        changed[nodes, slot] = own
    return changed
