"""Fix the frame of a network whose anchors cannot: its gauge, or datum.

One node goes to the origin, the next on the +x axis, the next to y > 0, and in 3-D the next to z > 0. Anchors, if there
are any, come first in that order and stay where they are. Known heights fix z, and leave a frame in x and y.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rangefix._network import Bools, Floats, Ints
from rangefix._solver.least_squares.blocks import Values
from rangefix._solver.least_squares.scale import lower_median
from rangefix._solver.model import POSITION, Model
from rangefix._solver.nodes import Nodes
from rangefix._solver.tracks.knots import TRACK

# Typical ranges by which a sensor must stray from the axes so far to define the next one.
_OUT_OF_LINE = 0.1  # in the frame of a result, which keeps to the request's order wherever it can
_WELL_OUT_OF_LINE = 0.5  # in the frame of the search, where a short baseline would blur every position
_SAMPLE = 500  # links; enough for a median


class Motion(NamedTuple):
    """A turn or a reflection of the first few axes, and a shift."""

    pivot: Floats
    rotation: Floats
    destination: Floats | float

    def apply(self, places: Floats) -> Floats:
        moved, axes = places.copy(), len(self.pivot)
        moved[..., :axes] = (places[..., :axes] - self.pivot) @ self.rotation + self.destination
        return moved


def heard_anchors(model: Model) -> Ints:
    """In the request's order."""
    return model.heard_anchors[model.nodes.in_network[model.heard_anchors].argsort()]


def turnable_axes(model: Model, heights: Floats) -> int:
    """How many axes the whole network can turn in: 0 if the anchors hold it."""
    axes = model.unknowns[POSITION].is_free.shape[1] if np.isnan(heights).all() else 2
    return axes if len(model.heard_anchors) < (1 if is_oriented(model) else axes) else 0


def is_oriented(model: Model) -> bool:
    """Whether the readings fix which way the network faces. It can then only shift."""
    return any(links.kind.directions for links in model.links)


def best_linked_first(model: Model) -> Ints:
    """An order for the gauge of the search: a sensor with many links is the least likely to have a mirror image."""
    return np.argsort(-model.degrees, kind="stable")


def documented_order(nodes: Nodes, is_ambiguous: Bools) -> Ints:
    """The order for the gauge of a result: the request's, with the sensors that could be elsewhere last."""
    return np.lexsort((nodes.in_network[: nodes.sensors], is_ambiguous))


def pin_relative_map(
    model: Model, values: Values, limits: Floats, order: Ints, axes: int, is_for_search: bool
) -> tuple[Model, Motion, Ints]:
    """For a map with no anchors: the motion into its frame, and the model that holds the nodes which define it there.

    `limits` are the positions' own, with no gauge. Also returns those nodes.
    """
    layout, limits = values[POSITION][:, :axes], limits.copy()
    least = (_WELL_OUT_OF_LINE if is_for_search else _OUT_OF_LINE) * typical_length(model, layout)
    defining, basis = _frame(layout[order], np.full(len(order), least))
    if is_oriented(model):
        defining, basis = [0], np.eye(axes)
    nodes = order[defining]
    for rank, node in enumerate(nodes):
        limits[node, rank:axes] = 0
        if rank:
            limits[node, rank - 1, 0] = 0
    is_free = limits[..., 0] < limits[..., 1]
    if model.tracks:
        is_free[model.tracks.is_moving] = False
    positions = replace(model.unknowns[POSITION], is_free=is_free, limits=limits)
    return model.with_unknowns({POSITION: positions}), Motion(layout[nodes[0]], basis.T, 0.0), nodes


def turn_about_anchors(model: Model, values: Values, order: Ints, axes: int) -> Motion:
    """The motion that takes the sensors of a network with too few anchors into its frame."""
    anchors, layout = heard_anchors(model), values[POSITION][:, :axes]
    least = np.concatenate([np.zeros(len(anchors)), np.full(len(order), _OUT_OF_LINE * typical_length(model, layout))])
    basis, pivot = _frame(layout[np.concatenate([anchors, order])], least)[1], layout[anchors[0]]
    target = np.eye(axes) if len(anchors) == 1 else _complete(basis[:1], np.roll(np.eye(axes), -1, axis=0))
    return Motion(pivot, basis.T @ target, pivot)


def moved(values: Values, motion: Motion, model: Model) -> dict[str, Floats]:
    """Every place after the motion, within the model's limits."""
    tracks = {TRACK: motion.apply(values[TRACK])} if model.tracks else {}
    return {**values, POSITION: within_limits(motion.apply(values[POSITION]), model), **tracks}


def within_limits(positions: Floats, model: Model) -> Floats:
    limits = model.unknowns[POSITION].limits
    return positions if limits is None else positions.clip(limits[..., 0], limits[..., 1])


def typical_length(model: Model, layout: Floats) -> float:
    first, second = model.ends[:: len(model.ends) // _SAMPLE + 1].T
    return lower_median(np.linalg.norm(layout[first] - layout[second], axis=1))


def _frame(places: Floats, least: Floats) -> tuple[list[int], Floats]:
    """Which of the places define the frame, and its axes as rows. Each must stray by its `least` to define one."""
    axes, offsets = places.shape[1], places - places[0]
    defining, basis, rounding = [0], np.empty((0, axes)), 1e-9 * max(least.max(), abs(offsets).max()) + 1e-300
    for _ in range(axes):
        strays = np.linalg.norm(offsets, axis=1)
        if strays.max() < rounding:
            break
        chosen = int((strays >= least.clip(rounding, strays.max())).argmax())
        defining.append(chosen)
        basis = np.vstack([basis, offsets[chosen] / strays[chosen]])
        offsets = offsets - np.outer(offsets @ basis[-1], basis[-1])
    return defining, _complete(basis, np.eye(axes))


def _complete(basis: Floats, candidates: Floats) -> Floats:
    """Orthonormal rows, extended to a full basis from the first candidates that are not nearly in their span."""
    for candidate in candidates:
        rest = candidate - basis.T @ (basis @ candidate)
        if (size := np.linalg.norm(rest)) > 0.3:
            basis = np.vstack([basis, rest / size])
    return basis
