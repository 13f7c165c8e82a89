"""Other places for the still sensors of a network with tracks. To them, a track is a row of anchors."""

from dataclasses import replace

import numpy as np

from rangefix._network import Floats, Ints
from rangefix._solver.groups import numbered
from rangefix._solver.least_squares.blocks import Unknowns
from rangefix._solver.least_squares.solution import Solution
from rangefix._solver.links import Links
from rangefix._solver.locating import Doubts, Placed, no_doubts, probe
from rangefix._solver.model import POSITION, Model
from rangefix._solver.search.mover import Mover
from rangefix._solver.search.moves.alternatives import Alternatives
from rangefix._solver.terms import TERMS
from rangefix._solver.tracks.knots import TRACK
from rangefix._solver.tracks.rows import moving_ends

_MOST_LINKS = 120  # from one still sensor to tracks. More would only make each of the search's moves dearer


def probe_still_sensors(solution: Solution[Model], has_guesses: bool, mover: Mover) -> tuple[Floats, Doubts]:
    """The positions, of which some may now fit better, and what is in doubt about them."""
    model, values, count = solution.problem, solution.values, len(solution.problem.nodes)
    tracks = model.tracks
    assert tracks
    is_still = ~(tracks.is_moving | model.nodes.is_anchor)
    if not is_still.any():
        return values[POSITION], no_doubts(*values[POSITION].shape)
    heard = np.maximum(model.per_node(np.ones(len(model.ends))) // _MOST_LINKS, 1).astype(np.int64)
    owners, places, links, first = [], [], [], count
    for group, ends in zip(model.links, model.ends_at(values), strict=True):
        if group.times is None:
            links.append(group)
            continue
        rows, sides = moving_ends(group, tracks.is_moving)
        others = group.ends[rows, 1 - sides]
        chosen = is_still[others] & (mover.rng.integers(heard[others]) == 0)
        if group.events is not None:  # the other receivers date the signal
            chosen = np.isin(group.events[rows], group.events[rows[chosen]]) & ~tracks.is_moving[others]
        rows, sides = rows[chosen], sides[chosen]
        if len(rows):
            links.append(_to_new_anchors(group.take(rows), sides, first))
            first += len(rows)
            owners.append(group.ends[rows, sides])
            places.append(np.array([ends.start, ends.end])[sides, :, rows])
    if not links:
        return values[POSITION], no_doubts(*values[POSITION].shape)

    source = np.concatenate([np.arange(count), *owners])
    held = {name: v[source] if name in TERMS and TERMS[name].is_per_node else v for name, v in values.items()}
    held[POSITION] = np.concatenate([values[POSITION], *places])
    del held[TRACK]
    positions = model.unknowns[POSITION]
    assert positions.limits is not None
    unknowns = {name: Unknowns(np.zeros(value.shape, bool)) for name, value in held.items()}
    unknowns[POSITION] = Unknowns((positions.is_free & is_still[:, None])[source], positions.limits[source])
    nodes = replace(model.nodes, in_network=model.nodes.in_network[source])
    frozen = replace(model, unknowns=unknowns, nodes=nodes, links=tuple(links), all_links=tuple(links), tracks=None)
    found, doubts = probe(frozen, Placed(held, None), None, has_guesses, mover)
    alternatives = Alternatives(*(column[:count] for column in doubts.alternatives))
    return found[POSITION][:count], Doubts(alternatives, doubts.is_unverified[:count], doubts.is_firm[:count])


def _to_new_anchors(links: Links, sides: Ints, first: int) -> Links:
    ends = links.ends.copy()
    anchors = np.arange(len(ends))
    if links.events is not None:  # a signal has one sender
        events, firsts = numbered(links.events)
        anchors = np.where(sides, anchors, firsts[events])
    ends[np.arange(len(ends)), sides] = first + anchors
    return replace(links, ends=ends, times=None)
