"""Look for other places that fit as well or better, under the readings of every kind."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rangefix._network import Bools, Floats, Ints
from rangefix._solver.groups import components, numbered, order_within, ranks_within
from rangefix._solver.placement.candidates import Candidates, Neighbourhoods, distinct, has_other_root
from rangefix._solver.placement.fitting import Settled, retried, settled
from rangefix._solver.placement.restarts import Layout, refined, restart
from rangefix._solver.placement.survey import Survey
from rangefix._solver.placement.trials import Trials, single_trials, try_places
from rangefix._solver.search.moves.alternatives import SLOTS, Alternatives, no_alternatives
from rangefix._solver.sums import per_node, sum_by

_ATTEMPTS = 6  # the best places, the next best, and then any, for the choices that only work together
_WORTH_NOTING = 40.0  # squared sigmas; the verdict takes far fewer, but may find the noise larger
_GIVE = 1.7  # times the sigmas: a move among held neighbours costs up to 3 times what it would if they gave way
_STEPS = 30


class Rivals(NamedTuple):
    fit: Settled
    alternatives: Alternatives
    is_unverified: Bools
    is_firm: Bools  # no other place can be hidden behind a link that nothing checks


def find_rivals(
    fit: Settled,
    searched: Floats,
    mirrors: Alternatives,
    starts: Iterable[Floats],
    is_held: Bools,
    rng: np.random.Generator,
) -> Rivals:
    """`searched` and `mirrors` are the best layout and the other places by the distances alone."""
    survey, places, notes = fit.survey.cautiously(), fit.places, []
    is_lone = survey.wiring.part_sizes == 1
    is_firm, is_unverified, tried = is_lone.copy(), np.zeros(len(places), bool), list[Layout]()
    if survey.is_cooperative.any():
        best, tried, is_grown, is_unverified = restart(survey, places, starts, is_held, _ATTEMPTS, rng)
        is_firm |= is_grown
        if any(group.links.kind.is_length for group in survey.groups):
            tried.append(refined(survey, searched))
            best = best.or_cheaper(tried[-1])
            best, mirrored = _weighed_mirrors(survey, best, mirrors)
            notes.append(mirrored)
        places = best.places

    is_suspect = fit.suspects()
    places, found = retried(survey, places, _in_doubt(survey, places, is_suspect), is_suspect)
    if found:
        notes.append(found._replace(costs=found.excess()).take(is_lone[found.owners]))
        notes.append(_among_loose_neighbours(survey, places, found.take(~is_lone[found.owners])))
    if places is not fit.places:
        fit = settled(fit.survey, places)
    if tried:
        costs = refined(survey, places).costs
        sensors = np.flatnonzero(survey.is_cooperative)
        notes += [Candidates(sensors, other.places[sensors], (other.costs - costs)[sensors]) for other in tried]
    return Rivals(fit, _as_alternatives(survey, places, notes), is_unverified, is_firm & survey.is_mixed)


def _loosened(survey: Survey) -> Survey:
    return survey.with_noise(replace(group.noise, scale=_GIVE * group.noise.scale) for group in survey.groups)


def _among_loose_neighbours(survey: Survey, places: Floats, found: Candidates) -> Candidates:
    """At what each costs more than its sensor's first."""
    costs = try_places(_loosened(survey), places, single_trials(found.owners, found.places), 0)[1]
    return found._replace(costs=found._replace(costs=costs).excess())


def _in_doubt(survey: Survey, places: Floats, is_suspect: Bools) -> Bools:
    around = Neighbourhoods(survey, places, np.flatnonzero(survey.is_mixed))
    in_doubt = is_suspect.copy()
    if len(around.sensors):
        in_doubt[around.sensors] |= around.has_rough_roots | has_other_root(around, places[around.sensors])
    return in_doubt


def _weighed_mirrors(survey: Survey, best: Layout, mirrors: Alternatives) -> tuple[Layout, Candidates]:
    """The search's other places, at their cost under every kind. One that is cheaper is taken."""
    wiring = survey.wiring
    nodes, slots = np.nonzero((mirrors.excess < np.inf) & survey.is_cooperative[:, None])
    found = Candidates(nodes, mirrors.places[nodes, slots], mirrors.excess[nodes, slots])
    if not len(nodes):
        return best, found
    flaps = _flaps(survey, nodes, found.costs)
    is_told = (sum_by(flaps, per_node(wiring.ends, ~survey.is_distance, len(best.places))[nodes]) > 0)[flaps]
    told, untold = found.take(is_told), found.take(~is_told)
    if not is_told.any():
        return best, found
    numbers = numbered(flaps[is_told])[0]
    told, numbers = told.take(order := np.lexsort((told.owners, numbers))), numbers[order]
    there, costs = try_places(_loosened(survey), best.places, Trials(numbers, told.owners, told.places), _STEPS)
    here, present = try_places(
        _loosened(survey), best.places, Trials(numbers, told.owners, best.places[told.owners]), _STEPS
    )
    excess = (costs - present)[numbers]
    if (is_better := excess < -1).any():
        moved = best.places.copy()
        moved[told.owners[is_better]] = there[is_better]
        best = best.or_cheaper(refined(survey, moved))
    # Both places are noted, and whichever the sensor has now is dropped later.
    both = [Candidates(told.owners, there, excess), Candidates(told.owners, here, -excess), untold]
    return best, Candidates(*map(np.concatenate, zip(*both, strict=True)))


def _flaps(survey: Survey, nodes: Ints, excess: Floats) -> Ints:
    """Places that the search noted at one cost, for linked sensors, belong to one layout."""
    keys = numbered(excess)[0] * len(survey.limits) + nodes
    links, order = survey.wiring.incident(nodes), keys.argsort()
    wanted = (keys - nodes)[links.owners] + links.others
    found = order[np.searchsorted(keys[order], wanted).clip(max=len(keys) - 1)]
    is_joined = keys[found] == wanted
    return components(links.owners[is_joined], found[is_joined], len(nodes))


def _as_alternatives(survey: Survey, places: Floats, notes: list[Candidates]) -> Alternatives:
    """The cheapest of the noted places, each once, and none where the sensor already is."""
    alternatives = no_alternatives(*places.shape)
    notes = [found for note in notes if len((found := note.take(note.costs < _WORTH_NOTING)).owners)]
    if not notes:
        return alternatives
    sensors = np.unique(np.concatenate([note.owners for note in notes]))
    notes.append(Candidates(sensors, places[sensors], np.full(len(sensors), -np.inf)))
    found = Candidates(*map(np.concatenate, zip(*notes, strict=True)))
    found = found._replace(owners=np.searchsorted(sensors, found.owners)).take(order_within(found.owners, found.costs))
    found = distinct(Neighbourhoods(survey, places, sensors), found)
    slots = ranks_within(found.owners) - 1
    found, slots = found.take(fits := (slots >= 0) & (slots < SLOTS)), slots[fits]
    alternatives.places[sensors[found.owners], slots] = found.places
    alternatives.excess[sensors[found.owners], slots] = found.costs.clip(min=0)
    return alternatives
