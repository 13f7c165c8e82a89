"""What the placement is given: the links of every kind with their noise, and which nodes it may move.

A layout is (nodes, dimension), with NaN for a node that is not placed yet.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from rangefix._lazy import cached_property
from rangefix._network import Bools, Floats, Ints
from rangefix._solver.groups import components, median_by, numbered, runs
from rangefix._solver.least_squares.noise import Noise, assumed_noise, joined
from rangefix._solver.least_squares.scale import lower_median
from rangefix._solver.links import Links
from rangefix._solver.measurements.kind import Terms
from rangefix._solver.sums import sum_by


class Group(NamedTuple):
    """Links with their calibration, which is held, and their noise."""

    links: Links
    terms: Terms  # (links,) or (1,)
    noise: Noise

    def take(self, rows: Ints) -> Self:
        terms = {name: term if len(term) == 1 else term[rows] for name, term in self.terms.items()}
        return type(self)(self.links.take(rows), terms, replace(self.noise, shape=self.noise.shape[rows]))

    def emissions(self, layout: Floats) -> Floats:
        """For each link, the emission that would make it fit. NaN if an end is not placed."""
        start, end = (layout.take(nodes, axis=0).T for nodes in self.links.ends.T)
        return self.links.values - self.links.kind.predict(start, end, self.terms).values


class Incident(NamedTuple):
    """The links of some nodes, node after node."""

    owners: Ints  # which of those nodes
    rows: Ints
    sides: Ints  # 0 if the node is the link's `from`, and 1 if it is its `to`
    others: Ints

    def take(self, chosen: Bools | Ints) -> "Incident":
        return Incident._make(column[chosen] for column in self)


@dataclass(frozen=True)
class Wiring:
    """Which links meet where. Rows are numbered through all the groups."""

    ends: Ints
    events: Ints  # -1 for a link that has none
    group_starts: Ints
    is_fixed: Bools

    @cached_property
    def event_count(self) -> int:
        return int(self.events.max()) + 1

    @cached_property
    def degrees(self) -> Ints:
        return np.bincount(self.ends.ravel(), minlength=len(self.is_fixed))

    @cached_property
    def begins_event(self) -> Bools:
        """For each row, whether it is the first of an event."""
        return (np.bincount(numbered(self.events)[1], minlength=len(self.events)) > 0) & (self.events >= 0)

    @cached_property
    def has_events(self) -> Bools:
        """For each node, whether it sends an event, or hears that of a fixed node."""
        senders, receivers = self.ends[self.events >= 0].T
        return np.bincount(np.where(self.is_fixed[senders], receivers, senders), minlength=len(self.is_fixed)) > 0

    @cached_property
    def parts(self) -> Ints:
        """For each node. Sensors in different parts share no link and no event."""
        nodes, (first, second) = len(self.is_fixed), self.ends.T
        first = np.where(self.is_fixed[first] & (self.events >= 0), nodes + self.events, first)
        joins = ~np.append(self.is_fixed, False)[first.clip(max=nodes)] & ~self.is_fixed[second]
        return components(first[joins], second[joins], nodes + self.event_count)[:nodes]

    @cached_property
    def row_parts(self) -> Ints:
        first, second = self.ends.T
        return self.parts[np.where(self.is_fixed[first], second, first)]

    @cached_property
    def part_sizes(self) -> Ints:
        """For each node, that of its part."""
        return np.bincount(self.parts)[self.parts]

    def per_part(self, values: Floats | Bools) -> Floats:
        """For each node, the sum over the links of its part."""
        return sum_by(self.row_parts, values, self.parts.max() + 1)[self.parts]

    def in_part_with(self, chosen: Bools) -> Bools:
        """For each node, whether its part has one of the chosen nodes."""
        return sum_by(self.parts, chosen)[self.parts] > 0

    def incident(self, nodes: Ints) -> Incident:
        places, owners = runs(self._slot_starts[nodes], self.degrees[nodes])
        slots = self._slots[places]
        return Incident(owners, slots >> 1, slots & 1, self.ends.ravel()[slots ^ 1])

    def by_group(self, rows: Ints) -> Iterable[tuple[int, Ints, Ints]]:
        """For each group that has any of these rows: its number, where they are in `rows`, and their numbers in it."""
        for group, (start, stop) in enumerate(zip(self.group_starts, self.group_starts[1:], strict=False)):
            if len(chosen := np.flatnonzero((rows >= start) & (rows < stop))):
                yield group, chosen, rows[chosen] - start

    @cached_property
    def _slots(self) -> Ints:
        flat = self.ends.ravel()
        return np.sort(flat * len(flat) + np.arange(len(flat))) % len(flat)

    @cached_property
    def _slot_starts(self) -> Ints:
        return self.degrees.cumsum() - self.degrees


@dataclass(frozen=True)
class Survey:
    groups: list[Group]
    wiring: Wiring
    limits: Floats  # (nodes, dimension, 2)
    size: float  # of the site
    robust: bool
    halt: Bools

    @cached_property
    def is_free(self) -> Bools:
        """(nodes, dimension)."""
        return (self.limits[..., 0] < self.limits[..., 1]) & ~self.wiring.is_fixed[:, None]

    @cached_property
    def is_distance(self) -> Bools:
        """For each row."""
        return self.per_row(group.links.kind.distances is not None for group in self.groups)

    @cached_property
    def is_mixed(self) -> Bools:
        """For each node, whether it is a sensor whose part has a link that is not a distance."""
        return (self.wiring.per_part(~self.is_distance) > 0) & ~self.wiring.is_fixed

    @cached_property
    def is_cooperative(self) -> Bools:
        """The same, in a part of several sensors."""
        return self.is_mixed & (self.wiring.part_sizes > 1)

    def with_noise(self, noise: Iterable[Noise]) -> Self:
        return replace(self, groups=[group._replace(noise=own) for group, own in zip(self.groups, noise, strict=True)])

    def roughly(self) -> Self:
        return self.with_noise(assumed_noise(group.links.noise, is_rough=True) for group in self.groups)

    def cautiously(self) -> Self:
        return self.with_noise(replace(group.noise, scale=group.noise.cautious) for group in self.groups)

    def per_row(self, values: Iterable[bool]) -> Bools:
        """A value for each group, repeated for its rows."""
        return np.repeat(list(values), np.diff(self.wiring.group_starts))

    def emissions(self, layout: Floats) -> Floats:
        """For each event, from its links that have both ends placed, or NaN. A last entry of 0 is for no event."""
        own = [group for group in self.groups if group.links.events is not None]
        if not own:
            return np.zeros(1)
        events = self.wiring.events[self.wiring.events >= 0]
        return np.append(median_by(events, joined([g.emissions(layout) for g in own]), self.wiring.event_count), 0.0)

    def guessed_emissions(self, nearest: float) -> Floats:
        """With no layout: before each event's first arrival by `nearest` times the typical delay of the later ones."""
        emissions = np.full(self.wiring.event_count, np.inf)
        for links, _, _ in self.groups:
            if links.events is not None:
                firsts = np.full(len(emissions), np.inf)
                np.minimum.at(firsts, links.events, links.values)
                delay = lower_median(links.values - firsts[links.events])
                emissions = np.minimum(emissions, firsts - nearest * delay)
        return emissions

    def within_limits(self, nodes: Ints, places: Floats) -> Floats:
        """A place outside is mirrored in. A limit is often the anchors' plane, where no derivative leads off it."""
        limits = self.limits.take(nodes, axis=0)
        mirrored = 2 * places.clip(limits[..., 0], limits[..., 1]) - places
        return mirrored.clip(limits[..., 0], limits[..., 1])


def wiring_of(groups: list[Group], is_fixed: Bools) -> Wiring:
    every = [group.links for group in groups]
    events = [np.full(len(links.ends), -1) if links.events is None else links.events for links in every]
    starts = np.cumsum([0, *(len(links.ends) for links in every)])
    return Wiring(joined([links.ends for links in every]), joined(events), starts, is_fixed)


def new_survey(
    groups: list[Group], fixed: Floats, is_fixed: Bools, limits: Floats, robust: bool, halt: Bools
) -> Survey:
    """`fixed` has the places of the fixed nodes. A node with no link counts as fixed too."""
    wiring = wiring_of(groups, is_fixed)
    sizes = [float(np.ptp(fixed, axis=0).max())] if len(fixed) else []
    for links, terms, _ in groups:
        if lengths := links.kind.distances or links.kind.pseudoranges:
            sizes.append(lower_median(abs(lengths(links.values, terms))))
    wiring = replace(wiring, is_fixed=is_fixed | (wiring.degrees == 0))
    return Survey(groups, wiring, limits, max(sizes, default=0.0) or 1.0, robust, halt)
