"""Warnings about the anchors: coordinates that the ranges contradict, and placements that leave mirror images."""

import numpy as np

from rangefix._models.result import Notice
from rangefix._network import Ints, Network
from rangefix._quality.notices import notice
from rangefix._quality.verdict import Verdict
from rangefix._solver.fit import Fit
from rangefix._solver.geometry import is_flat
from rangefix._solver.model.noise import Noise
from rangefix._solver.regions import sizes

_MISMATCH_SIGMAS = 5.0
_LEAST_MISMATCH, _LEAST_LOG_MISMATCH = 0.01, 0.3  # of the distance, where no sigma is stated
_MOSTLY = 0.7
_NEEDLE = 0.95  # about the share of the variance that lies along one axis
_POORLY_FIXED = 0.02  # typical ranges
_NOT_STRAY = 0.1
_PARTS_EXAMINED = 100


def anchor_mismatch(network: Network, fit: Fit | None, noise: Noise | None) -> Notice | None:
    pairs = _mismatched_pairs(network, fit, noise)
    if len(pairs):
        counts = np.bincount(pairs.ravel())
        message = (
            "The ranges measured between anchors disagree with the coordinates of {}. Check those coordinates and "
            "ids: a wrong anchor shifts every sensor near it."
        )
        return notice("anchor_mismatch", message, network, np.flatnonzero(counts == counts.max()))
    if fit is None or noise is None:
        return None
    anchors, nodes = fit.links.ends[:, 1], len(fit.layout)
    degrees, set_aside = np.bincount(anchors, minlength=nodes), np.bincount(anchors, ~fit.kept(fit.residuals()), nodes)
    suspects = np.flatnonzero((set_aside >= np.maximum(_MOSTLY * degrees, 3))[fit.setup.sensors :]) + network.sensors
    message = (
        "Most ranges to {} had to be set aside. Check the coordinates and ids of these anchors, and what blocks them."
    )
    return notice("anchor_mismatch", message, network, suspects) if len(suspects) else None


def _mismatched_pairs(network: Network, fit: Fit | None, noise: Noise | None) -> Ints:
    """Pairs of anchors most of whose readings are far from the distance between their coordinates."""
    rows = np.flatnonzero((network.ends[:, 0] >= network.sensors) & (network.ends[:, 1] >= network.sensors))
    if not len(rows):
        return np.empty((0, 2), np.int64)
    ends, distances, is_rssi = np.sort(network.ends[rows], axis=1), network.distances[rows], network.is_rssi[rows]
    gaps = np.linalg.norm(np.subtract(*network.anchors[ends.T - network.sensors]), axis=1)
    misses = abs(np.where(is_rssi, np.log(np.maximum(gaps, 1e-300) / distances), gaps - distances))
    stated = network.sigmas[rows] / np.where(is_rssi, network.db_per_log_distance, 1)
    least = np.where(is_rssi, _LEAST_LOG_MISMATCH, _LEAST_MISMATCH * distances)
    tolerated = np.where(np.isnan(stated), least, _MISMATCH_SIGMAS * stated)
    for kind in np.unique(is_rssi):
        if fit and noise and (alike := fit.links.is_rssi == kind).any():
            # The noise of the longest links, scaled up for a pair that is longer still.
            longest = np.flatnonzero(alike)[fit.links.distances[alike].argmax()]
            beyond = 1 if kind else np.maximum(fit.setup.scale, distances / fit.links.distances[longest])
            tolerated = np.maximum(tolerated, (is_rssi == kind) * _MISMATCH_SIGMAS * noise.cautious[longest] * beyond)
    pairs, pair = np.unique(ends, axis=0, return_inverse=True)
    return pairs[2 * np.bincount(pair.ravel(), misses > tolerated) > np.bincount(pair.ravel())]


def weak_anchor_geometry(network: Network, fit: Fit, verdict: Verdict) -> Notice | None:
    """For parts whose anchors lie along one line or in one plane, where that has left most sensors in doubt."""
    total = np.einsum("sii->s", verdict.covariances)
    is_needle = np.einsum("sij,sij->s", verdict.covariances, verdict.covariances) > (_NEEDLE * total) ** 2
    if not (in_doubt := verdict.ambiguous | (is_needle & (verdict.radii > _POORLY_FIXED * fit.typical_range))).any():
        return None
    (starts, _), ends, counts = fit.setup.parts, fit.links.ends, sizes(fit.setup.parts)
    candidates, weak = 2 * fit.per_part(in_doubt) > counts, np.zeros(len(fit.layout), bool)
    # A stray sensor that hears few anchors is short of links, and says nothing about where the anchors are.
    fewest = 2 if counts @ candidates > _NOT_STRAY * fit.setup.sensors else network.dimension + 1
    bounds = np.searchsorted(ends[:, 0], starts)
    for part in np.flatnonzero(candidates)[:_PARTS_EXAMINED]:
        heard = ends[bounds[part] : bounds[part + 1], 1]
        anchors = np.unique(heard[heard >= fit.setup.sensors])
        if len(anchors) >= fewest and is_flat(fit.layout[anchors]):
            weak[anchors] = True
    if not weak.any():
        return None
    if network.dimension == 2:
        shape, remedy = "on or near one line", "an anchor well off that line, or `bounds` that rule out one side"
    else:
        shape = "in or near one plane, such as a ceiling"
        remedy = "each sensor's `height`, `bounds` that rule out one side, or an anchor well off that plane"
    message = (
        f"The anchors {{}} lie {shape}. Sensors that rely on them fit as well on its other side, or are poorly fixed "
        f"across it. Add {remedy}."
    )
    return notice("weak_anchor_geometry", message, network, fit.setup.nodes[weak])
