"""Place the sensors outward from the fixed nodes: in each part, first those with the most links to spare."""

from typing import NamedTuple

import numpy as np

from rangefix._network import Bools, Floats, Ints
from rangefix._solver.groups import order_within, ranks_within
from rangefix._solver.least_squares.levenberg_marquardt import ROUGH_DAMPING
from rangefix._solver.model import POSITION
from rangefix._solver.placement.candidates import Candidates, Neighbourhoods, all_candidates, best_roots
from rangefix._solver.placement.survey import Survey
from rangefix._solver.placement.trials import whole_solution
from rangefix._solver.sums import sum_by

TIE = 1e-3  # squared sigmas; places that fit exactly differ by less after refinement
_RIVAL = 12.0  # squared sigmas, as for an ambiguous sensor
_ENOUGH_SPARE = 2  # links; a sensor with so many need not wait for more
_CAREFUL_GUESSES = 12  # rounds that settle one doubtful sensor in each part. Later ones settle all that are ready
_MOST_ROUNDS = 300  # hops from the fixed nodes. Sensors beyond start at a neighbour, or at the origin
_REFINE_AFTER = 1.3  # times as many sensors: errors add up from hop to hop, until all are refined together
_FAR, _FAR_FOR_A_GUESS = 50.0, 10.0  # spreads of a sensor's neighbours, with links to spare and without
_STEPS, _TOLERANCE = 8, 1e-3


class Grown(NamedTuple):
    layout: Floats
    is_firm: Bools  # only one place fitted it, and every node before it
    has_guessed: Bools  # whether a sensor in its part had several places when others were still to be placed from it


def grow(survey: Survey, layout: Floats, guesses: Floats, attempt: int, rng: np.random.Generator) -> Grown:
    """Where several places fit, attempt 0 takes the best, attempt 1 the next, and later ones any."""
    wiring, layout = survey.wiring, layout.copy()
    is_firm, has_guessed = np.zeros(len(layout), bool), np.zeros(len(layout), bool)
    is_waiting = np.isnan(layout[:, 0]) & ~wiring.is_fixed
    if np.isnan(layout).all():
        seed = np.array([wiring.degrees.argmax()])
        layout[seed] = survey.within_limits(seed, np.zeros(layout.shape[1]))
        is_waiting[seed], is_firm[seed] = False, True
    refined_at = guessing_rounds = 0
    for _ in range(_MOST_ROUNDS):
        if not is_waiting.any() or survey.halt[0]:
            break
        is_careful = guessing_rounds < _CAREFUL_GUESSES
        around = _ready(survey, layout, is_waiting, is_careful)
        sensors = around.sensors
        places, is_unique = _chosen_places(around, guesses[sensors], attempt, rng)
        matters = ~is_unique & _has_waiting_neighbour(survey, sensors, is_waiting)
        is_taken = _taken(wiring.parts[sensors], matters, is_careful)
        guessed = np.bincount(sensors[is_taken & matters], minlength=len(layout)) > 0
        is_firm[sensors] = is_unique & ~has_guessed[sensors]
        has_guessed |= wiring.in_part_with(guessed)
        guessing_rounds += bool(guessed.any())
        layout[sensors[is_taken]], is_waiting[sensors[is_taken]] = places[is_taken], False

        placed = int((~is_waiting & (wiring.part_sizes > 1)).sum())
        if is_waiting.any() and placed > _REFINE_AFTER * refined_at and around.link_counts.any():
            solution = whole_solution(survey, layout).refined(_STEPS, _TOLERANCE, survey.halt, ROUGH_DAMPING)
            layout, refined_at = solution.values[POSITION].copy(), placed
    if len(left := np.flatnonzero(is_waiting)):
        layout[left], has_guessed[left] = _anywhere(Neighbourhoods(survey, layout, left), rng), True
    return Grown(layout, is_firm, has_guessed)


