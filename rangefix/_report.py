"""A solution and its verdict as a Result, in the caller's ids, units and frame."""

import numpy as np

from rangefix._inputs.assembly import Prepared
from rangefix._models.result import Notice, Outlier, Position
from rangefix._network import Network
from rangefix._quality.anchors import anchor_mismatch, weak_anchor_geometry
from rangefix._quality.notices import inconsistent_ranges, no_anchors, time_limit
from rangefix._quality.verdict import Verdict
from rangefix._solver.fit import Fit
from rangefix._solver.methods import Solution, in_network_order
from rangefix._solver.model.problem import link_lengths


def unlocated(name: str) -> Position:
    return Position(id=name, position=None, status="unlocated", radius_95=None, covariance=None, alternatives=[])


def positions(prepared: Prepared, fit: Fit, verdict: Verdict) -> list[Position]:
    network, setup = prepared.network, fit.setup
    placed = setup.nodes[: setup.sensors]
    places = in_network_order(fit, network)[placed]
    on_earth = prepared.frame.geographic(places) or [{}] * len(placed)
    alternatives: list[list[list[float]]] = [[] for _ in placed]
    sensors, slots = np.nonzero(~np.isnan(verdict.alternatives[..., 0]))
    others = setup.in_callers_frame(verdict.alternatives[sensors, slots]).tolist()
    for sensor, other in zip(sensors.tolist(), others, strict=True):
        alternatives[sensor].append(other)
    radii, covariances = (verdict.radii * setup.scale).tolist(), (verdict.covariances * setup.scale**2).tolist()
    ambiguous, told = verdict.ambiguous.tolist(), (~np.isnan(verdict.radii)).tolist()
    found = {
        node: Position(
            id=network.ids[node],
            position=place,
            status="ambiguous" if ambiguous[k] else "ok",
            radius_95=radii[k] if told[k] else None,
            covariance=covariances[k] if told[k] else None,
            alternatives=alternatives[k],
            **on_earth[k],
        )
        for k, (node, place) in enumerate(zip(placed.tolist(), places.tolist(), strict=True))
    }
    return [found.get(node) or unlocated(network.ids[node]) for node in range(network.sensors)]


def misfits(network: Network, fit: Fit) -> tuple[float, list[Outlier]]:
    """The root mean square residual of the kept links, and the others, worst first."""
    residuals = (link_lengths(fit.links.ends, fit.layout) - fit.links.distances) * fit.setup.scale
    kept = fit.kept(fit.residuals())
    aside = np.flatnonzero(~kept)
    aside = aside[np.argsort(-abs(residuals[aside]), kind="stable")]
    rows = zip(fit.setup.nodes[fit.links.ends[aside]].tolist(), residuals[aside].tolist(), strict=True)
    outliers = [Outlier(from_=network.ids[a], to=network.ids[b], residual=residual) for (a, b), residual in rows]
    return float(np.sqrt(residuals[kept] @ residuals[kept] / max(kept.sum(), 1))), outliers


def warnings(network: Network, solution: Solution, verdict: Verdict) -> list[Notice]:
    best, scatter = solution.best, verdict.scatter
    found = [frame := no_anchors(network, best), anchor_mismatch(network, best, scatter and scatter.noise)]
    if scatter:
        found.append(inconsistent_ranges(network, best, scatter))
        found.append(None if frame else weak_anchor_geometry(network, best, verdict))
    if best.progress.cut_short:
        found.append(time_limit(solution.searched, best.options.time_limit_s))
    return [warning for warning in found if warning]
