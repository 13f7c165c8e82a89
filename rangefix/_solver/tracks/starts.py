"""Start the tracks with no guess: search for each snapshot as for a still sensor, and draw a line through them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rangefix._network import Bools, Floats, Ints, Network
from rangefix._solver.building import build_model
from rangefix._solver.gauge import is_oriented
from rangefix._solver.least_squares.blocks import Unknowns, Values
from rangefix._solver.least_squares.noise import joined
from rangefix._solver.least_squares.scale import lower_median
from rangefix._solver.locating import place
from rangefix._solver.measurements.kind import EMISSION
from rangefix._solver.model import POSITION, Model
from rangefix._solver.search.mover import Mover
from rangefix._solver.terms import TERMS
from rangefix._solver.tracks.knots import TRACK
from rangefix._solver.tracks.rows import timed_ends
from rangefix._solver.tracks.runs import begins_of, bounds_of, lengths_of, upper_median_by
from rangefix._solver.tracks.sides import on_one_side, reflections
from rangefix._solver.tracks.snapshots import Snapshots, at_knots, snapshots_of
from rangefix._solver.tracks.stand_ins import stand_ins

# Still sensors join all the snapshots into one network, which is dear to search. So a sample places those first.
_SAMPLE, _SAMPLE_PER_SENSOR = 100, 15
_NEIGHBOURS = np.arange(-2, 3)  # a running median of five outvotes two wrong snapshots in a row
_SPIKE_STEPS = 2.0  # typical steps from that median; a true path turns too gently to get so far
_FITTING = 5.0  # times the median residual; about 3 sigmas
_OUT_OF_BOUNDS = 0.1  # of the way to a mirror image; noise puts it no further out


class _Searched(NamedTuple):
    model: Model  # of the stand-ins
    values: Values
    originals: Ints  # for each of its nodes
    is_snapshot: Bools


class _Fixes(NamedTuple):
    """An entry for each snapshot."""

    nodes: Ints
    times: Floats
    places: Floats
    spare: Floats  # its links, less its free coordinates
    support: Floats  # the same, of the links that fit


@dataclass(frozen=True)
class _Search:
    network: Network
    model: Model
    values: Values  # for its terms, and the guesses at its still sensors
    snapshots: Snapshots
    mover: Mover

    def among(self, chosen: Ints, fixed: Floats, settled: Floats | None = None, hears_peers: bool = True) -> _Searched:
        """For the `chosen` snapshots and the still sensors.

        `fixed` are the places of the model's nodes and `settled` those of the snapshots; NaN for one to search for.
        """
        model, snapshots = self.model, self.snapshots
        frozen, originals = stand_ins(self.network, model, snapshots.nodes[chosen], snapshots.among(chosen))
        frozen = frozen if hears_peers else _without_peers(frozen, len(chosen))
        # A snapshot is blurred by its motion, so a stated sigma is only a weight here.
        still, start = build_model(frozen, model.robust, relative_sigma=True)
        originals = originals[still.nodes.in_network]
        for name in self.values.keys() & TERMS.keys():
            start[name] = self.values[name][originals] if TERMS[name].is_per_node else self.values[name]
        if added := start.keys() - still.unknowns.keys():
            still = still.with_unknowns({name: Unknowns(np.zeros(start[name].shape, bool)) for name in added})

        held, is_snapshot = fixed[originals], still.nodes.in_network < len(chosen)
        if settled is not None:
            held[is_snapshot] = settled[still.nodes.in_network[is_snapshot]]
        is_fixed = ~np.isnan(held[:, 0])
        start[POSITION][is_fixed] = held[is_fixed]
        # Nothing else would mend a still sensor that the search misplaced.
        mover = replace(self.mover, strategy=self.mover.strategy._replace(mends=not (is_fixed | is_snapshot).all()))
        found = place(still, start, mover, is_fixed).values if still.links and not is_fixed.all() else start
        return _Searched(still, found | {POSITION: np.nan_to_num(found[POSITION])}, originals, is_snapshot)


def first_tracks(network: Network, model: Model, values: Values, mover: Mover) -> dict[str, Floats]:
    """`values` with every sensor placed, and the knots too. Its terms and its anchors are taken as they are."""
    assert model.tracks
    snapshots, is_still = snapshots_of(model), ~(model.tracks.is_moving | model.nodes.is_anchor)
    search = _Search(network, model, values, snapshots, mover)
    fixed = np.where(model.nodes.is_anchor[:, None], values[POSITION], np.nan)
    if any(links.times is None and is_still[links.ends].any() for links in model.links):
        fixed = _with_still_sensors(fixed, search.among(np.empty(0, np.int64), fixed), network.dimension + 2)
    waiting = int(np.count_nonzero(is_still & np.isnan(fixed[:, 0])))
    if waiting and (stride := len(snapshots) // max(_SAMPLE, _SAMPLE_PER_SENSOR * waiting)) > 1:
        moments = np.unique(snapshots.starts, return_inverse=True)[1]
        fixed = _with_still_sensors(fixed, search.among(np.flatnonzero(moments % stride == 0), fixed))
    settled = np.full((len(snapshots), network.dimension), np.nan)
    if len(served := _need_no_peers(model, snapshots, ~np.isnan(fixed[:, 0]))):
        found = search.among(served, fixed, hears_peers=False)
        settled[served] = found.model.nodes.in_network_order(found.values[POSITION])[: len(served)]
    found = search.among(np.arange(len(snapshots)), fixed, settled)

    guesses = network.initial[model.nodes.in_network[snapshots.nodes]] - model.nodes.origin
    fixes = _mended(_well_linked(_fixes(snapshots, found, guesses)))
    positions = np.nan_to_num(_with_still_sensors(fixed, found))
    values = {**values, POSITION: positions, TRACK: at_knots(model.tracks.knots, *fixes[:3])}
    return values | {EMISSION: _emissions(model, values)} if EMISSION in values else values


def _with_still_sensors(fixed: Floats, searched: _Searched, fewest_links: int = 0) -> Floats:
    """`fixed`, with the places that were found for those with enough links."""
    still, values, originals, is_snapshot = searched
    links = np.bincount(still.ends.ravel(), minlength=len(originals)) if still.links else 0
    is_placed, fixed = ~is_snapshot & (links >= fewest_links), fixed.copy()
    fixed[originals[is_placed]] = values[POSITION][is_placed]
    return fixed


def _emissions(model: Model, values: Values) -> Floats:
    """Those that leave each event's residuals with a median of 0."""
    groups = [(g, p) for g, p in zip(model.links, model.predictions_at(values), strict=True) if g.events is not None]
    events = np.concatenate([links.events for links, _ in groups])
    lateness = np.concatenate([links.values - prediction.values for links, prediction in groups])
    return values[EMISSION] + upper_median_by(events, lateness, len(values[EMISSION]))[:, None]