def _ready(survey: Survey, layout: Floats, is_waiting: Bools, is_careful: bool) -> Neighbourhoods:
    """The best-linked waiting sensors of each part."""
    around = Neighbourhoods(survey, layout, np.flatnonzero(is_waiting))
    parts = survey.wiring.parts[around.sensors]
    if survey.wiring.part_sizes[around.sensors].max() == 1:
        return around
    merits = np.where(around.link_counts > 0, around.spare.clip(max=_ENOUGH_SPARE if is_careful else 0), -np.inf)
    best = np.full(parts.max() + 1, -np.inf)
    np.maximum.at(best, parts, merits)
    is_ready = merits == best[parts]
    # Of those with too few links, each would be a guess. The one with most links to come decides the most.
    order = order_within(parts, -1.0 * is_ready * survey.wiring.degrees[around.sensors])
    is_first = np.zeros(len(parts), bool)
    is_first[order[ranks_within(parts[order]) == 0]] = True
    is_last = ~_has_waiting_neighbour(survey, around.sensors, is_waiting)
    return around.take(is_last | (is_ready & (is_first | (merits >= (0 if is_careful else -10)))))


def _has_waiting_neighbour(survey: Survey, sensors: Ints, is_waiting: Bools) -> Bools:
    if survey.wiring.part_sizes[sensors].max() == 1:
        return np.zeros(len(sensors), bool)
    links = survey.wiring.incident(sensors)
    # A sensor that hears a fixed node's signal dates it for the others who hear it.
    dates = (links.sides == 1) & (survey.wiring.events[links.rows] >= 0)
    return sum_by(links.owners, is_waiting[links.others] | dates, len(sensors)) > 0


def _taken(parts: Ints, matters: Bools, is_careful: bool) -> Bools:
    """A guess that others would rest on waits while its part has anything else to place, and comes alone."""
    has_other = sum_by(parts, ~matters)[parts] > 0
    is_first = np.zeros(len(parts), bool)
    is_first[np.unique(parts, return_index=True)[1]] = True
    return ~matters | (~has_other & is_first) | (not is_careful)


def _chosen_places(
    around: Neighbourhoods, guesses: Floats, attempt: int, rng: np.random.Generator
) -> tuple[Floats, Bools]:
    """A place for each sensor, and whether no other fits."""
    places, is_unique = np.full(guesses.shape, np.nan), around.spare >= 0
    is_lone = around.survey.wiring.part_sizes[around.sensors] == 1
    # The closed form is enough for a lone sensor with a link to spare: nothing rests on it, and it is probed later.
    is_plain = is_lone & (around.spare_loci > 0) & np.isnan(guesses[:, 0])
    if len(plain := np.flatnonzero(is_plain)):
        places[plain] = best_roots(around if is_plain.all() else around.take(plain))
    if len(rest := np.flatnonzero(~is_plain & (around.link_counts > 0))):
        own, nothing = around.take(rest), np.zeros(len(rest), bool)
        found = all_candidates(own, guesses[rest], ~is_lone[rest] & (own.spare_loci < 1) & ~own.is_linear, nothing)
        found = _preferred_first(found, np.where(np.isnan(guesses[rest]), own.centres, guesses[rest]))
        counts = np.bincount(found.owners[found.excess() < _RIVAL])
        ranks = np.minimum(attempt, counts - 1) if attempt < 2 else rng.integers(counts)
        places[rest] = found.places[np.flatnonzero(ranks_within(found.owners) == 0) + ranks]
        # A sensor that is far off by its links so far would throw those that are placed from it farther still.
        offsets = places[rest] - own.centres
        reach = np.linalg.norm(offsets, axis=1) / own.spreads
        is_far = ~is_lone[rest] & (reach > np.where(own.spare > 0, _FAR, _FAR_FOR_A_GUESS))
        nearer = own.centres[is_far] + offsets[is_far] / reach[is_far, None]
        places[rest[is_far]] = own.survey.within_limits(own.sensors[is_far], nearer)
        is_unique[rest] &= (counts == 1) & ~is_far
    if len(left := np.flatnonzero(np.isnan(places[:, 0]))):
        places[left] = _anywhere(around.take(left), rng)
    return places, is_unique


def _preferred_first(found: Candidates, favourites: Floats) -> Candidates:
    """Among places that fit equally well, the nearest to the sensor's guess or to its neighbours comes first."""
    gaps = np.linalg.norm(found.places - favourites[found.owners], axis=1)
    excess = found.excess()
    return found.take(np.lexsort((gaps, np.where(excess < TIE, 0, excess), found.owners)))


def _anywhere(around: Neighbourhoods, rng: np.random.Generator) -> Floats:
    places = around.centres + around.spreads[:, None] * rng.uniform(-1, 1, around.centres.shape)
    return around.survey.within_limits(around.sensors, places)
