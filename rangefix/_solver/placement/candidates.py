"""The places that fit each sensor's links to the nodes that are placed, cheapest first."""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple, Self

import numpy as np

from rangefix._lazy import cached_property
from rangefix._network import Bools, Floats, Ints
from rangefix._solver.groups import numbered, order_within, ranks_within, runs
from rangefix._solver.placement.closed_form import Loci, intersections, loci_of
from rangefix._solver.placement.survey import Incident, Survey
from rangefix._solver.placement.trials import single_trials, try_places, usable_links
from rangefix._solver.sums import sum_by

_SPARE_SPHERES = 2  # with so many, noise no longer throws a root out of its minimum's reach
_SUBSETS = 20  # of five links in seven, with two echoes among them: one is clean 19 times in 20 or so
_BEST_ROOTS = 6  # of all the subsets' roots, that are refined
_RINGS = np.array([0.4, 1.3, 5.0])  # spreads from the neighbours' centre: among them, just outside, and far off
_ROUGH_STEPS = 8  # by then most starts of one basin have met
_ROUNDS_OF_STEPS = (6, 10, 30)  # between rounds, starts that have met or are hopeless are dropped
_SAME_START, _SAME_PLACE = 0.02, 1e-3  # in spreads, and more far outside
_STALLED = 0.01  # squared sigmas gained in a whole round
_HOPELESS = 40.0  # squared sigmas above the best: over three times what makes another place worth reporting
_HOPELESS_ROOT = 40.0  # Cauchy's cost of 13 sigmas, for each link. A root is only near its minimum
_LINKS_AT_ONCE = 20_000  # each is copied for up to 60 starts, and that bounds the memory


class Candidates(NamedTuple):
    owners: Ints  # which of the sensors
    places: Floats
    costs: Floats

    def take(self, chosen: Bools | Ints) -> "Candidates":
        return Candidates._make(column[chosen] for column in self)

    def excess(self) -> Floats:
        """Over the cheapest of each sensor, which must come first."""
        return self.costs - self.costs[np.arange(len(self.costs)) - ranks_within(self.owners)]


@dataclass(frozen=True)
class Neighbourhoods:
    """Some sensors, each with its links to the nodes that a layout has placed."""

    survey: Survey
    layout: Floats
    sensors: Ints

    @cached_property
    def _usable(self) -> tuple[Incident, Floats]:
        return usable_links(self.survey, self.layout, self.sensors)

    @cached_property
    def loci(self) -> Loci:
        return loci_of(self.survey, self.layout, *self._usable)

    @cached_property
    def link_counts(self) -> Ints:
        return np.bincount(self._usable[0].owners, minlength=len(self.sensors))

    @cached_property
    def spare(self) -> Ints:
        """How many more links each has than unknowns."""
        links, wiring = self._usable[0], self.survey.wiring
        sent = links.take((links.sides == 0) & (wiring.events[links.rows] >= 0))
        events = np.bincount(sent.owners[numbered(wiring.events[sent.rows])[1]], minlength=len(self.sensors))
        spare: Ints = self.link_counts - events - self.survey.is_free[self.sensors].sum(axis=1)
        return spare

    @cached_property
    def spare_loci(self) -> Ints:
        """The same for the closed form, which cannot use every link. Planes say nothing of a height."""
        loci, count, is_free = self.loci, len(self.sensors), self.survey.is_free[self.sensors]
        unknowns = is_free.sum(axis=1) + (sum_by(loci.sets, loci.is_pseudo, count) > 0)
        spare: Ints = np.bincount(loci.sets, minlength=count) - unknowns
        return np.where(self.is_linear & is_free[:, 2:].any(axis=1), -1, spare)

    @cached_property
    def has_rough_roots(self) -> Bools:
        """Whether it has so few loci that the closed form may miss a place that fits."""
        return self.spare_loci < np.where(self.is_linear, 0, _SPARE_SPHERES)

    @cached_property
    def is_linear(self) -> Bools:
        """Whether its loci are all planes, which meet in one place."""
        return sum_by(self.loci.sets, self.loci.is_sphere, len(self.sensors)) == 0

    @cached_property
    def centres(self) -> Floats:
        links = self._usable[0]
        sums = [sum_by(links.owners, axis[links.others], len(self.sensors)) for axis in self.layout.T]
        return np.column_stack(sums) / np.maximum(self.link_counts, 1)[:, None]

    @cached_property
    def spreads(self) -> Floats:
        """Of each sensor's neighbours about their centre, with its ranges. The site's size where that is none."""
        links, loci, count = self._usable[0], self.loci, len(self.sensors)
        offsets = self.layout.take(links.others, axis=0) - self.centres.take(links.owners, axis=0)
        squares = sum_by(links.owners, np.einsum("ra,ra->r", offsets, offsets), count)
        squares += sum_by(loci.sets, (loci.radii * ~loci.is_pseudo) ** 2, count)
        spreads = np.sqrt(squares / np.maximum(self.link_counts, 1))
        return np.where(spreads > 1e-9 * self.survey.size, spreads, self.survey.size / 2)

    def take(self, chosen: Bools | Ints) -> Self:
        return type(self)(self.survey, self.layout, self.sensors[chosen])

    def tried(self, owners: Ints, places: Floats, steps: int) -> Candidates:
        """Sorted by sensor and cost."""
        nodes = self.sensors[owners]
        trials = single_trials(nodes, self.survey.within_limits(nodes, places))
        found = Candidates(owners, *try_places(self.survey, self.layout, trials, steps))
        return found.take(order_within(owners, found.costs))

    def roots(self, loci: Loci, owners: Ints) -> tuple[Ints, Floats]:
        """The sensor and the two `intersections` of each set that has a locus. `owners` has each set's sensor."""
        if not len(loci.sets):
            return owners[:0], np.empty((0, 2, self.layout.shape[1]))
        begins = np.diff(loci.sets, prepend=-1) > 0
        owners = owners[loci.sets[begins]]
        nodes = self.sensors[owners]
        held = np.where(self.survey.is_free[nodes], np.nan, self.survey.limits[nodes, :, 0])
        return owners, intersections(loci._replace(sets=begins.cumsum() - 1), held)


