"""Hand the search the distances that a model's readings stand for, and the placement all else. Take the layout back."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rangefix._network import Bools, Floats
from rangefix._solver.least_squares.blocks import Values, gather
from rangefix._solver.least_squares.noise import Noise, assumed_noise
from rangefix._solver.least_squares.scale import lower_median
from rangefix._solver.links import Links
from rangefix._solver.measurements.kind import EMISSION, Terms
from rangefix._solver.model import POSITION, Model
from rangefix._solver.placement.fitting import Settled, as_it_stands, fit_layout
from rangefix._solver.placement.rivals import find_rivals
from rangefix._solver.placement.survey import Group, Survey, new_survey
from rangefix._solver.search.fit import Fit
from rangefix._solver.search.layout import find_layout, first_fit, rough_fit
from rangefix._solver.search.mover import Mover
from rangefix._solver.search.moves.alternatives import Alternatives, no_alternatives
from rangefix._solver.search.network import Distances, RangeNetwork, range_network
from rangefix._solver.search.probing import find_alternatives
from rangefix._solver.search.reweighting import reweighted

_NEAREST_RECEIVERS = (0.7, 1.5, 0.3)  # how far a sender's nearest receiver may be, in typical further distances
_LEAST_RANGE = 1e-3  # of the typical one; a pseudorange less its emission can come out negative


class Placed(NamedTuple):
    values: dict[str, Floats]
    fit: Fit | None  # the search's own, which probing can go on from while the model and the values stay as they are


class Doubts(NamedTuple):
    """What the search has to say against each node's position."""

    alternatives: Alternatives
    is_unverified: Bools
    is_firm: Bools  # it was placed from firm nodes with no choice on the way, so it has no place that was not tried
    images: tuple[tuple[Floats, Floats], ...] = ()  # of the tracks: a place for each knot, and what it costs more


def no_doubts(nodes: int, dimension: int) -> Doubts:
    return Doubts(no_alternatives(nodes, dimension), np.zeros(nodes, bool), np.zeros(nodes, bool))


def place(model: Model, values: Values, mover: Mover, is_fixed: Bools | None = None) -> Placed:
    """The best layout of the nodes that are not fixed, which are the sensors unless `is_fixed` says otherwise.

    Their positions in `values` are guesses, or NaN.
    """
    is_fixed = model.nodes.is_anchor if is_fixed is None else is_fixed
    placed = _place_by_distances(model, values, mover, is_fixed)
    if model.has_only_distances:
        return placed
    is_searched = is_fixed.copy()
    is_searched[placed.fit.network.nodes if placed.fit else []] = True
    survey = survey_of(model, values, is_fixed, mover.progress.halt)
    searched = np.where(is_searched[:, None], placed.values[POSITION], np.nan)
    starts = _starts_by_pseudoranges(model, survey, values, mover)
    return Placed(with_fit(values, fit_layout(survey, searched, values[POSITION], starts, mover.rng)), None)


def _starts_by_pseudoranges(model: Model, survey: Survey, values: Values, mover: Mover) -> Iterator[Floats]:
    """For sensors that time each other: the search's layouts under guesses of the emissions. NaN where it has none."""
    is_open = survey.is_cooperative & survey.wiring.in_part_with(survey.wiring.has_events)
    unplaced, quiet = np.where(is_open[:, None], np.nan, values[POSITION]), replace(mover, objective=None)
    for nearest in _NEAREST_RECEIVERS if is_open.any() else ():
        guessed = {**values, POSITION: unplaced, EMISSION: survey.guessed_emissions(nearest)[:, None]}
        network = distance_network(model, guessed, survey.wiring.is_fixed, mover.progress.halt, is_open)
        if network is not None:
            yield with_layout({POSITION: unplaced}, network, find_layout(network, quiet).layout)[POSITION]


def first_placement(model: Model, values: Values, mover: Mover) -> Placed:
    """For a model of distances alone: the search's first layout, before any repair."""
    network = distance_network(model, values, model.nodes.is_anchor, mover.progress.halt)
    if network is None:
        return Placed(dict(values), None)
    fit = first_fit(network, mover)
    return Placed(with_layout(values, network, fit.layout), fit)


def repaired(first: Placed, mover: Mover) -> Placed:
    """The rest of the search."""
    if first.fit is None:
        return first
    fit = find_layout(first.fit.network, mover, first.fit)
    return Placed(with_layout(first.values, fit.network, fit.layout), fit)


def _place_by_distances(model: Model, values: Values, mover: Mover, is_fixed: Bools) -> Placed:
    network = distance_network(model, values, is_fixed, mover.progress.halt)
    if network is None:
        return Placed(dict(values), None)
    fit = find_layout(network, mover)
    return Placed(with_layout(values, fit.network, fit.layout), fit)


def probe(
    model: Model, placed: Placed, radio_range: float | None, has_guesses: bool, mover: Mover
) -> tuple[dict[str, Floats], Doubts]:
    """Look for other layouts that fit as well, and take any that fits better."""
    if model.has_only_distances:
        return _probe_distances(model, placed, radio_range, has_guesses, mover, None)
    survey = survey_of(model, placed.values, model.nodes.is_anchor, mover.progress.halt)
    searched, doubts = placed.values, no_doubts(*placed.values[POSITION].shape)
    if (is_probed := survey.is_cooperative | ~(survey.is_mixed | survey.wiring.is_fixed)).any():
        searched, doubts = _probe_distances(model, placed, radio_range, has_guesses, mover, is_probed)
    places = np.where(survey.is_mixed[:, None], placed.values[POSITION], searched[POSITION])
    fit = as_it_stands(survey, {**placed.values, POSITION: places})
    starts = _starts_by_pseudoranges(model, survey, placed.values, mover)
    rivals = find_rivals(fit, searched[POSITION], doubts.alternatives, starts, gauge_nodes(model), mover.rng)
    for own, found in zip(doubts.alternatives, rivals.alternatives, strict=True):
        own[survey.is_mixed] = found[survey.is_mixed]
    is_unverified = rivals.is_unverified | (doubts.is_unverified & ~rivals.is_firm)
    return with_fit(searched, rivals.fit), Doubts(doubts.alternatives, is_unverified, rivals.is_firm)