def _need_no_peers(model: Model, snapshots: Snapshots, is_fixed: Bools) -> Ints:
    """Where tags range to each other, the snapshots that fixed nodes place and check. They then serve as anchors."""
    assert model.tracks
    nodes, others, times, _ = timed_ends(model.links, model.tracks.is_moving)
    if not model.tracks.is_moving[others].any():
        return np.empty(0, np.int64)
    count, is_counted = len(model.nodes), is_fixed[others]
    links = np.unique(snapshots.at(nodes[is_counted], times[is_counted]) * count + others[is_counted])
    return np.flatnonzero(np.bincount(links // count) > model.nodes.origin.size + 1)


def _without_peers(network: Network, count: int) -> Network:
    """Leaves out the readings between two of the first `count` sensors."""
    rows = {name: np.flatnonzero(found.ends[:, :2].max(axis=1) >= count) for name, found in network.readings.items()}
    return replace(network, readings={name: network.readings[name].take(own) for name, own in rows.items() if len(own)})


def _fixes(snapshots: Snapshots, searched: _Searched, guesses: Floats) -> _Fixes:
    still, values, count = searched.model, searched.values, len(snapshots)
    layout = np.nan_to_num(still.nodes.in_network_order(values[POSITION]))
    if not still.links:
        return _Fixes(snapshots.nodes, snapshots.times, layout[:count], np.zeros(count), np.zeros(count))
    misses = [
        abs(g.kind.misfit(p.values, g.values)) for g, p in zip(still.links, still.predictions_at(values), strict=True)
    ]
    fits = joined([own <= _FITTING * lower_median(own) for own in misses])
    needed = still.unknowns[POSITION].is_free.sum(axis=1) + (EMISSION in values)
    spare, support = (still.nodes.in_network_order(still.per_node(own) - needed)[:count] for own in (fits | True, fits))
    places = layout[:count] if is_oriented(still) else _unmirrored(snapshots.nodes, still, layout, guesses)
    return _Fixes(snapshots.nodes, snapshots.times, places, np.where(spare == spare, spare, -np.inf), support)


def _unmirrored(nodes: Ints, still: Model, layout: Floats, guesses: Floats) -> Floats:
    """Where its neighbours are in line, the search has put each snapshot on either side of them."""
    count, limits = len(nodes), still.unknowns[POSITION].limits
    assert limits is not None
    ends, places, own = still.nodes.in_network[still.ends], layout[:count], np.arange(count)
    rows, sides = np.nonzero(ends < count)
    lowest, highest = still.nodes.in_network_order(limits)[:count].transpose(2, 0, 1)
    is_level = lowest[:, -1] == highest[:, -1]
    images, is_flat = reflections(places, ends[rows, sides], layout[ends[rows, 1 - sides]], own, own, is_level)
    if not is_flat.any():
        return places
    inside = images.clip(lowest, highest)
    is_allowed = is_flat & (lengths_of(images - inside) <= _OUT_OF_BOUNDS * lengths_of(images - places))
    return on_one_side(places, np.where(is_allowed[:, None], inside, places), is_allowed, nodes, guesses)


def _well_linked(fixes: _Fixes) -> _Fixes:
    """Those with enough links for a fix; of a track that has none, those with the most."""
    best = np.full(fixes.nodes[-1] + 1, -np.inf)
    np.maximum.at(best, fixes.nodes, fixes.spare)
    is_kept = fixes.spare >= np.minimum(best, 0)[fixes.nodes]
    return _Fixes._make(column[is_kept] for column in fixes)


def _mended(fixes: _Fixes) -> _Fixes:
    """A fix that jumps out of line is put back, unless spare links bear it out."""
    nodes, _, places, _, support = fixes
    index, (firsts, lasts) = np.arange(len(nodes)), bounds_of(begins_of(nodes))
    middles = np.minimum(np.maximum(index, firsts + 2), lasts - 2)
    medians = np.sort(places[(middles[:, None] + _NEIGHBOURS).clip(firsts[:, None], lasts[:, None])], axis=1)[:, 2]
    steps = lengths_of(places - places[np.maximum(index - 1, firsts)])
    is_spike = lengths_of(places - medians) > _SPIKE_STEPS * upper_median_by(nodes, steps, nodes[-1] + 1)[nodes]
    is_spike &= support < 2
    return fixes._replace(places=np.where(is_spike[:, None], medians, places))