def best_roots(around: Neighbourhoods) -> Floats:
    """The closed form's better place, for sensors that each have a locus."""
    places = around.roots(around.loci, np.arange(len(around.sensors)))[1]
    return around.survey.within_limits(around.sensors, places[:, 0])


def has_other_root(around: Neighbourhoods, present: Floats) -> Bools:
    """Whether the closed form's root that is farther from each sensor's place might lead to a good fit too."""
    owners, places = around.roots(around.loci, np.arange(len(around.sensors)))
    farther = np.linalg.norm(places - present[owners, None], axis=2).argmax(axis=1)
    rows = np.flatnonzero(~around.is_linear[owners])
    nodes = around.sensors[owners[rows]]
    trials = single_trials(nodes, around.survey.within_limits(nodes, places[rows, farther[rows]]))
    even = around.survey.with_noise(replace(group.noise, is_blocked=False) for group in around.survey.groups)
    costs = try_places(replace(even, robust=True), around.layout, trials, 0)[1]
    is_worth = np.zeros(len(around.sensors), bool)
    is_worth[owners[rows]] = costs < _HOPELESS_ROOT * around.link_counts[owners[rows]]
    return is_worth


def all_candidates(around: Neighbourhoods, guesses: Floats, is_scattered: Bools, has_outliers: Bools) -> Candidates:
    """The distinct minima that are not hopeless, from each sensor's guess if it has one, and from the closed form.

    Where `is_scattered`, also from starts all around. Where it `has_outliers`, also from subsets of its links.
    """
    chunks = around.link_counts.cumsum() // _LINKS_AT_ONCE
    if not chunks.any():
        return _candidates(around, guesses, is_scattered, has_outliers)
    found = []
    for own in np.split(np.arange(len(chunks)), np.flatnonzero(np.diff(chunks)) + 1):
        part = _candidates(around.take(own), guesses[own], is_scattered[own], has_outliers[own])
        found.append(part._replace(owners=own[part.owners]))
    return Candidates(*map(np.concatenate, zip(*found, strict=True)))


