"""Whether the fitted tracks bear out which sensors were taken to move, and how fast."""

import numpy as np

from rangefix._network import Bools
from rangefix._solver.least_squares.scale import most_by_chance
from rangefix._solver.sums import sum_by
from rangefix._solver.tracks.fit import TrackFit
from rangefix._solver.tracks.knots import TRACK
from rangefix._solver.tracks.runs import lengths_of, sums_between, upper_median_by

# The track of a still tag wanders as far as its errors persist, and that is known only roughly.
_MARGIN = 2.0
_LEAST_SIGMAS = 1.5  # by which the motion must change some reading; a still sensor's radius covers less
_MOMENT, _LEAP = 3, 60.0  # knots either way, and their squared sigmas: a short move, which a long log would hide
_MISFIT_SIGMAS = 2.0  # a median, which is 0.67 for a node that does stand still
_MISFIT_USUAL = 2.0  # of the usual noise, for when so many such nodes misfit that the sigma has grown with them
_AGILE = 0.45  # of a knot's freedom, that its readings settle. Beyond it the knots limit the turns, and not the prior
# A tag that goes further from knot to knot than its noise, and than this share of its links, has blurred snapshots.
_FAST = 0.025


def clearly_move(fit: TrackFit) -> Bools:
    """For each node, whether its track strays from its own middle by more than its errors would make it."""
    solution, rows, model = fit.solution, fit.rows, fit.model
    assert model.tracks
    count, nodes = len(model.nodes), model.tracks.knots.nodes[rows.knots]
    weights, places = solution.weights[rows.rows], solution.values[TRACK][rows.knots]
    totals = sum_by(nodes, weights, count) + 1e-300
    middles = np.column_stack([sum_by(nodes, weights * axis, count) / totals for axis in places.T])
    changes = weights * fit.less_emissions(np.einsum("ra,ra->r", fit.sights.gradients, places - middles[nodes])) ** 2
    freedom = sum_by(nodes, fit.leverages, count)
    by_chance = most_by_chance((freedom - places.shape[1]).clip(min=1)) + (_MARGIN - 1) * freedom * (
        1 + (fit.persistence > 1)
    )
    is_felt = sum_by(nodes, changes > _LEAST_SIGMAS**2, count) > 0
    moments = sums_between(sum_by(rows.knots, changes, len(fit.knots)), *fit.knots.around(_MOMENT))
    has_leapt = sum_by(fit.knots.nodes, moments > _LEAP * fit.persistence[fit.knots.nodes], count) > 0
    return is_felt & (has_leapt | (sum_by(nodes, changes, count) > by_chance * fit.persistence))


def misfit_standing_still(fit: TrackFit) -> Bools:
    """Still sensors that no place fits. One that hears only moving tags shows its own motion in no other way."""
    solution, rows, model = fit.solution, fit.rows, fit.model
    assert model.tracks
    is_still, count = ~(model.tracks.is_moving | model.nodes.is_anchor), len(model.nodes)
    if not (chosen := is_still[rows.others]).any():
        return np.zeros(count, bool)
    nodes, misses = rows.others[chosen], abs(solution.residuals[rows.rows[chosen]])
    usual = np.concatenate([links.noise.usual * links.noise.shape for links in model.links])
    allowed = np.minimum(_MISFIT_SIGMAS * solution.sigmas[: len(usual)], _MISFIT_USUAL * usual)[rows.rows[chosen]]
    partners = np.bincount(
        np.unique(nodes * count + model.tracks.knots.nodes[rows.knots[chosen]]) // count, None, count
    )
    return (upper_median_by(nodes, misses / allowed, count) > 1) & (partners >= solution.values[TRACK].shape[1])


def turn_within_rounds(fit: TrackFit) -> Bools:
    """For each node, whether it needs closer knots: it is read seldom, or very precisely."""
    knots, rows, places, count = fit.knots, fit.rows, fit.solution.values[TRACK], len(fit.model.nodes)
    nodes, freedom = knots.nodes[rows.knots], fit.model.unknowns[TRACK].is_free.sum(axis=1) * ~knots.is_in_gap
    is_limited = sum_by(nodes, fit.leverages, count) > _AGILE * sum_by(knots.nodes, freedom, count)
    steps = lengths_of(places - places[knots.around(1)[0]])[rows.knots]
    blurs = fit.solution.sigmas[rows.rows] / (lengths_of(fit.sights.gradients) + 1e-100)
    is_fast = steps > np.maximum(_FAST * lengths_of(places[rows.knots] - fit.sights.others), blurs)
    return is_limited | (sum_by(nodes, np.where(is_fast, 1.0, -1.0), count) > 0)
