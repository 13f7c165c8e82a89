"""Sensors that rest on a link which the other links do not check.

Without that link they could swing, and on the way round it would reach its measured value again: they have another
place that fits (Hendrickson, 1992). Where the others barely check it, such a place too often fits them by chance.
"""

import numpy as np

from rangefix._network import Bools, Floats
from rangefix._quality.geometry import padded
from rangefix._solver.least_squares.covariance import Covariance
from rangefix._solver.least_squares.noise import joined
from rangefix._solver.least_squares.solution import Solution
from rangefix._solver.locating import gauge_nodes
from rangefix._solver.model import POSITION, Model

# A link's redundancy, and the share of its error by which a sensor must follow to rest on it.
_UNCHECKED, _BARELY_CHECKED = (1e-6, 0.01), (0.03, 1.0)


def rests_on_unchecked_link(solution: Solution[Model], covariance: Covariance, sensitivities: Floats) -> Bools:
    """For each node."""
    model, links = solution.problem, slice(len(sensitivities))
    (first, second), resting = model.ends.T, np.zeros(len(model.nodes), bool)
    if covariance.redundancy[links].min() >= _BARELY_CHECKED[0]:
        return resting
    # A link far more precise than those beside it has little redundancy, however well they check its gross errors.
    kept, precisions = solution.kept[links], solution.weights[links] * sensitivities**2
    variances = model.per_node(kept / (precisions + 1e-100)) / np.maximum(model.per_node(kept), 1)
    redundancy = covariance.redundancy[links] * np.maximum(
        precisions * np.maximum(variances[first], variances[second]), 1
    )
    if not model.has_only_distances:  # lines of sight cross once
        redundancy[joined([np.full(len(group.ends), not group.kind.is_length) for group in model.links])] = 1.0
    is_held = model.nodes.is_anchor | gauge_nodes(model)
    for least, follows in (_UNCHECKED, _BARELY_CHECKED):
        lone = (redundancy < least) & ~(is_held[first] & is_held[second])
        if lone.any():
            lone[lone] = _own_leverage(solution, covariance, lone) < 1 - least
        if lone.any():
            # Unequal, so that the shifts from two such links do not cancel.
            errors = lone * sensitivities * np.random.default_rng(0).uniform(1, 1.5, len(lone))
            shifts = model.part_of(POSITION, covariance.response(padded(errors, len(solution.weights))))
            resting |= np.linalg.norm(shifts, axis=1) > follows
    return resting


def _own_leverage(solution: Solution[Model], covariance: Covariance, chosen: Bools) -> Floats:
    """For each chosen link, 1 if one end could change it alone. That sensor's other places have all been tried."""
    model, predictions = solution.problem, solution.problem.predictions_at(solution.values)
    is_free, rows = model.unknowns[POSITION].is_free, np.flatnonzero(chosen)
    was_tried = ~model.nodes.is_anchor & (model.per_node(~solution.kept) == 0)
    own_blocks = covariance.own_blocks_of(POSITION) + ~is_free[:, None] * np.eye(is_free.shape[1])
    leverages = np.zeros(len(rows))
    for nodes, parts in zip(
        model.ends[rows].T, zip(*((p.by_from, p.by_to) for p in predictions), strict=True), strict=True
    ):
        derivatives = np.concatenate(parts, axis=1)[:, rows].T * is_free[nodes]
        solved = np.linalg.solve(own_blocks[nodes], derivatives[..., None])[..., 0]
        leverages = np.maximum(
            leverages, was_tried[nodes] * solution.weights[rows] * (derivatives * solved).sum(axis=1)
        )
    return leverages