def _candidates(around: Neighbourhoods, guesses: Floats, is_scattered: Bools, has_outliers: Bools) -> Candidates:
    if around.survey.halt[0]:
        is_scattered = has_outliers = np.zeros_like(is_scattered)
    guessed = np.flatnonzero(~np.isnan(guesses[:, 0]))
    owners, places = around.roots(around.loci, np.arange(len(around.sensors)))
    starts = [(guessed, guesses[guessed]), (owners.repeat(2), places.reshape(-1, places.shape[2]))]
    if len(chosen := np.flatnonzero(has_outliers & (around.spare_loci > 0))) and around.survey.robust:
        starts.append(_from_subsets(around, chosen)[:2])
    if len(chosen := np.flatnonzero(is_scattered | (around.spare_loci < 0))):
        starts.append(_scattered(around, chosen)[:2])
    owners, places = (np.concatenate(column) for column in zip(*starts, strict=True))
    found = Candidates(owners, places, np.zeros(len(owners)))
    for number, steps in enumerate(_ROUNDS_OF_STEPS):
        before = found
        found = distinct(around, around.tried(found.owners, found.places, steps))
        if number:
            found = found.take(found.excess() < _HOPELESS)
        if around.survey.halt[0] or (
            number and (len(found.owners) == len(around.sensors) or _has_stalled(before, found))
        ):
            break
    return found


def _has_stalled(before: Candidates, after: Candidates) -> bool:
    return len(before.owners) == len(after.owners) and bool((before.costs - after.costs < _STALLED).all())


def _from_subsets(around: Neighbourhoods, chosen: Ints) -> Candidates:
    """The best roots with each link left out in turn, and then of random sets with one link to spare, or none."""
    loci, counts = around.loci, np.bincount(around.loci.sets, minlength=len(around.sensors))
    owners = chosen.repeat(_SUBSETS)
    rows, sets = runs((counts.cumsum() - counts)[owners], counts[owners])
    draws, turns = np.random.default_rng(0).random(len(rows)), sets % _SUBSETS
    shuffled = np.empty(len(rows), np.int64)
    shuffled[order_within(sets, draws)] = ranks = ranks_within(sets)
    count, spare = counts[owners][sets], around.spare_loci[owners][sets]
    in_turn = (turns < count) & (2 * count <= _SUBSETS)
    is_kept = np.where(in_turn, ranks != turns, shuffled >= np.maximum(spare - turns % 2, 1))
    owners, places = around.roots(loci.take(rows[is_kept])._replace(sets=sets[is_kept]), owners)
    found = around.tried(owners.repeat(2), places.reshape(-1, places.shape[2]), 0)
    found = distinct(around, found)
    return found.take(ranks_within(found.owners) < _BEST_ROOTS)


def _scattered(around: Neighbourhoods, chosen: Ints) -> Candidates:
    """Starts on rings about the neighbours, refined under rough noise, which gives up few links."""
    offsets = _ring_offsets(around.layout.shape[1])
    places = around.centres[chosen, None] + around.spreads[chosen, None, None] * offsets
    rough = Neighbourhoods(around.survey.roughly(), around.layout, around.sensors)
    found = rough.tried(chosen.repeat(len(offsets)), places.reshape(-1, offsets.shape[1]), _ROUGH_STEPS)
    return distinct(around, found, _SAME_START)


@cache
def _ring_offsets(dimension: int) -> Floats:
    """Each direction is a golden angle on from the last, and in 3-D a step higher, so that they cover every side."""
    steps = np.arange(6 * dimension + 3) + 0.5
    turns, heights = steps * math.pi * (3 - math.sqrt(5)), (2 * steps / len(steps) - 1) * (dimension == 3)
    level = np.sqrt(1 - heights**2)
    directions = np.column_stack([level * np.cos(turns), level * np.sin(turns), heights])[:, :dimension]
    return directions * np.resize(_RINGS, len(steps))[:, None]


def distinct(around: Neighbourhoods, found: Candidates, within: float = _SAME_PLACE) -> Candidates:
    """Without those that lie near an earlier one of the same sensor. Far out, a direction counts as one place."""
    is_kept, waiting = np.zeros(len(found.owners), bool), np.arange(len(found.owners))
    offsets = found.places - around.centres[found.owners]
    shrunk = offsets / (around.spreads[found.owners] + np.linalg.norm(offsets, axis=1))[:, None]
    while len(waiting):
        leads = np.diff(found.owners[waiting], prepend=-1) > 0
        is_kept[waiting[leads]] = True
        gaps = shrunk[waiting] - shrunk[waiting[leads][leads.cumsum() - 1]]
        waiting = waiting[np.einsum("ca,ca->c", gaps, gaps) > within**2]
    return found.take(is_kept)
