"""A Network as the solver takes it: only the sensors that can be placed, part by part, in a frame about 1 across."""

from dataclasses import dataclass

import numpy as np

from rangefix._network import Bools, Floats, Ints, Network
from rangefix._solver.model.problem import build_graph
from rangefix._solver.regions import Regions, clusters, select, sizes
from rangefix._solver.sums import middle

_FARTHEST_GUESS = 1e6


@dataclass(frozen=True)
class Setup:
    """Nodes are renumbered so that neighbours lie close in memory, and each part is one run of numbers."""

    nodes: Ints  # each node's number in the Network; all its anchors come last, in their order
    parts: Regions  # groups of sensors that only anchors join
    origin: Floats
    scale: float
    guess: Floats  # (nodes, dimension): the anchors, and the caller's guesses or NaN
    limits: Floats
    radio_range: float | None

    # Readings that involve a placed sensor, the lower node first.
    ends: Ints
    distances: Floats
    sigmas: Floats  # NaN where none is stated; of the logarithm of the distance for a signal strength
    is_rssi: Bools
    db_per_log_distance: float

    @property
    def sensors(self) -> int:
        return len(self.limits)

    def in_callers_frame(self, layout: Floats) -> Floats:
        return self.origin + self.scale * layout


def set_up(network: Network) -> Setup:
    parts = _placeable_parts(network)
    nodes = np.concatenate([parts.members, np.arange(network.sensors, len(network.ids))])
    numbers = np.full(len(network.ids), len(nodes))
    numbers[nodes] = np.arange(len(nodes))
    first, second = numbers[network.ends].T
    used = np.minimum(first, second) < len(parts.members)
    ends = np.column_stack([np.minimum(first, second)[used], np.maximum(first, second)[used]])
    distances, is_rssi = network.distances[used], network.is_rssi[used]
    origin, scale = _frame(network, distances)

    limits = np.empty((len(parts.members), network.dimension, 2))
    limits[..., 0], limits[..., 1] = network.lower, network.upper
    heights = network.heights[parts.members]
    limits[~np.isnan(heights), -1] = heights[~np.isnan(heights), None]
    guess = (np.vstack([network.initial[parts.members], network.anchors]) - origin) / scale
    return Setup(
        nodes=nodes,
        parts=Regions(parts.starts, np.arange(len(parts.members))),
        origin=origin,
        scale=scale,
        guess=guess.clip(-_FARTHEST_GUESS, _FARTHEST_GUESS),
        limits=(limits - origin[:, None]) / scale,
        radio_range=network.radio_range and network.radio_range / scale,
        ends=ends,
        distances=distances / scale,
        sigmas=network.sigmas[used] / np.where(is_rssi, network.db_per_log_distance, scale),
        is_rssi=is_rssi,
        db_per_log_distance=network.db_per_log_distance,
    )


def _placeable_parts(network: Network) -> Regions:
    """Those that reach an anchor. If none does and there are no anchors, the largest."""
    ends = np.ascontiguousarray(network.ends)
    parts = clusters(build_graph(ends, len(network.ids)), np.ones(network.sensors, bool))
    counts = sizes(parts)
    if not len(counts):
        return parts
    if not len(network.anchors):
        return select(parts, (np.arange(len(counts)) == counts.argmax()) & (counts > 1))
    hears_anchor = np.zeros(len(network.ids), bool)
    for own, other in (ends.T, ends.T[::-1]):
        hears_anchor[own[other >= network.sensors]] = True
    return select(parts, np.logical_or.reduceat(hears_anchor[parts.members], parts.starts[:-1]))


def _frame(network: Network, distances: Floats) -> tuple[Floats, float]:
    """Centred on the anchors, which span 1: the unit in which the published DSTA takes its steps."""
    typical = middle(distances) if len(distances) else 1.0
    if not len(network.anchors):
        return np.zeros(network.dimension), typical
    low, high = network.anchors.min(axis=0), network.anchors.max(axis=0)
    return (low + high) / 2, max(float((high - low).max()), typical)
