"""A track is a line through knots, straight from each to the next. This chooses their times.

A round is the time that a kit takes to come back to the same link. There are two knots in a round, each at the time of
a reading, so a kit that reads all its links at once gets one. A gap in the readings gets a few knots of its own.
"""

from dataclasses import dataclass

import numpy as np

from rangefix._lazy import cached_property
from rangefix._network import Bools, Floats, Ints
from rangefix._solver.least_squares.blocks import Argument, block_summand
from rangefix._solver.sums import sum_by
from rangefix._solver.tracks.runs import begins_of, bounds_of, upper_median_by

TRACK = "track"  # the name of the knots' places among the unknowns
SHORTEST_ROUND_S = 0.01  # closer times come from a gateway that stamps a batch of rows as it unpacks them

# None of these is a round number, so that rounding does not decide for a kit with a steady rate.
_KNOTS_IN_ROUND, _CLOSE_KNOTS_IN_ROUND = 2.03, 8.1
_TOO_CLOSE = 0.31  # of the spacing. The prior between two knots stiffens with the cube of their closeness
_GAP_ROUNDS = 3.1  # one or two lost rounds are no gap
_SPARE_LINKS = 3  # one for an event's emission, one to show a wild reading, and one to tell which it is
_MOST_STEPS_IN_GAP = 12  # draws the growth of the radius to within a few per cent


@dataclass(frozen=True)
class Knots:
    """Those of all the tracks, by node and then by time. A track has at least two."""

    nodes: Ints
    times: Floats
    snapshots: Ints  # numbers the runs of knots that hold about one round of readings, enough for a fix
    is_in_gap: Bools

    def __len__(self) -> int:
        return len(self.times)

    @cached_property
    def begins(self) -> Bools:
        return begins_of(self.nodes)

    @cached_property
    def bounds(self) -> tuple[Ints, Ints]:
        """For each knot, the first and the last of its track."""
        return bounds_of(self.begins)

    @cached_property
    def latest(self) -> Ints:
        """The last knot of each track."""
        return self.bounds[1][self.begins]

    def around(self, reach: int) -> tuple[Ints, Ints]:
        """For each knot, those that lie `reach` before and after it, or else the ends of its track."""
        index, (firsts, lasts) = np.arange(len(self)), self.bounds
        return np.maximum(index - reach, firsts), np.minimum(index + reach, lasts)

    def between(self, nodes: Ints, times: Floats) -> tuple[Ints, Floats]:
        """For moving nodes: the knot before each time, and the share of the way from it to the next."""
        # Complex numbers sort by their real part first.
        before = np.searchsorted(self.nodes + 1j * self.times, nodes + 1j * times, side="right") - 1
        before = np.minimum(before, self.bounds[1][before] - 1)
        return before, (times - self.times[before]) / (self.times[before + 1] - self.times[before])

    def nearest(self, nodes: Ints, times: Floats) -> Ints:
        before, shares = self.between(nodes, times)
        return before + (shares > 0.5)

    def places_at(self, places: Floats, nodes: Ints, times: Floats) -> Floats:
        """`places` has a row for each knot."""
        before, shares = self.between(nodes, times)
        return places[before] + shares[:, None] * (places[before + 1] - places[before])

    def argument(self, nodes: Ints, times: Floats, is_moving: Bools, dimension: int) -> Argument:
        """The places of those of the nodes that are moving, and 0 for the others."""
        before, shares = np.zeros(len(nodes), np.int64), np.zeros(len(nodes))
        before[is_moving], shares[is_moving] = self.between(nodes[is_moving], times[is_moving])
        earlier = block_summand(TRACK, before, dimension, is_moving - shares)
        return earlier, block_summand(TRACK, before + 1, dimension, shares)

    def velocities(self, places: Floats) -> Floats:
        """That of the parabola through each knot and its neighbours; at the end of a track, that of its last step."""
        before, after = self.around(1)
        back, ahead = (self.times - self.times[before])[:, None], (self.times[after] - self.times)[:, None]
        back_weight = np.where(ahead > 0, ahead / (back + ahead), 1.0) * (back > 0)
        arriving = (places - places[before]) / np.where(back > 0, back, 1.0)
        leaving = (places[after] - places) / np.where(ahead > 0, ahead, 1.0)
        return back_weight * arriving + (1 - back_weight) * leaving


