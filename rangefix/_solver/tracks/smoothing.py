"""Fit the tracks, the noise of the readings and the density of acceleration to each other.

The density of greatest marginal likelihood is the sum of the squared changes of velocity over the sum of their
redundancy (MacKay, Neural Computation 4, 1992). It is found for each track, and then for the stretch around each knot,
so that an hour on the charger does not smooth away the turns that follow.
"""

from dataclasses import replace

import numpy as np

from rangefix._network import Bools, Floats, Ints
from rangefix._solver.least_squares.blocks import Values
from rangefix._solver.least_squares.covariance import covariance_of
from rangefix._solver.least_squares.noise import Noise, has_settled
from rangefix._solver.least_squares.solution import Solution, solution_at
from rangefix._solver.model import Model
from rangefix._solver.sums import sum_by
from rangefix._solver.tracks.fit import TrackFit
from rangefix._solver.tracks.knots import TRACK, Knots
from rangefix._solver.tracks.prior import Turns
from rangefix._solver.tracks.rows import TimedRows, sights_of, timed_rows
from rangefix._solver.tracks.runs import begins_of, bounds_of, lengths_of, sums_between

# A stiff prior has a hundred thousand times the curvature of the readings, and usual damping would drown those.
DAMPING = 1e-9
_STIFFEST = 3e4  # a knot's weight in one row of the prior, over that in its readings; about 100 readings are averaged
_ROUNDS = 15
_STEPS, _TOLERANCE = 5, 2e-3  # the values need only be refined until their residuals show the noise
_NOISE_WITHIN, _DENSITY_WITHIN = 0.1, 0.35  # shares. The error of a track changes as the eighth root of the density
# Real paths are smoother than the prior's own, and for those the likeliest density is too high (Wahba, 1985). This
# share of it takes 6% off the error on curves, and adds 1% on sharp turns.
_LEAN = 0.7
_LEANS_BETWEEN = (0.15, 0.4)  # the prior's redundancy. With more, turns that were smoothed away would pass for noise
_OVERSHOOT = 1.3  # near its fixed point, the plain update leaves a quarter of the error in the logarithm
_FIRST_REDUNDANCY = 0.6  # of a reading in a snapshot
_BOOST = 30.0  # two updates undo it where it was not needed
_LEAST_REDUNDANCY = 0.15  # on average. A track that runs through all its readings says nothing of their noise
_FIRST_REACH = 4  # knots. Over two rounds the noise of the snapshots shows an eighth as much as over one
# In degrees of freedom: the stretch that a local density rests on, and the weight of its track's own density in it.
_STRETCH, _SHRINKAGE = 8.0, 3.0


def _first_densities(knots: Knots, turns: Turns, places: Floats) -> Floats:
    """Rather too high than too low, so that the readings lead."""
    before, after = (side[turns.knots] for side in knots.around(_FIRST_REACH))
    own, places = turns.knots, places[:, turns.axes]
    back, ahead = knots.times[own] - knots.times[before], knots.times[after] - knots.times[own]
    changes = (places[after] - places[own]) / ahead[:, None] - (places[own] - places[before]) / back[:, None]
    densities = 3 * (changes**2).mean(axis=1) / (back + ahead)
    nodes = knots.nodes[own]
    firsts, lasts = bounds_of(begins_of(nodes))
    index = np.arange(len(own))
    near = np.maximum(index - 2 * _FIRST_REACH, firsts), np.minimum(index + 2 * _FIRST_REACH, lasts)
    local, whole = (sums_between(densities, *ends) / (ends[1] - ends[0] + 1) for ends in (near, (firsts, lasts)))
    return np.maximum(local, whole) + 1e-100


def first_solution(model: Model, values: Values, is_blurred: bool = False) -> Solution[Model]:
    """With the densities and the noise that these rough values show.

    A track that `is_blurred` has lost its turns, which now pass for noise. A higher density lets them back in.
    """
    tracks, boost = model.tracks, _BOOST if is_blurred else 1.0
    assert tracks
    densities = [boost * _first_densities(tracks.knots, turns, values[TRACK]) for turns in tracks.turns]
    solution = solution_at(replace(model, tracks=tracks.with_densities(densities)), values)
    return solution.with_noise(solution.measured_noise(np.full(len(solution.residuals), _FIRST_REDUNDANCY)))


