"""A Network as a Model, with all that the request says of its values."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rangefix._network import Bools, Floats, Ints, Network, Readings
from rangefix._solver.least_squares.blocks import Prior, Unknowns, Values
from rangefix._solver.least_squares.noise import NoiseModel
from rangefix._solver.least_squares.scale import lower_median
from rangefix._solver.links import Links, links_of
from rangefix._solver.measurements import KINDS
from rangefix._solver.measurements.kind import EMISSION, Terms
from rangefix._solver.model import POSITION, Model
from rangefix._solver.nodes import Nodes, given_positions, number_nodes, position_limits
from rangefix._solver.terms import shared_terms, solver_terms

STATED_ANCHORS = "anchors with sigma"  # the name of their prior
_FREE_SPACE = {"rssi_at_1m": -40.0, "exponent": 2.0}  # at 2.4 GHz; stands in until a missing model has been fitted


def build_model(
    network: Network, robust: bool, relative_sigma: bool, is_moving: Bools | None = None
) -> tuple[Model, dict[str, Floats]]:
    """Every term is held. A sensor's position is NaN unless it has a guess."""
    readings = [found for name, found in network.readings.items() if name in KINDS]
    nodes = number_nodes(readings, network.anchors, len(network.ids))
    used = {name for kind in network.readings if kind in KINDS for name in KINDS[kind].terms}
    stand_ins = {name: np.asarray(value) for name, value in _FREE_SPACE.items()}
    terms = solver_terms(stand_ins | network.stated | network.known, nodes, used)
    size = site_size(network, shared_terms(terms))
    positions, limits = given_positions(network, nodes, size), position_limits(network, nodes)
    is_moving = None if is_moving is None else is_moving[nodes.in_network]
    all_links = _all_links(network, nodes, shared_terms(terms), size, robust, relative_sigma, is_moving)

    is_free = limits[..., 0] < limits[..., 1]
    is_free[nodes.sensors :] = False
    priors: tuple[Prior, ...] = ()
    if len(entries := _rough_anchor_entries(network, nodes, all_links)):
        is_free.reshape(-1)[entries] = True
        sigmas = network.anchor_sigmas[nodes.in_network[nodes.sensors :] - network.sensors].ravel()
        noise = NoiseModel(sigmas[entries - nodes.sensors * network.dimension], "exact")
        priors = (Prior(STATED_ANCHORS, entries, positions.take(entries), noise),)
    unknowns = {POSITION: Unknowns(is_free, limits, priors)}
    unknowns |= {name: Unknowns(np.zeros(value.shape, bool)) for name, value in terms.items()}
    if events := _event_count(all_links):
        unknowns[EMISSION], terms[EMISSION] = Unknowns(np.ones((events, 1), bool)), np.zeros((events, 1))
    links = _fitted_links(all_links, nodes, is_free)
    return Model(unknowns, robust, nodes, links, all_links), {POSITION: positions, **terms}


def with_readings_of(network: Network, model: Model, values: Values, relative_sigma: bool) -> Model:
    """The model for a network that differs from its own only in the values of its readings, heights and bounds."""
    terms, nodes = shared_terms(values), model.nodes
    is_moving = model.tracks.is_moving if model.tracks else None
    all_links = _all_links(network, nodes, terms, site_size(network, terms), model.robust, relative_sigma, is_moving)
    positions = replace(model.unknowns[POSITION], limits=position_limits(network, nodes))
    links = all_links if model.links is model.all_links else _fitted_links(all_links, nodes, positions.is_free)
    return replace(model.with_unknowns({POSITION: positions}), links=links, all_links=all_links)


def rough_terms(network: Network) -> Terms:
    """The shared terms before there is a model: near enough to tell the length of a link."""
    terms = {name: np.asarray(value) for name, value in (_FREE_SPACE | network.stated | network.known).items()}
    return {name: value for name, value in terms.items() if not value.ndim}


