"""How far each point of a track can be trusted, and what errors that persist mean for the nodes around it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rangefix._network import Bools, Floats, Ints
from rangefix._quality.alternatives import ABOUT_AS_WELL, DISTINCT_RADII, LIKELY
from rangefix._quality.direction import ENDLESS
from rangefix._quality.radius import radii_95
from rangefix._quality.tails import tail_factors
from rangefix._quality.verdict import Verdict
from rangefix._solver.gauge import turnable_axes
from rangefix._solver.least_squares.covariance import Covariance
from rangefix._solver.least_squares.noise import joined
from rangefix._solver.least_squares.solution import Solution
from rangefix._solver.locating import Doubts
from rangefix._solver.model import POSITION, Model
from rangefix._solver.sums import sum_by
from rangefix._solver.tracks.fit import TrackFit
from rangefix._solver.tracks.knots import TRACK
from rangefix._solver.tracks.runs import begins_of, lengths_of, sums_between

# With 30% of the readings blocked at random, fewer than 1 stretch in 300 loses so many.
_LOST_REACH, _LOST_SHARE = 4, 0.6  # knots either way, and the share of their readings that is set aside
_SHORT_BY_CHANCE = 8.0  # times the count that the rest of the log would lead one to expect
_HEARD_REACH = 10  # knots either way: several rounds, or the longest half of a gap and two rounds beyond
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
    tails = tail_factors(fit.solution, covariance.redundancy, scatter.sigmas)
    factors = np.maximum(scatter.factors, 1) * np.maximum(fit.persistence, tails)
    freedom = scatter.freedom[knots.nodes]
    covariances = covariance.blocks_of(TRACK) * factors[knots.nodes, None, None] + added
    own_radii, is_untold = radii_95(covariances, freedom), _is_lost(fit) | _hears_too_few(fit)
    if not fit.model.has_only_distances:
        is_untold |= _has_only_a_direction(fit, own_radii)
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
    """The knots around which the track is a guess: most readings were set aside, or some that no obstacle explains."""
    solution, rows, knots = fit.solution, fit.rows, fit.knots
    if solution.kept.all():
        return np.zeros(len(knots), bool)
    set_aside, scales = ~solution.kept[rows.rows], solution.loss.scales[rows.rows]
    # Where many read long and few read short, two short ones together show that a long one has been believed.
    is_short = set_aside & (solution.residuals[rows.rows] > 0) & (scales[:, 0] < scales[:, 1])
    counts = [sum_by(rows.knots, own, len(knots)) for own in (set_aside, is_short, set_aside | True)]
    aside, short, read = sums_between(np.transpose(counts), *knots.around(_LOST_REACH)).T
    elsewhere = (is_short.sum() - short) / np.maximum(len(is_short) - read, 1)
    return (aside > _LOST_SHARE * read) | (short > 1.5 + _SHORT_BY_CHANCE * elsewhere * read)


def _hears_too_few(fit: TrackFit) -> Bools:
    """The knots with fewer links near them than free coordinates. The track there could swing about what it hears."""
    rows, knots = fit.rows, fit.knots
    heard = np.sort(rows.links * len(knots) + rows.knots)
    firsts, lasts = (side[heard % len(knots)] for side in knots.around(_HEARD_REACH))
    is_repeat = ~begins_of(heard // len(knots))
    firsts = np.where(is_repeat, np.maximum(firsts, np.roll(lasts, 1) + 1), firsts)  # a link counts once at a knot
    changes = np.bincount(firsts, minlength=len(knots) + 1) - np.bincount(lasts + 1, minlength=len(knots) + 1)
    too_few: Bools = changes.cumsum()[:-1] < fit.model.unknowns[TRACK].is_free.sum(axis=1)
    return too_few


def _has_only_a_direction(fit: TrackFit, radii: Floats) -> Bools:
    """The knots of tracks with no range, so far out that a place at infinity would fit about as well."""
    rows, knots, model = fit.rows, fit.knots, fit.model
    has_range = model.per_node(joined([np.full(len(g.ends), bool(g.kind.distances)) for g in model.links])) > 0
    lengths = lengths_of(fit.solution.values[TRACK][rows.knots] - fit.sights.others)
    surplus = sum_by(rows.knots, radii[rows.knots] - ENDLESS * lengths, len(knots))
    return (sums_between(surplus, *knots.around(_LOST_REACH)) > 0) & ~has_range[knots.nodes]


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