def noise_of_search(model: Model, fit: Fit) -> dict[str, Noise] | None:
    """The search's last estimate, if it is of this layout and of the model's own rows."""
    if not fit.has_own_noise or len(model.factors) != len(fit.network.groups):
        return None
    if any(factor.noise is not group.noise for factor, group in zip(model.factors, fit.network.groups, strict=True)):
        return None
    return {factor.name: noise for factor, noise in zip(model.factors, fit.weights.noise, strict=True)}


def survey_of(model: Model, values: Values, is_fixed: Bools, halt: Bools) -> Survey:
    """The model's links for the placement, under the noise of a rough layout."""
    groups = [Group(g, terms_at(model, g, values), assumed_noise(g.noise, is_rough=True)) for g in model.links]
    limits, fixed = model.unknowns[POSITION].limits, values[POSITION][is_fixed]
    assert limits is not None
    return new_survey(groups, fixed, is_fixed, limits, model.robust, halt)


def with_fit(values: Values, fit: Settled) -> dict[str, Floats]:
    return {name: fit.solution.values.get(name, value) for name, value in values.items()}


def _probe_distances(
    model: Model, placed: Placed, radio_range: float | None, has_guesses: bool, mover: Mover, only: Bools | None
) -> tuple[dict[str, Floats], Doubts]:
    values, fit = placed
    doubts = no_doubts(*values[POSITION].shape)
    if fit is None:
        network = distance_network(model, values, model.nodes.is_anchor, mover.progress.halt, only)
        if network is None:
            return values, doubts
        fit = reweighted(rough_fit(network))
    network, layout = fit.network, fit.layout
    # In a relative map, the sensors that are held in some axis other than height fix the frame.
    held = network.is_fixed | gauge_nodes(model)[network.nodes]
    fit, alternatives, is_unverified = find_alternatives(fit, held, radio_range, has_guesses, mover)
    sensors = network.nodes[: network.sensors]
    doubts.alternatives.places[sensors], doubts.alternatives.excess[sensors] = alternatives
    doubts.is_unverified[sensors] = is_unverified
    is_unmoved = placed.fit and fit.layout is layout
    return values if is_unmoved else with_layout(values, network, fit.layout), doubts


def gauge_nodes(model: Model) -> Bools:
    """The sensors that fix the frame of a map with no anchors."""
    limits = model.unknowns[POSITION].limits
    if limits is None or model.nodes.sensors < len(model.nodes):
        return np.zeros(len(model.nodes), bool)
    is_bounded: Bools = np.isfinite(limits[:, 0, 0]) | np.isfinite(limits[:, 1, 0])
    if limits.shape[1] == 3:
        is_bounded |= np.isfinite(limits[:, 2, 0]) & np.isinf(limits[:, 2, 1])
    return is_bounded


def distance_network(
    model: Model, values: Values, is_fixed: Bools, halt: Bools, only: Bools | None = None
) -> RangeNetwork | None:
    """With `only`, it has just the links of those sensors, and pseudoranges less their emissions count as distances."""
    if only is None:
        groups = [as_distances(g, terms_at(model, g, values)) for g in model.links if g.kind.distances]
    else:
        chosen = [(g, np.flatnonzero(only[g.ends[:, 0]] | only[g.ends[:, 1]])) for g in model.links if g.kind.is_length]
        own = [_dated(links.take(rows), values) for links, rows in chosen if len(rows)]
        groups = [as_distances(links, terms_at(model, links, values)) for links in own]
    limits = model.unknowns[POSITION].limits
    assert limits is not None
    return range_network(groups, values[POSITION], is_fixed, limits, model.robust, halt)


def _dated(links: Links, values: Values) -> Links:
    """Pseudoranges as ranges, with their emissions taken as known."""
    if links.events is None or not (pseudoranges := links.kind.pseudoranges):
        return links

    def distances(readings: Floats, terms: Terms) -> Floats:
        lengths = pseudoranges(readings, terms)
        return np.maximum(lengths, _LEAST_RANGE * lower_median(abs(lengths)) + 1e-50)

    flights = links.values - values[EMISSION][links.events, 0]
    return replace(links, kind=replace(links.kind, distances=distances), values=flights)


def terms_at(model: Model, links: Links, values: Values) -> Terms:
    """The calibration that reaches these links."""
    reaches = [(name, reach) for name, reach in links.kind.terms.items() if name in model.unknowns and reach != "event"]
    return {name: gather(model.term(name, reach, links), values)[0] for name, reach in reaches}


def as_distances(links: Links, terms: Terms) -> Distances:
    kind, noise = links.kind, links.noise
    assert kind.distances is not None and noise.weights is not None
    distances = kind.distances(links.values, terms)
    per_length = float(kind.span(1.0, terms))  # or for each unit of the length's logarithm
    lengths = None if noise.lengths is None else distances
    if per_length != 1 or distances is not links.values:
        noise = replace(noise, shape=noise.shape / per_length, weights=noise.weights * per_length**2, lengths=lengths)
    return Distances(links.ends, distances, noise, kind.is_logarithmic)


def with_layout(values: Mapping[str, Floats], network: RangeNetwork, layout: Floats) -> dict[str, Floats]:
    positions = values[POSITION].copy()
    positions[network.nodes] = layout
    return {**values, POSITION: positions}
