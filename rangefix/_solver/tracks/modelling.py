"""A Model whose moving sensors have tracks."""

from dataclasses import replace

import numpy as np

from rangefix._network import Bools, Floats, Network
from rangefix._solver.building import build_model
from rangefix._solver.least_squares.blocks import Unknowns, Values
from rangefix._solver.model import POSITION, Model
from rangefix._solver.nodes import position_limits
from rangefix._solver.tracks.knots import TRACK, choose_knots
from rangefix._solver.tracks.prior import Tracks, turns_of
from rangefix._solver.tracks.rows import timed_ends


def build_tracked_model(
    network: Network, robust: bool, relative_sigma: bool, is_moving: Bools | None
) -> tuple[Model, dict[str, Floats]]:
    """`is_moving` is in the network's numbers. There are no values for the knots yet."""
    model, values = build_model(network, robust, relative_sigma, is_moving)
    if is_moving is None or all(links.times is None for links in model.links):
        return model, values
    is_moving = is_moving[model.nodes.in_network]
    return with_knots(model, is_moving, position_limits(network, model.nodes), np.zeros_like(is_moving)), values


def with_knots(model: Model, is_moving: Bools, limits: Floats, is_agile: Bools) -> Model:
    """`limits` are those of the nodes, with no gauge."""
    positions, count = model.unknowns[POSITION], len(model.nodes)
    nodes, others, times, groups = timed_ends(model.links, is_moving)
    knots = choose_knots(nodes, times, (groups * count + nodes) * count + others, is_agile, limits.shape[1])
    limits = limits[knots.nodes]
    is_free = limits[..., 0] < limits[..., 1]
    unknowns = {
        **model.unknowns,
        POSITION: replace(positions, is_free=positions.is_free & ~is_moving[:, None]),
        TRACK: Unknowns(is_free, limits),
    }
    return replace(model, unknowns=unknowns, tracks=Tracks(is_moving, knots, turns_of(knots, is_free)))


def with_latest_points(model: Model, values: Values) -> dict[str, Floats]:
    """Each moving sensor's position becomes the end of its track."""
    assert model.tracks
    knots, positions = model.tracks.knots, values[POSITION].copy()
    positions[knots.nodes[knots.latest]] = values[TRACK][knots.latest]
    return {**values, POSITION: positions}
