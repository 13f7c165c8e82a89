"""Many trial places as one least-squares problem, in which each trial is an independent part.

A trial moves copies of some sensors. Their links to placed nodes count, and those nodes are held.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from rangefix._network import Bools, Floats, Ints
from rangefix._solver.groups import median_by, numbered
from rangefix._solver.least_squares.blocks import Derivatives, Factor, Unknowns, Values, arguments_of, block_summand
from rangefix._solver.least_squares.levenberg_marquardt import ROUGH_DAMPING
from rangefix._solver.least_squares.loss import Loss, row_costs
from rangefix._solver.least_squares.noise import Noise, joined, weigh
from rangefix._solver.least_squares.problem import Problem
from rangefix._solver.least_squares.solution import Solution, solution_at
from rangefix._solver.measurements.kind import EMISSION
from rangefix._solver.model import POSITION
from rangefix._solver.placement.survey import Group, Incident, Survey
from rangefix._solver.sums import sum_by

_WILD_ANGLE = 20.0  # squared sigmas: -2 ln of the odds of one in a hundred that points anywhere, at a sigma of a degree
_ON_TOP = 2e-3  # of the site's size; refinement gets that near an observer within a few steps
_TOLERANCE = 1e-6  # of a trial's cost plus 1: places that fit equally well then cost the same to that


@dataclass(frozen=True)
class Batch(Problem):
    """The groups' ends and events are numbered as this problem's unknowns."""

    groups: list[Group]

    def make_factors(self) -> list[Factor]:
        size, factors = self.unknowns[POSITION].is_free.shape[1], []
        for group in self.groups:
            links = group.links
            arguments = {
                end: (block_summand(POSITION, links.ends[:, k], size),) for k, end in enumerate(("from", "to"))
            }
            if links.events is not None:
                arguments[EMISSION] = (block_summand(EMISSION, links.events, 1),)
            factors.append(Factor(links.name, partial(_residuals, group), arguments, links.noise))
        return factors

    @property
    def has_even_rows(self) -> bool:
        return all(group.links.kind.is_length for group in self.groups)

    @property
    def noise(self) -> dict[str, Noise]:
        return {group.links.name: group.noise for group in self.groups}


class Trials(NamedTuple):
    """An entry for each copy of a sensor, sorted by trial and then by node."""

    numbers: Ints  # of its trial, from 0
    nodes: Ints
    places: Floats


def single_trials(nodes: Ints, places: Floats) -> Trials:
    return Trials(np.arange(len(nodes)), nodes, places)


def try_places(survey: Survey, layout: Floats, trials: Trials, steps: int) -> tuple[Floats, Floats]:
    """The copies' places after so many steps, and each trial's cost in squared sigmas."""
    count = trials.numbers.max(initial=-1) + 1
    batch, values, row_trials = _batch_of(survey, layout, trials)
    if not batch.groups:
        return trials.places, np.zeros(count)
    if steps:
        solution = solution_at(batch, values, batch.noise).refined(steps, _TOLERANCE, survey.halt, ROUGH_DAMPING)
        values, residuals, loss = dict(solution.values), solution.residuals, solution.loss
    else:
        residuals = joined([factor.function(arguments_of(factor, values))[0] for factor in batch.factors])
        loss = weigh([factor.noise for factor in batch.factors], list(batch.noise.values()), survey.robust).loss
    return values[POSITION][: len(trials.nodes)], sum_by(
        row_trials, _costs(survey, batch, values, loss, residuals), count
    )


def whole_solution(survey: Survey, layout: Floats, emissions: Floats | None = None) -> Solution[Batch]:
    """All that is placed, as it stands. With every node placed, its rows are the survey's."""
    groups, is_placed = survey.groups, ~np.isnan(layout[:, 0])
    if not is_placed.all():
        rows = np.flatnonzero(is_placed[survey.wiring.ends].all(axis=1))
        groups = [groups[group].take(own) for group, _, own in survey.wiring.by_group(rows)]
    if emissions is None:
        emissions = survey.emissions(layout)[:-1, None]
    unknowns = {
        POSITION: Unknowns(survey.is_free & (is_placed & (survey.wiring.degrees > 0))[:, None], survey.limits),
        EMISSION: Unknowns(~np.isnan(emissions)),
    }
    batch = Batch(unknowns, survey.robust, groups)
    return solution_at(batch, {POSITION: layout, EMISSION: emissions}, batch.noise)


def refined_layout(survey: Survey, layout: Floats, steps: int) -> tuple[Floats, Floats]:
    """Of a layout with every sensor placed. Also gives each node the cost of its part."""
    solution = whole_solution(survey, layout).refined(steps, _TOLERANCE, survey.halt, ROUGH_DAMPING)
    costs = _costs(survey, solution.problem, solution.values, solution.loss, solution.residuals)
    return solution.values[POSITION], survey.wiring.per_part(costs)


def _costs(survey: Survey, batch: Batch, values: Values, loss: Loss, residuals: Floats) -> Floats:
    """Each row's, for choosing among minima.

    A wild angle is as likely to be far off as a little, so its cost has a ceiling. A place on top of an observer fits
    any angle, which counts as wild.
    """
    costs, layout = row_costs(loss, residuals), values[POSITION]
    for (links, _, _), rows in zip(batch.groups, batch.factor_rows.values(), strict=True):
        if survey.robust and not links.kind.is_length:
            steps = layout.take(links.ends[:, 0], axis=0) - layout.take(links.ends[:, 1], axis=0)
            is_on_top = np.einsum("la,la->l", steps, steps) < (_ON_TOP * survey.size) ** 2
            costs[rows] = np.where(is_on_top, _WILD_ANGLE, costs[rows].clip(max=_WILD_ANGLE))
    return costs


