"""Warnings about the anchors: coordinates that the readings contradict, and placements that leave mirror images."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from rangefix._models.result import Notice
from rangefix._network import Bools, Floats, Ints
from rangefix._quality.notices import notice
from rangefix._quality.verdict import Verdict
from rangefix._solver.gauge import typical_length
from rangefix._solver.least_squares.blocks import Values
from rangefix._solver.least_squares.noise import Noise
from rangefix._solver.model import POSITION, Model
from rangefix._solver.search.geometry import is_flat
from rangefix._solver.search.regions import sizes
from rangefix._solver.tracks.knots import TRACK

_MISMATCH_SIGMAS = 5.0  # a thousand pairs of anchors then give a false alarm once in 2,000 networks
_LEAST_MISMATCH = 0.5  # of a kind's usual noise, where no sigma is stated: 1% of a range
_MOSTLY = 0.7  # of an anchor's links; walls seldom block as many
_NEEDLE = 0.95  # about the share of the variance that lies along one axis
_POORLY_FIXED = 0.02  # typical ranges: the usual noise of a range
_NOT_STRAY = 0.1  # of the sensors
_PARTS_EXAMINED = 100  # lone tags hear the same few anchors, so more would name no others


def contradicted_anchors(model: Model, values: Values, noise: Mapping[str, Noise], ids: list[str]) -> Notice | None:
    """From the readings between anchors. `noise` is that of the fitted groups, if there was a fit."""
    pairs = _mismatched_pairs(model, values, noise)
    if not len(pairs):
        return None
    counts = np.bincount(pairs.ravel())
    message = (
        "The readings between anchors disagree with the coordinates of {}. Check those coordinates and ids: a wrong "
        "anchor shifts every sensor near it."
    )
    return notice(
        "anchor_mismatch", message, ids, np.sort(model.nodes.in_network[np.flatnonzero(counts == counts.max())])
    )


def shunned_anchors(model: Model, kept: Bools, ids: list[str]) -> Notice | None:
    if kept.all():
        return None
    set_aside, degrees = model.per_node(~kept), model.degrees
    suspects = np.flatnonzero((set_aside >= np.maximum(_MOSTLY * degrees, 3)) & model.nodes.is_anchor)
    message = (
        "Most readings of {} had to be set aside. Check the coordinates and ids of these anchors, and what blocks them."
    )
    return notice("anchor_mismatch", message, ids, np.sort(model.nodes.in_network[suspects])) if len(suspects) else None


def _mismatched_pairs(model: Model, values: Values, noise: Mapping[str, Noise]) -> Ints:
    """Pairs of anchors whose readings are far from what their coordinates give."""
    sensors, pairs = model.nodes.sensors, [np.empty((0, 2), np.int64)]
    between = [g.take(rows) for g in model.all_links if len(rows := (np.minimum(*g.ends.T) >= sensors).nonzero()[0])]
    if not between:
        return pairs[0]
    checks, fitted = replace(model, links=tuple(between)), list(zip(model.links, model.ends_at(values), strict=True))
    for links, ends in zip(between, checks.ends_at(values), strict=True):
        kind, spans = links.kind, links.kind.span(ends.lengths(), ends.terms)
        is_stated = links.noise.trust != "unknown"
        tolerated = _MISMATCH_SIGMAS * links.noise.shape if is_stated else _LEAST_MISMATCH * kind.usual_noise * spans
        for group, at in fitted:
            if group.kind is kind and group.name in noise:
                # The noise of the longest link, scaled up for a pair that is longer still.
                longest = (lengths := at.lengths()).argmax()
                sigma = noise[group.name].cautious * noise[group.name].shape[longest]
                beyond = np.maximum(spans / kind.span(lengths[longest] + 1e-100, at.terms), 1)
                tolerated = np.maximum(tolerated, _MISMATCH_SIGMAS * sigma * beyond)
        pairs.append(links.ends[abs(kind.misfit(kind.predict(*ends).values, links.values)) > tolerated])
    return np.unique(np.concatenate(pairs), axis=0)


def weak_anchor_geometry(model: Model, layout: Floats, verdict: Verdict, ids: list[str]) -> Notice | None:
    """For parts whose anchors lie along one line or in one plane, where that has left most sensors in doubt."""
    nodes, covariances = model.nodes, verdict.covariances
    total = np.einsum("sii->s", covariances)
    is_needle = np.einsum("sij,sij->s", covariances, covariances) > (_NEEDLE * total) ** 2
    if is_needle.any():
        is_needle &= verdict.radii > _POORLY_FIXED * typical_length(model, layout)
    in_doubt = (verdict.ambiguous | is_needle)[: nodes.sensors]
    if not in_doubt.any():
        return None
    starts, counts = nodes.parts.starts, sizes(nodes.parts)
    candidates = 2 * np.add.reduceat(in_doubt, starts[:-1], dtype=float) > counts
    # A stray sensor that hears few anchors is short of links, and says nothing about where the anchors are.
    fewest = 2 if counts @ candidates > _NOT_STRAY * nodes.sensors else layout.shape[1] + 1
    lower, upper = np.minimum(*model.ends.T), np.maximum(*model.ends.T)
    order = lower.argsort(kind="stable")
    bounds, is_free = np.searchsorted(lower[order], starts), model.unknowns[POSITION].is_free
    if model.tracks:
        is_free = is_free.copy()
        is_free[model.tracks.knots.nodes] = model.unknowns[TRACK].is_free
    is_weak = np.zeros((len(layout), 4), bool)  # for each node, by the number of axes in which its anchors are flat
    for part in np.flatnonzero(candidates)[:_PARTS_EXAMINED]:
        heard = upper[order[bounds[part] : bounds[part + 1]]]
        anchors = np.unique(heard[heard >= nodes.sensors])
        # A known height leaves only the plan in doubt.
        axes = layout.shape[1] if is_free[starts[part] : starts[part + 1], -1].all() else 2
        if len(anchors) >= fewest and is_flat(layout[anchors, :axes]):
            is_weak[anchors, axes] = True
    if not is_weak.any():
        return None
    if is_weak[:, 3].any():
        shape = "in or near one plane, such as a ceiling"
        remedy = "each sensor's `height`, `bounds` that rule out one side, or an anchor well off that plane"
    else:
        shape = "on or near one line" + (" on the plan" if layout.shape[1] == 3 else "")
        remedy = "an anchor well off that line, or `bounds` that rule out one side"
    message = (
        f"The anchors {{}} lie {shape}. Sensors that rely on them fit as well on its other side, or are poorly fixed "
        f"across it. Add {remedy}."
    )
    return notice("weak_anchor_geometry", message, ids, np.sort(nodes.in_network[is_weak.any(axis=1)]))