def smoothed(solution: Solution[Model], halt: Bools) -> TrackFit:
    """The solution's model has the densities that were found."""
    model, tracks = solution.problem, solution.problem.tracks
    assert tracks
    rows, sensitivities = timed_rows(model), lengths_of(sights_of(model, solution.values).gradients)
    densities = [turns.densities for turns in tracks.turns]
    for count in range(_ROUNDS):
        floors = _least_densities(solution, rows, sensitivities)
        densities = [np.maximum(own, floor) for own, floor in zip(densities, floors, strict=True)]
        solution = solution.with_noise(dict(map(_as_noise, tracks.turns, densities)))
        solution = solution.refined(_STEPS, _TOLERANCE, halt, DAMPING)
        covariance = covariance_of(solution, halt)
        if halt[0] or count == _ROUNDS - 1:
            break
        noise = _measured_noise(solution, covariance.redundancy)
        is_settled = all(
            has_settled(solution.noise[g.name], noise[g.name], _NOISE_WITHIN)
            for g in model.factors
            if g.noise.trust != "exact"
        )
        updated = []
        for turns, own, floor in zip(tracks.turns, densities, floors, strict=True):
            group = model.factor_rows[turns.name]
            freedom = turns.per_knot(covariance.redundancy[group])
            squares = turns.per_knot(solution.residuals[group] ** 2) / turns.spans
            estimate = _estimate(tracks.knots, turns, solution.values[TRACK], squares, freedom)
            change = np.log(np.maximum(estimate, floor) / own)
            is_settled &= _is_small(change, freedom, tracks.knots.nodes[turns.knots])
            updated.append(own * np.exp(_OVERSHOOT * change.clip(-10, 10)))
        if is_settled:
            break
        solution, densities = solution.with_noise(noise), updated
    settled = model.with_same_pattern(replace(model, tracks=tracks.with_densities(densities)))
    return TrackFit(replace(solution, problem=settled), covariance, rows)


def _measured_noise(solution: Solution[Model], redundancy: Floats) -> dict[str, Noise]:
    """That of readings with too little redundancy is not lowered, for it would fall without end."""
    noise = solution.measured_noise(redundancy)
    for links in solution.problem.links:
        before, own = solution.noise[links.name], redundancy[solution.problem.factor_rows[links.name]]
        if links.times is not None and noise[links.name].scale < before.scale and own.mean() < _LEAST_REDUNDANCY:
            noise[links.name] = before
    return noise


def _as_noise(turns: Turns, densities: Floats) -> tuple[str, Noise]:
    return turns.name, Noise(turns.sigmas(densities), 1.0, 1.0, 1.0, np.inf, False)


def _least_densities(solution: Solution[Model], rows: TimedRows, sensitivities: Floats) -> list[Floats]:
    """A stiffer prior would gain nothing against errors that persist, and would cost the factorisation its digits."""
    tracks = solution.problem.tracks
    assert tracks
    nodes = tracks.knots.nodes
    precisions = sum_by(nodes[rows.knots], solution.loss.weights[rows.rows] * sensitivities**2, nodes[-1] + 1)
    per_knot = (precisions[nodes] + 1e-100) / np.bincount(nodes)[nodes]
    return [1 / (_STIFFEST * per_knot[t.knots] * t.steps.min(axis=0) ** 2 * t.spans) for t in tracks.turns]


def _estimate(knots: Knots, turns: Turns, places: Floats, squares: Floats, freedom: Floats) -> Floats:
    """`squares` and `freedom` are the two sums of the update, at each of the turns' knots."""
    begins = begins_of(knots.nodes[turns.knots])
    track, (firsts, lasts) = begins.cumsum() - 1, bounds_of(begins)
    # A short track often fits a straight line by chance. So one more degree of freedom says that its velocity may
    # change by its own size from end to end.
    travelled = lengths_of((places[turns.knots + 1] - places[turns.knots - 1])[:, turns.axes])
    seconds = sum_by(track, turns.steps.sum(axis=0))
    usual = 2 * sum_by(track, travelled) ** 2 / seconds**3
    whole = ((sum_by(track, squares) + usual) / (sum_by(track, freedom) + 1))[track]

    passed = freedom.cumsum() - freedom / 2
    firsts = np.maximum(np.searchsorted(passed, passed - _STRETCH / 2), firsts)
    lasts = np.minimum(np.searchsorted(passed, passed + _STRETCH / 2, side="right") - 1, lasts)
    # As shares of the track's own density, so that a quiet track loses no digits to a wild one before it.
    near = sums_between(np.column_stack([squares / (whole + 1e-300), freedom]), firsts, lasts)
    local = (near[:, 0] + _SHRINKAGE) / (near[:, 1] + _SHRINKAGE)
    local *= np.interp(near[:, 1] / (lasts - firsts + 1) / len(turns.axes), _LEANS_BETWEEN, (_LEAN, 1.0))
    if not (is_in_gap := knots.is_in_gap[turns.knots]).any():
        return whole * local
    # No reading tells how a tag turned in a gap. In a long one its velocity may have changed by its own size.
    gaps = (~is_in_gap).cumsum()
    is_long, widths = (sum_by(gaps, own)[gaps] for own in (turns.forgets, turns.steps[1]))
    speeds = (sum_by(track, travelled / turns.steps.sum(axis=0)) / np.bincount(track))[track]
    return np.where(
        is_in_gap, np.maximum(whole * np.maximum(local, 1), (is_long > 0) * 2 * speeds**2 / widths), whole * local
    )


def _is_small(change: Floats, freedom: Floats, nodes: Ints) -> bool:
    """Whether the logarithm of the density has all but stopped changing, on average along each track."""
    return bool((sum_by(nodes, freedom * (abs(change) - _DENSITY_WITHIN)) <= 0.1).all())