def choose_knots(nodes: Ints, times: Floats, links: Ints, is_agile: Bools, dimension: int) -> Knots:
    """There is an entry for each moving end of each reading. `links` is equal for the repeats of a link at one node.

    A node that `is_agile` gets closer knots.
    """
    order = np.lexsort((times, nodes))
    nodes, times, links = nodes[order], times[order], links[order]
    begins, count = begins_of(nodes), len(is_agile)
    cycles = np.maximum(_readings_in_round(nodes, links, count), dimension + 1)
    rounds = _round_times(times, begins, cycles[nodes])
    steps = np.diff(times, prepend=0.0)
    rounds_here = np.minimum(rounds, np.roll(rounds, 1))
    follows_gap = ~begins & (steps > _GAP_ROUNDS * rounds_here)
    spacings = rounds / np.where(is_agile, _CLOSE_KNOTS_IN_ROUND, _KNOTS_IN_ROUND)[nodes]
    chosen = _spaced(times, steps / spacings, spacings, begins, follows_gap)

    # A gap is cut into equal steps, which lead up to the knot that ends it.
    widths = np.diff(times[chosen], prepend=0.0)
    counts = np.where(follows_gap[chosen], (widths / rounds_here[chosen] + 0.37).clip(1, _MOST_STEPS_IN_GAP), 1)
    counts = counts.astype(np.int64)
    owner = np.arange(len(chosen)).repeat(counts)
    steps_left = counts.cumsum()[owner] - 1 - np.arange(len(owner))

    # A snapshot takes the knots of a round, or fewer if those hold links enough.
    of_round = cycles / np.bincount(nodes, minlength=count).clip(min=1)
    of_enough = (dimension + _SPARE_LINKS) / sum_by(nodes, begins_of(links), count).clip(min=1)
    in_snapshot = np.minimum(of_round, of_enough) * np.bincount(nodes[chosen], minlength=count)
    in_snapshot = np.ceil(in_snapshot - 0.2).clip(min=1).astype(np.int64)[nodes[chosen]]
    since_gap = np.arange(len(chosen)) - bounds_of((begins | follows_gap)[chosen])[0]
    snapshots = (since_gap % in_snapshot == 0).cumsum() - 1
    knot_times = times[chosen][owner] - steps_left * (widths / counts)[owner]
    return Knots(nodes[chosen][owner], knot_times, snapshots[owner], steps_left > 0)


def _readings_in_round(nodes: Ints, links: Ints, count: int) -> Ints:
    """For each node, how many readings usually pass until a link that it has left comes again."""
    order = links.argsort(kind="stable")
    waits = np.diff(order)
    counted = (np.diff(links[order]) == 0) & (waits > 1)
    return upper_median_by(nodes[order[1:][counted]], waits[counted], count).astype(np.int64)


def _round_times(times: Floats, begins: Bools, cycles: Ints) -> Floats:
    """For each reading, the shorter of the rounds before and after it, so that a gap beside it does not count."""
    index, (firsts, lasts) = np.arange(len(times)), bounds_of(begins)
    rounds = times[lasts] - times[firsts]
    for other in (index - cycles, index + cycles):
        widths = abs(times.take(other, mode="clip") - times)
        np.minimum(rounds, widths, out=rounds, where=(other >= firsts) & (other <= lasts) & (widths > 0))
    return np.maximum(rounds, SHORTEST_ROUND_S)


def _spaced(times: Floats, advances: Floats, spacings: Floats, begins: Bools, follows_gap: Bools) -> Ints:
    """Readings about a spacing apart, with those at the ends of each track and of each gap.

    `advances` is the time since the reading before, in spacings.
    """
    restarts = begins | follows_gap | (advances >= 1)
    phases = np.where(restarts, 0.0, advances).cumsum()
    phases = np.floor(phases - phases[bounds_of(restarts)[0]])
    is_last = np.roll(begins, -1)
    chosen = np.flatnonzero(restarts | is_last | np.roll(follows_gap, -1) | (np.diff(phases, prepend=0.0) > 0))
    is_close = (np.diff(times[chosen], prepend=0.0) < _TOO_CLOSE * spacings[chosen]) & ~begins[chosen]
    chosen = chosen[~is_close | is_last[chosen] | follows_gap[chosen]]
    crowds_last = np.roll((np.diff(times[chosen], prepend=0.0) < _TOO_CLOSE * spacings[chosen]) & is_last[chosen], -1)
    return chosen[~crowds_last | begins[chosen]]
