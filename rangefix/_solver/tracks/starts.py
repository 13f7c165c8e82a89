"""Start the tracks with no guess: search for each snapshot as for a still sensor, and draw a line through them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rangefix._network import Bools, Floats, Ints, Network
from rangefix._solver.building import build_model
from rangefix._solver.least_squares.blocks import Unknowns, Values
from rangefix._solver.least_squares.noise import joined
from rangefix._solver.locating import place
from rangefix._solver.model import POSITION, Model
from rangefix._solver.search.mover import Mover
from rangefix._solver.terms import TERMS
from rangefix._solver.tracks.knots import TRACK
from rangefix._solver.tracks.runs import begins_of, bounds_of, lengths_of, median_by
from rangefix._solver.tracks.sides import on_one_side, reflections
from rangefix._solver.tracks.snapshots import Snapshots, at_knots, snapshots_of
from rangefix._solver.tracks.stand_ins import stand_ins

# Still sensors join all the snapshots into one network, which is dear to search. So a sample places those first.
_SAMPLE, _SAMPLE_PER_SENSOR = 100, 15
_NEIGHBOURS = np.arange(-2, 3)  # a running median of five outvotes two wrong snapshots in a row
_SPIKE_STEPS = 2.0  # typical steps from that median; a true path turns too gently to get so far
_WELL_FITTED = 3.0  # times the typical misfit of a snapshot
_OUT_OF_BOUNDS = 0.1  # of the way to a mirror image; noise puts it no further out


class _Searched(NamedTuple):
    model: Model  # of the stand-ins
    values: Values
    originals: Ints  # for each of its nodes


class _Fixes(NamedTuple):
    """An entry for each snapshot."""

    nodes: Ints
    times: Floats
    places: Floats
    spare: Floats  # its links, less its free coordinates
    misfits: Floats  # its largest residual, as a length


def first_tracks(network: Network, model: Model, values: Values, mover: Mover) -> dict[str, Floats]:
    """`values` with every sensor placed, and the knots too. Its terms and its anchors are taken as they are."""
    assert model.tracks
    snapshots, is_fixed = snapshots_of(model), model.nodes.is_anchor.copy()
    positions, is_still = values[POSITION].copy(), ~(model.tracks.is_moving | is_fixed)
    values = {**values, POSITION: positions}

    def searched(chosen: Ints) -> _Searched:
        found = _search(network, model, values, snapshots, chosen, is_fixed, mover)
        is_placed = is_still[found.originals]
        positions[found.originals[is_placed]] = found.values[POSITION][is_placed]
        is_fixed[found.originals[is_placed]] = True
        return found

    stride = len(snapshots) // max(_SAMPLE, _SAMPLE_PER_SENSOR * int(is_still.sum()))
    if is_still.any() and stride > 1:
        searched(np.flatnonzero(np.unique(snapshots.starts, return_inverse=True)[1] % stride == 0))
    fixes = _mended(_well_linked(_fixes(snapshots, searched(np.arange(len(snapshots))))))
    return {**values, POSITION: np.nan_to_num(positions), TRACK: at_knots(model.tracks.knots, *fixes[:3])}


def _search(
    network: Network, model: Model, values: Values, snapshots: Snapshots, chosen: Ints, is_fixed: Bools, mover: Mover
) -> _Searched:
    frozen, originals = stand_ins(network, model, snapshots.nodes[chosen], snapshots.among(chosen))
    still, start = build_model(_without_idle_peers(frozen, len(chosen)), model.robust, relative_sigma=False)
    originals = originals[still.nodes.in_network]
    for name in values.keys() & TERMS.keys():
        start[name] = values[name][originals] if TERMS[name].is_per_node else values[name]
    if added := start.keys() - still.unknowns.keys():
        still = still.with_unknowns({name: Unknowns(np.zeros(start[name].shape, bool)) for name in added})
    start[POSITION][is_fixed[originals]] = values[POSITION][originals[is_fixed[originals]]]
    found = place(still, start, mover, is_fixed[originals]).values if still.links else start
    return _Searched(still, found | {POSITION: np.nan_to_num(found[POSITION])}, originals)


def _without_idle_peers(network: Network, count: int) -> Network:
    """Leaves out the readings between two of the first `count` sensors, if the other nodes alone can place both."""
    ends = [found.ends for found in network.readings.values()]
    if not any((np.maximum(own[:, 0], own[:, 1]) < count).any() for own in ends):
        return network
    pairs = np.sort(np.concatenate([own[:, :2] for own in ends]), axis=1)
    pairs = np.unique(pairs[pairs[:, 1] >= count] @ [len(network.ids), 1])
    is_served = np.bincount(pairs // len(network.ids), minlength=len(network.ids)) > network.dimension + 1
    is_served[count:] = False
    readings = {
        name: found.take(np.flatnonzero(~is_served[found.ends[:, :2]].all(axis=1)))
        for name, found in network.readings.items()
    }
    return replace(network, readings={name: found for name, found in readings.items() if len(found.rows)})


def _fixes(snapshots: Snapshots, searched: _Searched) -> _Fixes:
    (still, values, _), count = searched, len(snapshots)
    layout = np.nan_to_num(still.nodes.in_network_order(values[POSITION]))
    if not still.links:
        return _Fixes(snapshots.nodes, snapshots.times, layout[:count], np.zeros(count), np.zeros(count))
    groups = zip(still.links, still.predictions_at(values), strict=True)
    misses = joined([abs(p.values - links.values) / (lengths_of(p.by_from.T) + 1e-100) for links, p in groups])
    worst = np.zeros(len(still.nodes))
    np.maximum.at(worst, still.ends.ravel(), misses.repeat(2))
    spare = still.per_node(np.ones(len(misses))) - still.unknowns[POSITION].is_free.sum(axis=1)
    spare, worst = (still.nodes.in_network_order(column)[:count] for column in (spare, worst))
    places = _unmirrored(snapshots.nodes, still, layout)
    return _Fixes(snapshots.nodes, snapshots.times, places, np.where(spare == spare, spare, -np.inf), worst)


def _unmirrored(nodes: Ints, still: Model, layout: Floats) -> Floats:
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
    return on_one_side(places, np.where(is_allowed[:, None], inside, places), is_allowed, nodes)


def _well_linked(fixes: _Fixes) -> _Fixes:
    """Those with enough links for a fix; of a track that has none, those with the most."""
    best = np.full(fixes.nodes[-1] + 1, -np.inf)
    np.maximum.at(best, fixes.nodes, fixes.spare)
    is_kept = fixes.spare >= np.minimum(best, 0)[fixes.nodes]
    return _Fixes._make(column[is_kept] for column in fixes)


def _mended(fixes: _Fixes) -> _Fixes:
    """A fix that jumps out of line is put back, unless spare links bear it out."""
    nodes, _, places, spare, misfits = fixes
    index, (firsts, lasts) = np.arange(len(nodes)), bounds_of(begins_of(nodes))
    middles = np.minimum(np.maximum(index, firsts + 2), lasts - 2)
    medians = np.sort(places[(middles[:, None] + _NEIGHBOURS).clip(firsts[:, None], lasts[:, None])], axis=1)[:, 2]
    steps = lengths_of(places - places[np.maximum(index - 1, firsts)])
    is_spike = lengths_of(places - medians) > _SPIKE_STEPS * median_by(nodes, steps, nodes[-1] + 1)[nodes]
    if not is_spike.any():
        return fixes
    is_spike &= (spare < 2) | (misfits > _WELL_FITTED * median_by(nodes, misfits, nodes[-1] + 1)[nodes])
    return fixes._replace(places=np.where(is_spike[:, None], medians, places))
