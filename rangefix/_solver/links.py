"""Readings as the solver fits them: in groups that share a kind and a model of noise, with repeats combined."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rangefix._network import Bools, Floats, Ints, Readings
from rangefix._solver.events import as_signals, merged
from rangefix._solver.least_squares.noise import NoiseModel, Trust
from rangefix._solver.least_squares.scale import lower_median
from rangefix._solver.measurements.kind import Kind, Terms
from rangefix._solver.nodes import Nodes
from rangefix._solver.repeats import Combined, combine_repeats, unwrapped
from rangefix._solver.resolution import resolution_of
from rangefix._solver.sums import lower_first

_FINEST = 1e-6  # of a kind's span. Exact data would otherwise get weights that rounding errors could not live up to


@dataclass(frozen=True)
class Links:
    name: str  # unique among a model's groups
    kind: Kind
    ends: Ints  # (links, 2): `from` and `to`; for a symmetric kind, the lower node first
    values: Floats
    noise: NoiseModel
    scatter: float  # of the repeats about their links: what the caller's objective adds to the links' own misfit
    times: Floats | None = None  # where an end of each link moves. Repeats are then links of their own
    events: Ints | None = None  # for a kind that has them: each link's block of the emissions
    sources: Ints | None = None  # with those: the request's row of one of each link's readings

    def take(self, rows: Ints) -> Self:
        times = None if self.times is None else self.times[rows]
        events, sources = (None if own is None else own[rows] for own in (self.events, self.sources))
        ends, noise = self.ends.take(rows, axis=0), self.noise.take(rows)
        return replace(
            self, ends=ends, values=self.values[rows], noise=noise, times=times, events=events, sources=sources
        )


def links_of(
    kind: Kind,
    readings: Readings,
    nodes: Nodes,
    terms: Terms,
    size: float,
    robust: bool,
    relative_sigma: bool,
    move: bool,
) -> list[Links]:
    """Those with a stated sigma, and those without. Links between anchors are among them.

    `terms` are the shared ones, as far as they are known. `size` stands in for a length that is not measured.
    """
    signals = as_signals(readings)
    ends, values, sigmas = nodes.numbers.take(signals.ends), signals.values, signals.sigmas
    is_placed: Bools | slice = slice(None)
    if len(nodes) < len(nodes.numbers):
        is_placed = ends[:, 0] < len(nodes)
        ends, values, sigmas = ends[is_placed], values[is_placed], sigmas[is_placed]
    if not len(ends):
        return []
    if kind.is_symmetric:
        ends = lower_first(ends)
    senders = ends[:, 0]
    if signals.events is not None:
        events = signals.events[is_placed]  # each has one sender, and so stands for it from here on
        senders, values = merged(events if move else senders, ends[:, 1], events, values, robust)
    pairs = np.arange(len(ends)) if move else senders * len(nodes) + ends[:, 1]
    if kind.period:
        values = unwrapped(pairs, values, kind.period)
    spans = kind.span(kind.distances(values, terms) if kind.distances else size, terms)
    combined = combine_repeats(
        pairs,
        values,
        sigmas,
        kind.nominal_sigma(terms),
        kind.usual_noise * spans,
        robust,
    )
    ends = ends.take(combined.firsts, axis=0)
    is_stated = combined.is_stated
    groups = []
    for stated, rows in _by_flag(is_stated):
        own = Combined._make(column[rows] for column in combined)
        trust: Trust = ("relative" if relative_sigma else "stated") if stated else "unknown"
        noise = _noise_model(kind, own, terms, size, trust, resolution_of(values, sigmas) if not stated else 0.0)
        name = f"{kind.name} with sigma" if stated else kind.name
        links = Links(name, kind, ends[rows], own.values, noise, float(own.scatter.sum()))
        if signals.events is not None:
            links = replace(links, events=senders[own.firsts], sources=signals.rows[is_placed][own.firsts])
        groups.append(
            replace(links, name=f"{name} on tracks", times=signals.times[is_placed][own.firsts]) if move else links
        )
    return groups


def _by_flag(flags: Bools) -> list[tuple[bool, Bools | slice]]:
    count = np.count_nonzero(flags)
    return [(bool(count), slice(None))] if count in (0, len(flags)) else [(True, flags), (False, ~flags)]


def _noise_model(
    kind: Kind,
    links: Combined,
    terms: Terms,
    size: float,
    trust: Trust,
    resolution: float,
) -> NoiseModel:
    lengths = kind.distances(links.values, terms) if kind.distances else None
    span = float(kind.span(size if lengths is None else lower_median(lengths), terms))
    per_shape = span / lower_median(links.sigmas)
    is_additive = lengths is not None and not kind.is_logarithmic
    # A few rounded readings often agree far better than their rounding allows.
    rounding = resolution / math.sqrt(12) / span if is_additive else 0.0
    return NoiseModel(
        shape=links.sigmas,
        trust=trust,
        usual=kind.usual_noise * per_shape,
        finest=max(_FINEST, rounding) * per_shape,
        rough=kind.rough_noise * per_shape,
        tails=kind.tails,
        weights=links.weights,
        lengths=abs(links.values) if is_additive and trust == "unknown" else None,
    )
