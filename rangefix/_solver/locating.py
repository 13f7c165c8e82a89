"""Hand the search the distances that a model's readings stand for, and take its layout back."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rangefix._network import Bools, Floats
from rangefix._solver.least_squares.blocks import Values, gather
from rangefix._solver.links import Links
from rangefix._solver.measurements.kind import Terms
from rangefix._solver.model import POSITION, Model
from rangefix._solver.search.fit import Fit
from rangefix._solver.search.layout import find_layout, rough_fit
from rangefix._solver.search.mover import Mover
from rangefix._solver.search.moves.alternatives import Alternatives, no_alternatives
from rangefix._solver.search.network import Distances, RangeNetwork, range_network
from rangefix._solver.search.probing import find_alternatives
from rangefix._solver.search.reweighting import reweighted


class Placed(NamedTuple):
    values: dict[str, Floats]
    fit: Fit | None  # the search's own, which probing can go on from while the model and the values stay as they are


class Doubts(NamedTuple):
    """What the search has to say against each node's position."""

    alternatives: Alternatives
    is_unverified: Bools
    images: tuple[tuple[Floats, Floats], ...] = ()  # of the tracks: a place for each knot, and what it costs more


def no_doubts(nodes: int, dimension: int) -> Doubts:
    return Doubts(no_alternatives(nodes, dimension), np.zeros(nodes, bool))


def place(model: Model, values: Values, mover: Mover, is_fixed: Bools | None = None) -> Placed:
    """The best layout of the nodes that are not fixed, which are the sensors unless `is_fixed` says otherwise.

    Their positions in `values` are guesses, or NaN.
    """
    network = distance_network(
        model, values, model.nodes.is_anchor if is_fixed is None else is_fixed, mover.progress.halt
    )
    if network is None:
        return Placed(dict(values), None)
    fit = find_layout(network, mover)
    return Placed(with_layout(values, fit.network, fit.layout), fit)


def probe(
    model: Model, placed: Placed, radio_range: float | None, has_guesses: bool, mover: Mover
) -> tuple[dict[str, Floats], Doubts]:
    """Look for other layouts that fit as well, and take any that fits better."""
    values, fit = placed
    doubts = no_doubts(*values[POSITION].shape)
    if fit is None:
        network = distance_network(model, values, model.nodes.is_anchor, mover.progress.halt)
        if network is None:
            return values, doubts
        fit = reweighted(rough_fit(network))
    network = fit.network
    # In a relative map, the sensors that are held in some axis other than height fix the frame.
    held = (np.arange(len(network.nodes)) >= network.sensors) | gauge_nodes(model)[network.nodes]
    fit, alternatives, is_unverified = find_alternatives(fit, held, radio_range, has_guesses, mover)
    sensors = network.nodes[: network.sensors]
    doubts.alternatives.places[sensors], doubts.alternatives.excess[sensors] = alternatives
    doubts.is_unverified[sensors] = is_unverified
    return with_layout(values, network, fit.layout), doubts


def gauge_nodes(model: Model) -> Bools:
    """The sensors that fix the frame of a map with no anchors."""
    limits = model.unknowns[POSITION].limits
    if limits is None or model.nodes.sensors < len(model.nodes):
        return np.zeros(len(model.nodes), bool)
    is_bounded: Bools = np.isfinite(limits[:, 0, 0]) | np.isfinite(limits[:, 1, 0])
    if limits.shape[1] == 3:
        is_bounded |= np.isfinite(limits[:, 2, 0]) & np.isinf(limits[:, 2, 1])
    return is_bounded


def distance_network(model: Model, values: Values, is_fixed: Bools, halt: Bools) -> RangeNetwork | None:
    groups = [as_distances(links, terms_at(model, links, values)) for links in model.links if links.kind.distances]
    limits = model.unknowns[POSITION].limits
    assert limits is not None
    return range_network(groups, values[POSITION], is_fixed, limits, model.robust, halt)


def terms_at(model: Model, links: Links, values: Values) -> Terms:
    reaches = links.kind.terms.items()
    return {
        name: gather(model.term(name, reach, links), values)[0] for name, reach in reaches if name in model.unknowns
    }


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
