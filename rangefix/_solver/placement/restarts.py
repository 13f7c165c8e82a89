"""Lay out again the parts whose sensors are linked to each other, from several starts."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rangefix._network import Bools, Floats
from rangefix._solver.least_squares.scale import lower_median
from rangefix._solver.placement.growth import Grown, grow
from rangefix._solver.placement.straight_lines import along_straight_lines
from rangefix._solver.placement.survey import Survey
from rangefix._solver.placement.trials import refined_layout, whole_solution

_ROUGH_STEPS, _STEPS = 15, 30
_CLEAR_GAIN = 0.1  # squared sigmas: more than unfinished refinement leaves
_SAME_COST = 4.0  # squared sigmas and a hundredth of the cost, for two starts to have found the same minimum
_SENSORS_REGROWN = 120  # of one part in its later attempts together; a larger part is seldom guessed right
_FEW_SENSORS = 20  # in a part whose every choice a few attempts can try
_USUAL_SIGMAS, _STRAY_SHARE = 4.0, 0.01  # a fold leaves more links than that share beyond so many sigmas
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


def restart(
    survey: Survey, places: Floats, starts: Iterable[Floats], is_held: Bools, attempts: int, rng: np.random.Generator
) -> Restarts:
    """From the straight lines, from `starts`, and by growth. Sensors that are held start where they are."""
    wiring, nothing = survey.wiring, np.zeros(len(places), bool)
    distances, others = wiring.per_part(survey.is_distance), wiring.per_part(~survey.is_distance)
    is_searched = distances >= np.maximum(_MANY_DISTANCES * wiring.part_sizes, others)
    is_open = survey.is_cooperative & ~is_held & ~(is_searched & (wiring.part_sizes > _MANY_SENSORS))
    ballot = _Ballot(survey, places)
    if not is_open.any():
        return Restarts(ballot.best, ballot.tried, nothing, nothing)

    is_searched |= _fits_with_plenty_to_spare(survey, ballot.best.places)
    if (straight := along_straight_lines(survey, places, is_open)) is not None:
        layout = ballot.add(straight, is_open)
        ballot.vote(
            layout, is_open & (layout.costs < distances + others)
        )  # it made no guess, and counts twice if it fits
    first = _regrown(ballot, is_open, 0, rng)
    is_doubted = is_open & ~(first.is_firm & ballot.best.is_matched_by(ballot.tried[-1])) & ~is_searched
    grown, has_guessed = ballot.tried[-1], is_open & wiring.in_part_with(first.has_guessed)
    for start in starts if (is_doubted & ~ballot.is_confirmed()).any() else ():
        ballot.add(
            np.where(np.isnan(start) | ~is_open[:, None], ballot.best.places, start), is_open & ~np.isnan(start[:, 0])
        )
        if not (is_doubted & ~ballot.is_confirmed()).any() or survey.halt[0]:
            break
    for attempt in range(1, attempts):
        # In a small part, the other choices are also how its other layouts are found.
        is_left = has_guessed & ((wiring.part_sizes <= _FEW_SENSORS) | ~(is_searched | ballot.is_confirmed()))
        is_left &= (attempt - 1) * wiring.part_sizes < _SENSORS_REGROWN
        if not is_left.any() or survey.halt[0]:
            break
        _regrown(ballot, is_left, attempt, rng)
    is_firm = first.is_firm & ballot.best.is_matched_by(grown)
    return Restarts(ballot.best, ballot.tried, is_firm, is_open & ~(is_searched | is_firm | ballot.is_confirmed()))


def _fits_with_plenty_to_spare(survey: Survey, places: Floats) -> Bools:
    """For each node, whether its part has lengths enough to check a layout, and they fit within their usual noise."""
    solution, wiring = whole_solution(survey, places), survey.wiring
    lengths = np.linalg.norm(places[wiring.ends[:, 0]] - places[wiring.ends[:, 1]], axis=1)
    usual = np.zeros(len(lengths))
    for (links, terms, _), rows in zip(survey.groups, solution.problem.factor_rows.values(), strict=True):
        if links.kind.is_length:
            usual[rows] = links.kind.usual_noise * links.kind.span(lower_median(lengths[rows]), terms)
    misses = wiring.per_part((usual > 0) & (abs(solution.residuals) > _USUAL_SIGMAS * usual))
    spare = wiring.per_part(usual > 0) - wiring.per_part(wiring.begins_event)
    return (spare >= (places.shape[1] + 2) * wiring.part_sizes) & (misses <= _STRAY_SHARE * spare)


class _Ballot:
    """The layouts so far, and how often each part's best was reached from a fresh start."""

    def __init__(self, survey: Survey, places: Floats) -> None:
        self.survey, self.best = survey, refined(survey, places)
        self.tried, self._votes = [self.best], list[Layout]()

    def add(self, start: Floats, is_fresh: Bools, is_rough: bool = True) -> Layout:
        layout = refined(self.survey, start, is_rough)
        self.best = self.best.or_cheaper(layout)
        self.tried.append(layout)
        self.vote(layout, is_fresh)
        return layout

    def vote(self, layout: Layout, is_fresh: Bools) -> None:
        self._votes.append(layout._replace(costs=np.where(is_fresh, layout.costs, np.inf)))

    def is_confirmed(self) -> Bools:
        return np.sum([self.best.is_matched_by(vote) for vote in self._votes], axis=0) >= 2


def _regrown(ballot: _Ballot, is_open: Bools, attempt: int, rng: np.random.Generator) -> Grown:
    start = np.where(is_open[:, None], np.nan, ballot.best.places)
    grown = grow(ballot.survey, start, np.full(start.shape, np.nan), attempt, rng)
    ballot.add(grown.layout, is_open, is_rough=bool(grown.has_guessed.any()))
    return grown
