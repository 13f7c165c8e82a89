"""The nodes as the solver numbers them: the sensors that can be placed, part by part, and then the anchors.

The order follows from the readings' values, and not from the order of the rows or from the ids. So those change no
random draw, and no result. Neighbours get near numbers, which keeps them near in memory.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rangefix._lazy import cached_property
from rangefix._network import Bools, Floats, Ints, Network, Readings
from rangefix._solver.least_squares.noise import joined
from rangefix._solver.search.regions import Regions, reachable_parts
from rangefix._solver.sums import per_node

_FARTHEST_GUESS = 1e6  # times the size of the site; a guess beyond it would overflow in a fourth power


@dataclass(frozen=True)
class Nodes:
    """Coordinates are taken from `origin`, so that those of a national grid lose no digits."""

    in_network: Ints  # each node's number in the Network
    numbers: Ints  # the inverse; a sensor that cannot be placed has the number of nodes
    parts: Regions  # groups of sensors that only anchors join; each is one run of numbers
    origin: Floats

    @property
    def sensors(self) -> int:
        return len(self.parts.members)

    def __len__(self) -> int:
        return len(self.in_network)

    @cached_property
    def is_anchor(self) -> Bools:
        return np.arange(len(self)) >= self.sensors

    def in_network_order(self, values: Floats) -> Floats:
        """With NaN for a sensor that cannot be placed."""
        ordered = np.full((len(self.numbers), *values.shape[1:]), np.nan)
        ordered[self.in_network] = values
        return ordered


def number_nodes(readings: Sequence[Readings], anchors: Floats, count: int) -> Nodes:
    """`count` is the number of the network's nodes, of which the last are the `anchors`."""
    sensors = count - len(anchors)
    signatures, pairs = np.zeros(count), [np.empty((0, 2), np.int64)]
    for found in readings:
        signatures += per_node(found.ends, abs(found.values), count)
        pairs.append(found.ends[:, :2])
        if found.ends.shape[1] == 3:
            pairs.append(found.ends[:, [2, 1]])
    # Rounded, so that the order of a sum does not decide between two that are equal.
    ranks = signatures.astype(np.float32).argsort(kind="stable")
    ends = np.ascontiguousarray(joined(pairs[1:] or pairs))
    parts = reachable_parts(ends, np.arange(count) >= sensors, ranks)
    in_network = np.concatenate([parts.members, ranks[ranks >= sensors]])
    numbers = np.full(count, len(in_network))
    numbers[in_network] = np.arange(len(in_network))
    origin = (anchors.min(axis=0) + anchors.max(axis=0)) / 2 if len(anchors) else np.zeros(anchors.shape[1])
    return Nodes(in_network, numbers, Regions(parts.starts, np.arange(len(parts.members))), origin)


def given_positions(network: Network, nodes: Nodes, size: float) -> Floats:
    """The anchors, as a saved calibration places them or else the request; the sensors' guesses, or NaN."""
    positions = np.concatenate([network.initial, network.anchors])
    if "anchors" in network.known:
        positions = np.where(np.isnan(network.known["anchors"]), positions, network.known["anchors"])
    positions = positions.take(nodes.in_network, axis=0) - nodes.origin
    positions[: nodes.sensors] = positions[: nodes.sensors].clip(-_FARTHEST_GUESS * size, _FARTHEST_GUESS * size)
    return positions


def position_limits(network: Network, nodes: Nodes) -> Floats:
    """(nodes, dimension, 2): lowest and highest. They are equal for a known height, and open for an anchor."""
    limits = np.empty((len(nodes), network.dimension, 2))
    sensors, anchors = limits[: nodes.sensors], limits[nodes.sensors :]
    sensors[..., 0], sensors[..., 1] = network.lower - nodes.origin, network.upper - nodes.origin
    anchors[:] = -np.inf, np.inf
    if network.dimension == 3:
        heights = network.heights[nodes.in_network[: nodes.sensors]] - nodes.origin[2]
        sensors[~np.isnan(heights), 2] = heights[~np.isnan(heights), None]
    return limits
