"""A solution with tracks, frozen, with what follows from it."""

from dataclasses import dataclass

import numpy as np

from rangefix._lazy import cached_property
from rangefix._network import Floats, Ints
from rangefix._solver.least_squares.covariance import Covariance
from rangefix._solver.least_squares.noise import joined
from rangefix._solver.least_squares.solution import Solution
from rangefix._solver.measurements.kind import EMISSION
from rangefix._solver.model import Model
from rangefix._solver.sums import sum_by
from rangefix._solver.tracks.knots import Knots
from rangefix._solver.tracks.persistence import persistence
from rangefix._solver.tracks.prior import Tracks
from rangefix._solver.tracks.rows import Sights, TimedRows, sights_of

_LONG_STRETCHES = (
    8.0,
    64.0,
)  # fixes. An offset that was fitted hides a link's mean over the whole track, but not these


@dataclass(frozen=True)
class TrackFit:
    solution: Solution[Model]
    covariance: Covariance
    rows: TimedRows

    @property
    def model(self) -> Model:
        return self.solution.problem

    @property
    def tracks(self) -> Tracks:
        assert self.model.tracks
        return self.model.tracks

    @property
    def knots(self) -> Knots:
        return self.tracks.knots

    @cached_property
    def sights(self) -> Sights:
        return sights_of(self.model, self.solution.values)

    @cached_property
    def leverages(self) -> Floats:
        """For each of the `rows`, the share of its error that its track takes up. Two tracks take half each."""
        leverages = (1 - self.covariance.redundancy)[self.rows.rows]
        if EMISSION in self.model.unknowns:
            leverages = (leverages - self._shares_of_events[self.rows.rows]).clip(min=0)
        return leverages / (1 + self.tracks.is_moving[self.rows.others])

    def less_emissions(self, changes: Floats) -> Floats:
        """What would be left of a change in each of the `rows`, once each event's emission had followed."""
        if EMISSION not in self.model.unknowns:
            return changes
        events, shares = self._events[self.rows.rows], self._shares_of_events[self.rows.rows]
        return changes - sum_by(events, shares * changes)[events]

    @cached_property
    def _events(self) -> Ints:
        """For each link: its event, counted from 1; or 0."""
        return joined([np.zeros(len(g.ends), int) if g.events is None else g.events + 1 for g in self.model.links])

    @cached_property
    def _shares_of_events(self) -> Floats:
        """For each link, its share of its event's weight."""
        weights = self.solution.weights[: len(self._events)] * (self._events > 0)
        return weights / (sum_by(self._events, weights)[self._events] + 1e-300)

    @cached_property
    def persistence(self) -> Floats:
        """For each node, the factor by which errors that persist raise the variance of a point of its track."""
        return self._persistence(1.0)

    @cached_property
    def lasting_persistence(self) -> Floats:
        """The same for an average over the whole track."""
        fixes = self.leverages.sum() / len(self.knots.latest) / self.model.nodes.origin.size
        stretches = [np.inf, *(length for length in _LONG_STRETCHES if 2 * length < fixes)]
        return np.maximum.reduce([self.persistence, *map(self._persistence, stretches)])

    def _persistence(self, fixes: float) -> Floats:
        return persistence(self.solution, self.rows, self.leverages, fixes)
