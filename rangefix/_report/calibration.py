"""Calibration's part of a result: the record that a later request can take, the adjusted anchors, and the warnings."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from rangefix._inputs.calibration import calibration_record
from rangefix._inputs.frames import Frame
from rangefix._models.result import AdjustedAnchor, Calibration, Notice
from rangefix._network import Bools, Floats, Network
from rangefix._quality.findings import calibrated, moved_anchors, not_calibrated
from rangefix._quality.verdict import Verdict
from rangefix._solver.calibration.hypothesis import ROUGH_ANCHORS
from rangefix._solver.calibration.record import fitted_terms
from rangefix._solver.calibration.stages import ANCHORS
from rangefix._solver.finishing import BestFit
from rangefix._solver.model import POSITION, Model
from rangefix._solver.nodes import Nodes
from rangefix._solver.terms import solver_sigmas


class Calibrated(NamedTuple):
    calibration: Calibration | None
    anchors: list[AdjustedAnchor]
    warnings: list[Notice]


def known_sigmas(network: Network, model: Model) -> dict[str, Floats]:
    """Those of the request's `calibration`, as blocks of the model."""
    sigmas = solver_sigmas(network.known_sigmas, network.known, model.nodes, model.unknowns)
    if ANCHORS in network.known_sigmas:
        sigmas[POSITION] = np.nan_to_num(network.known_sigmas[ANCHORS][model.nodes.in_network])
    return {name: own * ~model.unknowns[name].is_free for name, own in sigmas.items()}


def report_calibration(
    network: Network, frame: Frame, best: BestFit, verdict: Verdict, asked: Collection[str]
) -> Calibrated:
    model, hypothesis = best.solution.problem, best.hypothesis
    nodes, positions = model.nodes, model.unknowns[POSITION]
    if not (network.known or positions.priors or hypothesis.corrections or hypothesis.anchors or best.failures):
        return Calibrated(None, [], [])
    values, sigmas = fitted_terms(best.solution, best.covariance if verdict.scatter else None, hypothesis)
    sigmas = {name: np.fmax(own, best.least_sigmas.get(name, own)) for name, own in sigmas.items()}
    places = best.solution.values[POSITION] + nodes.origin
    is_adjusted = (positions.is_free.sum(axis=1) > 0) & nodes.is_anchor
    is_adjusted[list(hypothesis.anchors.swaps)] = True
    if ANCHORS in network.known:
        is_adjusted |= ~np.isnan(network.known[ANCHORS][nodes.in_network, 0])
    moves = np.zeros(len(nodes))
    moves[nodes.sensors :] = np.linalg.norm(
        places[nodes.sensors :] - network.anchors[nodes.in_network[nodes.sensors :] - network.sensors], axis=1
    )

    rough = [prior.entries // network.dimension for prior in positions.priors if prior.name == ROUGH_ANCHORS]
    unasked = np.unique(rough[0]) if rough and ANCHORS not in asked else np.empty(0, np.int64)
    warnings = (
        calibrated(hypothesis.corrections, asked, values),
        not_calibrated(best.failures),
        moved_anchors(hypothesis.anchors, best.is_contested, moves, unasked, nodes.in_network, network.ids),
    )
    values, sigmas = network.known | values, network.known_sigmas | sigmas
    if is_adjusted.any():
        values[ANCHORS] = nodes.in_network_order(np.where(is_adjusted[:, None], places, np.nan))
        sigmas[ANCHORS] = nodes.in_network_order(np.sqrt(np.einsum("sii->si", verdict.covariances).clip(0)))
    anchors = _adjusted_anchors(network.ids, frame, nodes, places, moves, verdict.radii, is_adjusted)
    record = calibration_record(values, sigmas, network.ids, frame)
    return Calibrated(record, anchors, [warning for warning in warnings if warning])


def _adjusted_anchors(
    ids: list[str], frame: Frame, nodes: Nodes, places: Floats, moves: Floats, radii: Floats, is_adjusted: Bools
) -> list[AdjustedAnchor]:
    """In the request's order."""
    chosen = np.flatnonzero(is_adjusted)
    chosen = chosen[nodes.in_network[chosen].argsort()]
    on_earth = (frame.geographic(places[chosen]) if len(chosen) else None) or [{}] * len(chosen)
    return [
        AdjustedAnchor(
            id=ids[nodes.in_network[node]],
            position=places[node].tolist(),
            moved=moves[node],
            radius_95=None if np.isnan(radii[node]) else radii[node],
            **earth,
        )
        for node, earth in zip(chosen.tolist(), on_earth, strict=True)
    ]
