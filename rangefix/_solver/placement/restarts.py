"""Lay out again the parts whose sensors are linked to each other, from several starts."""

from typing import NamedTuple

import numpy as np

from rangefix._network import Bools, Floats
from rangefix._solver.placement.growth import grow
from rangefix._solver.placement.straight_lines import along_straight_lines
from rangefix._solver.placement.survey import Survey
from rangefix._solver.placement.trials import refined_layout

_ROUGH_STEPS, _STEPS = 15, 30
_CLEAR_GAIN = 0.1  # squared sigmas: more than unfinished refinement leaves
_SAME_COST = 4.0  # squared sigmas and a hundredth of the cost, for two starts to have found the same minimum
_SENSORS_REGROWN = 2000  # in all attempts together, which bounds their time
_MANY_SENSORS, _MANY_DISTANCES = 50, 3.0  # in a part, and for each sensor: the search for distances is then the better


class Layout(NamedTuple):
    places: Floats
    costs: Floats  # for each node, that of its part

    def or_cheaper(self, other: "Layout") -> "Layout":
        """Part by part."""
        is_better = other.costs < self.costs - _CLEAR_GAIN
        return Layout(
            np.where(is_better[:, None], other.places, self.places), np.where(is_better, *(other.costs, self.costs))
        )

    def is_matched_by(self, other: "Layout") -> Bools:
        return other.costs < 1.01 * self.costs + _SAME_COST


class Restarts(NamedTuple):
    best: Layout
    tried: list[Layout]
    is_firm: Bools  # as growth found it, in a layout as good as the best
    is_unconfirmed: Bools  # neither firm, nor in a part whose best layout was reached twice


def refined(survey: Survey, places: Floats, is_rough: bool = False) -> Layout:
    if is_rough:
        places = refined_layout(survey.roughly(), places, _ROUGH_STEPS)[0]
    return Layout(*refined_layout(survey, places, _STEPS))


def restart(survey: Survey, places: Floats, is_held: Bools, most_attempts: int, rng: np.random.Generator) -> Restarts:
    """Sensors that are held keep their places as the start of the others."""
    wiring = survey.wiring
    distances = wiring.per_part(survey.is_distance) / wiring.part_sizes
    is_searched = (distances >= _MANY_DISTANCES) & (
        distances * wiring.part_sizes > wiring.per_part(~survey.is_distance)
    )
    is_open = (
        survey.is_mixed & (wiring.part_sizes > 1) & ~(is_searched & (wiring.part_sizes > _MANY_SENSORS)) & ~is_held
    )
    nothing = np.zeros(len(places), bool)
    best = refined(survey, places)
    tried, is_firm, is_unconfirmed = [best], nothing, is_open & ~is_searched
    if not is_open.any():
        return Restarts(best, tried, nothing, nothing)

    votes = []
    if (straight := along_straight_lines(survey, best.places, is_open)) is not None:
        tried.append(refined(survey, straight, is_rough=True))
        best, votes = best.or_cheaper(tried[-1]), [tried[-1]] * 2  # it made no guess, and needs no second opinion
    first = None
    for attempt in range(min(most_attempts, 2 + _SENSORS_REGROWN // int(is_open.sum()))):
        start = np.where(is_open[:, None], np.nan, best.places)
        grown = grow(survey, start, np.full(start.shape, np.nan), attempt, rng)
        layout = refined(survey, grown.layout, is_rough=bool(grown.has_guessed.any()))
        tried.append(layout)
        votes.append(layout._replace(costs=np.where(is_open, layout.costs, np.inf)))
        best = best.or_cheaper(layout)
        first = first or (layout, grown.is_firm)
        is_firm = first[1] & best.is_matched_by(first[0])
        is_open = is_open & wiring.in_part_with(grown.has_guessed)
        if not is_open.any() or survey.halt[0]:
            break
    matches = sum(best.is_matched_by(vote).astype(int) for vote in votes)
    return Restarts(best, tried, is_firm, is_unconfirmed & ~is_firm & (matches < 2))
