"""The best layout: grow one, fit the noise to it, and start again wherever it fits badly."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rangefix._network import Bools, Floats
from rangefix._solver.groups import ranks_within
from rangefix._solver.least_squares.blocks import Values
from rangefix._solver.least_squares.masking import is_convincing, tightened
from rangefix._solver.least_squares.reweighting import reweighted
from rangefix._solver.least_squares.scale import most_by_chance
from rangefix._solver.least_squares.solution import Solution
from rangefix._solver.measurements.kind import EMISSION
from rangefix._solver.model import POSITION
from rangefix._solver.placement.candidates import Candidates, Neighbourhoods, all_candidates
from rangefix._solver.placement.growth import TIE, grow
from rangefix._solver.placement.restarts import refined, restart
from rangefix._solver.placement.survey import Survey
from rangefix._solver.placement.trials import Batch, whole_solution
from rangefix._solver.placement.turning import turned_to_fit
from rangefix._solver.sums import per_node

_SETTLED = 0.2  # a share of the sigmas; a smaller change hardly moves a robust fit
_STEPS, _TOLERANCE = 10, 1e-3  # the residuals need only show the noise
_ATTEMPTS = 1  # probing makes more
_REPAIRS = 3  # each lowers the noise, which shows more of what is wrong


class Settled(NamedTuple):
    """A layout with the noise that it shows."""

    survey: Survey
    solution: Solution[Batch]

    @property
    def places(self) -> Floats:
        return self.solution.values[POSITION]

    def suspects(self) -> Bools:
        """The sensors with a link that is set aside, or that fit worse than chance would make them."""
        wiring, errors = self.survey.wiring, self.solution.residuals / self.solution.sigmas
        squares, set_aside = (per_node(wiring.ends, own, len(self.places)) for own in (errors**2, ~self.solution.kept))
        spare = np.maximum(wiring.degrees - self.survey.is_free.sum(axis=1), 1.0)
        return self.survey.is_mixed & ((set_aside > 0) | (squares > most_by_chance(spare)))


def settled(survey: Survey, places: Floats) -> Settled:
    return _with_its_noise(survey, whole_solution(survey, places).refined(_STEPS, _TOLERANCE, survey.halt))


def _with_its_noise(survey: Survey, solution: Solution[Batch]) -> Settled:
    solution = reweighted(solution, _SETTLED, survey.halt)
    return Settled(survey.with_noise(solution.noise.values()), solution)


def as_it_stands(survey: Survey, values: Values) -> Settled:
    """For values that were fitted before. Refining them under a rough noise would hide their outliers again."""
    solution = whole_solution(survey, values[POSITION], values.get(EMISSION))
    return _with_its_noise(survey, solution.with_noise(solution.measured_noise()))


def fit_layout(
    survey: Survey, searched: Floats, guesses: Floats, starts: Iterable[Floats], rng: np.random.Generator
) -> Settled:
    """`searched` has the fixed nodes and what the search made of the distances. `survey` has a rough noise.

    `starts` are further layouts for the cooperative parts, which are made only if they are needed.
    """
    is_lone = survey.is_mixed & ~survey.is_cooperative
    guesses = np.where(np.isnan(guesses), searched, guesses)
    start = np.where(
        is_lone[:, None], np.nan, turned_to_fit(survey, searched) if survey.is_distance.any() else searched
    )
    start = np.where(np.isnan(start) & survey.is_cooperative[:, None], guesses, start)
    fit = settled(survey, grow(survey, start, guesses, 0, rng).layout)
    if survey.is_cooperative.any() and not survey.halt[0]:
        fit = settled(
            fit.survey, restart(fit.survey, fit.places, starts, ~survey.is_cooperative, _ATTEMPTS, rng).best.places
        )
    for _ in range(_REPAIRS):
        is_suspect = fit.suspects()
        places = retried(fit.survey, fit.places, is_suspect, is_suspect)[0]
        if places is fit.places:
            break
        before, fit = fit, settled(fit.survey, places)
        if (fit.solution.sigmas > (1 - _SETTLED) * before.solution.sigmas).all():
            break
    return _unmasked(fit)


def retried(survey: Survey, places: Floats, is_chosen: Bools, is_suspect: Bools) -> tuple[Floats, Candidates | None]:
    """With each chosen sensor at its best place among its neighbours, or `places` itself if none moves.

    Also gives their candidates, whose owners are nodes.
    """
    sensors = np.flatnonzero(is_chosen)
    if not len(sensors) or survey.halt[0]:
        return places, None
    around = Neighbourhoods(survey, places, sensors)
    found = all_candidates(around, places[sensors], around.has_rough_roots | is_suspect[sensors], is_suspect[sensors])
    best = found.take(ranks_within(found.owners) == 0)
    moves = best.costs < around.tried(np.arange(len(sensors)), places[sensors], _STEPS).costs - TIE
    found = found._replace(owners=sensors[found.owners])
    if not moves.any():
        return places, found
    moved = places.copy()
    moved[sensors[moves]] = best.places[moves]
    if survey.wiring.part_sizes[sensors[moves]].max() > 1:  # two neighbours may each have counted on the other to stay
        moved = refined(survey, places).or_cheaper(refined(survey, moved)).places
    return moved, found


def _unmasked(fit: Settled) -> Settled:
    """Among few links a wild one spreads its error over the rest, and passes for noise. Try a tighter fit."""
    survey = fit.survey
    tighter = [tightened(group.links.noise, group.noise) for group in survey.groups]
    is_exact = all(group.noise.scale <= 10 * group.links.noise.finest for group in survey.groups)
    if not survey.robust or not any(tighter) or is_exact:
        return fit
    tight = survey.with_noise(own or group.noise for own, group in zip(tighter, survey.groups, strict=True))
    trial = settled(tight, retried(tight, fit.places, survey.is_mixed, survey.is_mixed)[0])
    is_stated = all(g.links.noise.trust != "unknown" for g, own in zip(survey.groups, tighter, strict=True) if own)
    before, after, suspect = fit.solution, trial.solution, survey.per_row(own is not None for own in tighter)
    spare = sum(g.noise.freedom for g, own in zip(trial.survey.groups, tighter, strict=True) if own)
    ratios = (after.sigmas / before.sigmas)[suspect]
    return trial if is_convincing(before.kept, after.kept, after.residuals, ratios, spare, is_stated) else fit
