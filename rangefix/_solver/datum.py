"""Fix the frame of a network whose anchors cannot.

The first sensor goes to the origin, the next on the +x axis, the next to y > 0, and in 3-D the next to z > 0. Anchors,
if there are any, come first in that order and stay where they are. Known heights fix z, and leave a frame in x and y.
"""

import numpy as np

from rangefix._network import Floats, Ints
from rangefix._solver.fit import Fit
from rangefix._solver.model.setup import Setup
from rangefix._solver.moves.bodies import peel

_OUT_OF_LINE = 0.1  # typical ranges by which a node must stray from the axes so far to define the next


def heard_anchors(setup: Setup) -> Ints:
    return setup.sensors + np.flatnonzero(np.bincount(setup.ends[:, 1])[setup.sensors :])


def turnable_axes(setup: Setup) -> int:
    """How many axes the whole network can turn in: 0 if the anchors hold it."""
    axes = 2 if (setup.limits[:, -1, 0] == setup.limits[:, -1, 1]).any() else setup.limits.shape[1]
    return axes if len(heard_anchors(setup)) < axes else 0


def pin_relative_map(fit: Fit) -> None:
    """Turn a map with no anchors into its frame, and hold the sensors that define the frame to their axes."""
    axes = turnable_axes(fit.setup)
    nodes, basis = _frame(fit, np.empty(0, np.int64), axes)
    fit.layout[:, :axes] = (fit.layout[:, :axes] - fit.layout[nodes[0], :axes]) @ basis.T
    limits = fit.problem.limits.copy()
    for rank, node in enumerate(nodes):
        limits[node, rank:axes] = fit.layout[node, rank:axes] = 0
        if rank:
            limits[node, rank - 1, 0] = 0
    fit.problem = fit.problem._replace(limits=limits)
    fit.believe(fit.noise)
    fit.held[nodes] = True


def turn_about_anchors(fit: Fit) -> None:
    """Turn a network that has too few anchors into its frame, unless bounds have a say."""
    axes, anchors, sensors = turnable_axes(fit.setup), heard_anchors(fit.setup), fit.setup.sensors
    if np.isfinite(fit.setup.limits[:, :axes]).any():
        return
    basis, pivot = _frame(fit, anchors, axes)[1], fit.layout[anchors[0], :axes]
    target = np.eye(axes) if len(anchors) == 1 else _complete(basis[:1], np.roll(np.eye(axes), -1, axis=0))
    fit.layout[:sensors, :axes] = pivot + (fit.layout[:sensors, :axes] - pivot) @ basis.T @ target


def _frame(fit: Fit, anchors: Ints, axes: int) -> tuple[list[int], Floats]:
    """The nodes that define the frame, and its axes as rows. Sensors that could swing come last."""
    is_loose = fit.per_sensor(peel(fit.problem, fit.kept(fit.residuals()))) == 0
    order = np.concatenate([anchors, np.lexsort((fit.setup.nodes[: fit.setup.sensors], is_loose))])
    offsets = fit.layout[order, :axes] - fit.layout[order[0], :axes]
    nodes, basis = [int(order[0])], np.empty((0, axes))
    for _ in range(axes):
        strays = np.linalg.norm(offsets, axis=1)
        if strays.max() < 1e-9 * fit.typical_range:
            break
        least = np.minimum(np.where(order < fit.setup.sensors, _OUT_OF_LINE, 1e-9) * fit.typical_range, strays.max())
        chosen = int((strays >= least).argmax())
        nodes.append(int(order[chosen]))
        basis = np.vstack([basis, offsets[chosen] / strays[chosen]])
        offsets = offsets - np.outer(offsets @ basis[-1], basis[-1])
    return nodes, _complete(basis, np.eye(axes))


def _complete(basis: Floats, candidates: Floats) -> Floats:
    """Orthonormal rows, extended to a full basis from the first candidates that are not nearly in their span."""
    for candidate in candidates:
        rest = candidate - basis.T @ (basis @ candidate)
        if (size := np.linalg.norm(rest)) > 0.3:
            basis = np.vstack([basis, rest / size])
    return basis