def site_size(network: Network, terms: Terms) -> float:
    """The span of the anchors, or a typical range if that is more."""
    sizes = [float((network.anchors.max(axis=0) - network.anchors.min(axis=0)).max())] if len(network.anchors) else []
    for name, found in network.readings.items():
        if name in KINDS and (distances := KINDS[name].distances):
            sizes.append(float(distances(np.array([lower_median(found.values)]), terms)[0]))
        elif name in KINDS and (pseudoranges := KINDS[name].pseudoranges):
            sizes.append(float(pseudoranges(np.array([lower_median(abs(found.values))]), terms)[0]))
    return max(sizes, default=0.0) or 1.0


def _all_links(
    network: Network,
    nodes: Nodes,
    terms: Terms,
    size: float,
    robust: bool,
    relative_sigma: bool,
    is_moving: Bools | None,
) -> tuple[Links, ...]:
    every: list[Links] = []
    for name, kind in KINDS.items():
        for readings, move in _by_motion(network.readings[name], nodes, is_moving) if name in network.readings else ():
            first = _event_count(every)  # `links_of` numbers its events from 0
            groups = links_of(kind, readings, nodes, terms, size, robust, relative_sigma, move)
            every += [g if g.events is None else replace(g, events=first + g.events) for g in groups]
    return tuple(every)


def _event_count(groups: Sequence[Links]) -> int:
    return max((int(links.events.max()) + 1 for links in groups if links.events is not None), default=0)


def _by_motion(readings: Readings, nodes: Nodes, is_moving: Bools | None) -> list[tuple[Readings, bool]]:
    """Those between still nodes; and those with a moving end and a time, track by track and in the order of time."""
    if is_moving is None:
        return [(readings, False)]
    ends = nodes.numbers[readings.ends[:, :2]]
    moves = np.append(is_moving, False)[ends]
    moves = moves[:, 0] | moves[:, 1]
    if readings.events is not None or readings.ends.shape[1] == 3:  # a signal that a moving receiver hears stays whole
        senders = readings.ends[:, int(readings.events is None)]
        moves = np.isin(senders, senders[moves])
    timed = np.flatnonzero(moves & ~np.isnan(readings.times))
    first, second = ends[timed].T
    timed = timed[np.lexsort((np.maximum(first, second), readings.times[timed], np.minimum(first, second)))]
    return [(readings.take(rows), move) for rows, move in ((np.flatnonzero(~moves), False), (timed, True)) if len(rows)]


def _rough_anchor_entries(network: Network, nodes: Nodes, all_links: tuple[Links, ...]) -> Ints:
    """Among the flattened positions: the coordinates with a sigma, of the anchors that have a reading."""
    if not network.anchor_sigmas.any() or not all_links:
        return np.empty(0, np.int64)
    is_heard = np.bincount(np.concatenate([links.ends.ravel() for links in all_links]), minlength=len(nodes)) > 0
    is_rough = network.anchor_sigmas[nodes.in_network[nodes.sensors :] - network.sensors] > 0
    is_rough &= is_heard[nodes.sensors :, None]
    if "anchors" in network.known:  # a survey has replaced the rough coordinates
        is_rough &= np.isnan(network.known["anchors"][nodes.in_network[nodes.sensors :]])
    return np.flatnonzero(is_rough) + nodes.sensors * network.dimension


def _fitted_links(all_links: tuple[Links, ...], nodes: Nodes, is_free: Bools) -> tuple[Links, ...]:
    """All but those between two held anchors, unless they date an event. `all_links` itself, if that is all."""
    if all(np.minimum(*links.ends.T).max() < nodes.sensors for links in all_links):
        return all_links
    is_movable = is_free.any(axis=1) | ~nodes.is_anchor
    chosen = [is_movable[g.ends[:, 0]] | is_movable[g.ends[:, 1]] | (g.events is not None) for g in all_links]
    if all(rows.all() for rows in chosen):
        return all_links
    return tuple(links.take(np.flatnonzero(rows)) for links, rows in zip(all_links, chosen, strict=True) if rows.any())
