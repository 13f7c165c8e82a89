"""Which of the other places that the search noted make a sensor ambiguous."""

from typing import NamedTuple

import numpy as np

from rangefix._network import Bools, Floats, Ints
from rangefix._quality.scatter import Scatter
from rangefix._solver.least_squares.solution import Solution
from rangefix._solver.model import POSITION, Model

ABOUT_AS_WELL = 12.0  # squared sigmas. A wrong layout beats the right one by more at most 3 times in 10,000
LIKELY = 6.0  # squared sigmas: the edge of the 95% region in a plane
DISTINCT_RADII = 2.0  # within these, another place is only the edge of the sensor's own uncertainty
_MISFIT_SIGMAS = 6.0  # no link of a layout that costs 12 squared sigmas more can be this much further off


class Others(NamedTuple):
    """(sensors, slots), for the sensors that have any."""

    sensors: Ints
    offsets: Floats  # from the sensor's position, with an axis more; cheapest first
    is_distinct: Bools
    is_likely: Bools


def weigh_alternatives(
    solution: Solution[Model], places: Floats, excess: Floats, radii: Floats, scatter: Scatter
) -> Others:
    """`excess` is in squared sigmas of each node's own noise. `radii` may be NaN."""
    is_close = excess < ABOUT_AS_WELL
    sensors = is_close.nonzero()[0]
    if not len(sensors):
        return Others(sensors, places[:0], is_close[:0], is_close[:0])
    sensors = np.unique(sensors)
    order = excess[sensors].argsort(axis=1, kind="stable")
    places, excess = places[sensors[:, None], order], excess[sensors[:, None], order]
    offsets = places - solution.values[POSITION][sensors, None]
    is_distinct = (excess < ABOUT_AS_WELL) & (np.linalg.norm(offsets, axis=2) > DISTINCT_RADII * radii[sensors, None])
    if is_distinct.any():
        sigmas = _cautious_sigmas(solution.problem, scatter)
        is_distinct &= _fit_their_links(solution, sensors, places, excess < np.inf, radii, sigmas)
    return Others(sensors, offsets, is_distinct, (excess < LIKELY) & (is_distinct | _is_near(offsets, radii[sensors])))


def _cautious_sigmas(model: Model, scatter: Scatter) -> Floats:
    sigmas = np.concatenate([(noise := scatter.noise[links.name]).cautious * noise.shape for links in model.links])
    factors = np.maximum(scatter.factors, 1)
    return sigmas * np.sqrt(np.maximum(factors[model.ends[:, 0]], factors[model.ends[:, 1]]))


def _is_near(offsets: Floats, radii: Floats) -> Bools:
    return np.linalg.norm(offsets, axis=2) <= DISTINCT_RADII * radii[:, None]


def _fit_their_links(
    solution: Solution[Model], sensors: Ints, places: Floats, exists: Bools, radii: Floats, sigmas: Floats
) -> Bools:
    """Whether each place fits all but as many of the sensor's links as its position does, and one more among outliers.

    A neighbour may be at its position, within its radius, or at any of its own other places.
    """
    model, positions = solution.problem, solution.values[POSITION]
    slots, index = places.shape[1], np.full(len(positions), -1)
    index[sensors] = np.arange(len(sensors))
    misses = np.zeros(exists.shape)
    for links, ends in zip(model.links, model.ends_at(solution.values), strict=True):
        if not links.kind.distances or links.times is not None:
            continue
        group = model.factor_rows[links.name]
        for own, other in (links.ends.T, links.ends.T[::-1]):
            rows = np.flatnonzero(index[own] >= 0)
            theirs = np.where(
                exists[index[other[rows]], :, None] & (index[other[rows]] >= 0)[:, None, None],
                places[index[other[rows]]],
                np.nan,
            )
            theirs = np.concatenate([positions[other[rows], None], theirs], axis=1)
            pairs = np.broadcast_arrays(places[index[own[rows]], :, None], theirs[:, None])
            terms = {
                name: np.broadcast_to(term, len(own))[rows].repeat(slots * (slots + 1))
                for name, term in ends.terms.items()
            }
            start, end = (side.reshape(-1, positions.shape[1]).T for side in pairs)
            found = links.kind.predict(start, end, terms)
            residuals = abs(found.values.reshape(len(rows), slots, slots + 1) - links.values[rows, None, None])
            slack = (
                np.linalg.norm(found.by_from, axis=0).reshape(residuals.shape)
                * np.nan_to_num(radii[other[rows]], nan=np.inf)[:, None, None]
            )
            allowed = (
                _MISFIT_SIGMAS * sigmas[group][rows] + abs(solution.residuals[group][rows]) * solution.kept[group][rows]
            )
            np.add.at(
                misses, index[own[rows]], ~(residuals <= allowed[:, None, None] + DISTINCT_RADII * slack).any(axis=2)
            )
    fit: Bools = misses <= (model.per_node(~solution.kept)[sensors] + (not solution.kept.all()))[:, None]
    return fit
