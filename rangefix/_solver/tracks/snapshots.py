"""Snapshots: stretches of a track that hold about one round of readings, and so are enough for a fix."""

from dataclasses import dataclass

import numpy as np

from rangefix._lazy import cached_property
from rangefix._network import Bools, Floats, Ints
from rangefix._solver.model import Model
from rangefix._solver.sums import sum_by
from rangefix._solver.tracks.knots import Knots
from rangefix._solver.tracks.rows import timed_ends
from rangefix._solver.tracks.runs import begins_of, upper_median_by
from rangefix._solver.tracks.stand_ins import Choose

_SLICE_ROUNDS = 1.3  # so that a slice which cuts through a round still holds about all the links


@dataclass(frozen=True)
class Snapshots:
    """By node and then by time."""

    nodes: Ints
    starts: Floats
    times: Floats  # the mean of each one's readings

    def __len__(self) -> int:
        return len(self.nodes)

    @cached_property
    def _keys(self) -> Floats:
        return self.nodes + 1j * self.starts

    def at(self, nodes: Ints, times: Floats) -> Ints:
        return np.searchsorted(self._keys, nodes + 1j * times, side="right") - 1

    def among(self, chosen: Ints) -> Choose:
        """Tells which of the `chosen` a reading is in."""
        numbers = np.full(len(self), -1)
        numbers[chosen] = np.arange(len(chosen))
        return lambda nodes, times: numbers[self.at(nodes, times)]


def snapshots_of(model: Model) -> Snapshots:
    """Tags that range to each other share theirs, so that each moment makes a small network of its own."""
    assert model.tracks
    knots, (nodes, others, times, _) = model.tracks.knots, timed_ends(model.links, model.tracks.is_moving)
    firsts = np.flatnonzero(begins_of(knots.snapshots))
    owners, starts = knots.nodes[firsts], (knots.times[firsts] + knots.times[firsts - 1]) / 2
    starts[knots.begins[firsts]] = knots.times[knots.begins]
    if (is_to_peer := model.tracks.is_moving[others]).any():
        owners, starts = _sliced(
            owners, starts, nodes, times, np.bincount(nodes[is_to_peer], None, nodes.max() + 1) > 0
        )
    found = Snapshots(owners, starts, starts).at(nodes, times)
    return Snapshots(owners, starts, sum_by(found, times) / np.bincount(found))


def _sliced(owners: Ints, starts: Floats, nodes: Ints, times: Floats, has_peers: Bools) -> tuple[Ints, Floats]:
    """The snapshots of the nodes with peers become the slices of time in which they have readings."""
    is_inner = ~begins_of(owners)[1:] & has_peers[owners[1:]]
    rounds = upper_median_by(owners[1:][is_inner], np.diff(starts)[is_inner], len(has_peers))
    width = _SLICE_ROUNDS * np.median(rounds[rounds > 0]) if is_inner.any() else np.ptp(times) + 1
    slices = np.floor(times[has_peers[nodes]] / width) - 1e-6  # begun a little early, against rounding
    keys = np.unique(
        np.append(nodes[has_peers[nodes]] + 1j * slices * width, (owners + 1j * starts)[~has_peers[owners]])
    )
    found = np.searchsorted(keys, nodes + 1j * times, side="right") - 1
    keys = keys[np.unique(found)]
    return keys.real.astype(np.int64), keys.imag.astype(float)


def at_knots(knots: Knots, nodes: Ints, times: Floats, places: Floats) -> Floats:
    """Straight lines between some places of each node, at rest beyond them. 0 for a node that has none."""
    firsts, ends = np.searchsorted(nodes, knots.nodes), np.searchsorted(nodes, knots.nodes, side="right")
    after = np.searchsorted(nodes + 1j * times, knots.nodes + 1j * knots.times)
    before, after = np.maximum(after - 1, firsts).clip(max=len(nodes) - 1), np.minimum(after, ends - 1)
    widths = times[after] - times[before]
    shares = (knots.times - times[before]) / np.where(widths > 0, widths, np.inf)
    return (places[before] + shares[:, None] * (places[after] - places[before])) * (ends > firsts)[:, None]