def usable_links(survey: Survey, layout: Floats, nodes: Ints) -> tuple[Incident, Floats]:
    """The links that tell where these nodes are, given the layout. Also the emission of each that a node only hears."""
    links = survey.wiring.incident(nodes)
    links = links.take(~np.isnan(layout[links.others, 0]))
    emissions = _heard_emissions(survey, layout, links.rows, links.sides == 0)
    is_usable = ~np.isnan(emissions)
    return (links, emissions) if is_usable.all() else (links.take(is_usable), emissions[is_usable])


def _heard_emissions(survey: Survey, layout: Floats, rows: Ints, is_sent: Bools) -> Floats:
    """For each row of an event that a held node sent, its emission, or NaN if no receiver is placed. Else 0."""
    events = np.where(is_sent, -1, survey.wiring.events[rows])
    return survey.emissions(layout)[events] if (events >= 0).any() else np.zeros(len(rows))


def _batch_of(survey: Survey, layout: Floats, trials: Trials) -> tuple[Batch, dict[str, Floats], Ints]:
    """Also returns its values, and the trial of each of its rows. Its nodes are the copies, and then the layout."""
    copies, positions = len(trials.nodes), np.concatenate([trials.places, layout])
    rows, ends, row_trials = _copied_links(survey, layout, trials)
    heard = _heard_emissions(survey, layout, rows, ends[:, 0] < copies)
    if not (is_dated := ~np.isnan(heard)).all():
        rows, ends, row_trials, heard = rows[is_dated], ends[is_dated], row_trials[is_dated], heard[is_dated]

    groups, order, emissions = [], [np.empty(0, np.int64)], [np.empty(0)]
    events, is_sent = _copied_events(survey.wiring.events[rows], ends[:, 0], copies)
    for number, chosen, own in survey.wiring.by_group(rows):
        group = survey.groups[number].take(own)
        own_events = None if group.links.events is None else events[chosen]
        group = group._replace(links=replace(group.links, ends=ends.take(chosen, axis=0), events=own_events))
        groups.append(group)
        order.append(chosen)
        if len(is_sent):
            emissions.append(heard[chosen] if own_events is None else group.emissions(positions))
    picked = np.concatenate(order)
    starts = np.empty(0)
    if len(is_sent):
        has_event, own = events[picked] >= 0, events[picked]
        implied = np.where(is_sent[own], np.concatenate(emissions), heard[picked])
        starts = median_by(own[has_event], implied[has_event], len(is_sent))

    is_free = np.zeros(positions.shape, bool)
    is_free[:copies] = survey.is_free[trials.nodes]
    limits = np.concatenate([survey.limits.take(trials.nodes, axis=0), survey.limits])
    unknowns = {POSITION: Unknowns(is_free, limits), EMISSION: Unknowns(is_sent[:, None])}
    return Batch(unknowns, survey.robust, groups), {POSITION: positions, EMISSION: starts[:, None]}, row_trials[picked]


def _copied_links(survey: Survey, layout: Floats, trials: Trials) -> tuple[Ints, Ints, Ints]:
    """For each link of each trial: its row in the survey, its ends in the batch, and the trial."""
    copies, links = len(trials.nodes), survey.wiring.incident(trials.nodes)
    row_trials, others = trials.numbers[links.owners], copies + links.others
    is_used = ~np.isnan(layout[links.others, 0])
    if copies and trials.numbers[-1] + 1 < copies:
        keys, wanted = trials.numbers * len(layout) + trials.nodes, row_trials * len(layout) + links.others
        found = np.searchsorted(keys, wanted).clip(max=copies - 1)
        is_within = keys[found] == wanted
        others, is_used = np.where(is_within, found, others), np.where(is_within, links.sides == 0, is_used)
    ends = np.column_stack([np.where(links.sides == side, links.owners, others) for side in (0, 1)])
    if is_used.all():
        return links.rows, ends, row_trials
    return links.rows[is_used], ends[is_used], row_trials[is_used]


def _copied_events(events: Ints, senders: Ints, copies: int) -> tuple[Ints, Bools]:
    """Each copy of a sender has its own events. Gives each row's, or -1, and for each event whether a copy sent it."""
    rows, copied = np.flatnonzero(events >= 0), np.full(len(events), -1)
    if not len(rows):
        return copied, np.zeros(0, bool)
    copied[rows], firsts = numbered(senders[rows] * (events.max() + 1) + events[rows])
    return copied, senders[rows[firsts]] < copies


def _residuals(group: Group, arguments: Mapping[str, Floats]) -> tuple[Floats, Derivatives]:
    links, terms = group.links, group.terms
    if EMISSION in arguments:
        terms = {**terms, EMISSION: arguments[EMISSION][0]}
    values, by_from, by_to, by_term = links.kind.predict(arguments["from"], arguments["to"], terms)
    return links.kind.misfit(values, links.values), {"from": by_from, "to": by_to, **by_term}
