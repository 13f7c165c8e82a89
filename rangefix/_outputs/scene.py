"""What a map shows, worked out once for the SVG file and the page."""

from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from rangefix._inputs.assembly import Prepared, build_network
from rangefix._models.request import Request
from rangefix._models.result import Position, Result
from rangefix._network import Floats, Ints
from rangefix._outputs.anchors import anchor_places
from rangefix._outputs.ellipses import ellipses_95
from rangefix._outputs.lengths import as_lengths
from rangefix._outputs.links import Links, build_links
from rangefix._outputs.paths import Path, Places
from rangefix._outputs.rays import Rays, build_rays
from rangefix._outputs.units import length_unit

# The two axes that each view shows. A 2-D network has only the plan.
VIEWS = {"plan": (0, 1), "front": (0, 2), "side": (1, 2)}

_Table = TypeVar("_Table", Links, Rays)


@dataclass(frozen=True)
class Scene:
    """Nodes are numbered sensors first, in the result's order, then anchors."""

    sensors: list[Position]
    anchor_ids: list[str]
    layout: Floats  # (nodes, dimension); a moving sensor at its latest point, and NaN where unlocated
    stated: dict[int, list[float]]  # for each anchor that was moved, where the request put it
    ellipses: dict[str, Floats]  # for each view, as `ellipses_95` gives them; with rows for anchors if any was adjusted
    paths: dict[int, Path]  # for each moving sensor, in the order of the result's tracks
    links: Links
    rays: Rays

    unit: str | None  # None where only the caller knows it
    geographic: bool


def build_scene(request: Request, result: Result) -> Scene:
    if result.calibration:
        # The inputs then turn what was applied into terms for each node, as they would for a later request.
        request = request.model_copy(update={"calibration": result.calibration.model_dump()})
    prepared = build_network(request)
    network = prepared.network
    anchor_ids = network.ids[network.sensors :]
    anchors = anchor_places(anchor_ids, network.anchors, result)
    nowhere = [np.nan] * network.dimension
    layout = np.array([entry.position or nowhere for entry in result.positions] + anchors.tolist())
    numbers = {node: number for number, node in enumerate([entry.id for entry in result.positions] + anchor_ids)}
    paths = {track.id: Path.of(track, network.epoch) for track in result.tracks}

    # A result stored by an earlier release lacks a node that only a field which it ignored names.
    renumbered = np.array([numbers.get(node, -1) for node in network.ids])
    moving = {number: paths[node] for number, node in enumerate(network.ids) if node in paths}
    places = Places(np.vstack([layout, nowhere])[renumbered], moving)
    links, rays = _readings(prepared, places, result)

    moved = np.flatnonzero((anchors != network.anchors).any(axis=1)).tolist()
    return Scene(
        sensors=result.positions,
        anchor_ids=anchor_ids,
        layout=layout,
        stated={numbers[anchor_ids[anchor]]: network.anchors[anchor].tolist() for anchor in moved},
        ellipses=_ellipses(result, anchor_ids, network.dimension),
        paths={numbers[node]: path for node, path in paths.items()},
        links=_renumbered(links, renumbered),
        rays=_renumbered(rays, renumbered),
        unit=length_unit(request, result),
        geographic=request.is_geographic,
    )


def _readings(prepared: Prepared, places: Places, result: Result) -> tuple[Links, Rays]:
    """In the network's numbering."""
    network = prepared.frame.corrected(prepared.network, places.layout, places.of_ends) or prepared.network
    terms, nodes = network.stated | network.known, len(network.ids)
    numbers = {node: number for number, node in enumerate(network.ids)}
    set_aside = np.array([(numbers[row.from_], numbers[row.to]) for row in result.outliers], np.int64).reshape(-1, 2)
    is_angle = np.array([row.kind in ("bearing", "elevation") for row in result.outliers], np.bool_)

    lengths = as_lengths(network.readings, terms)
    heights = np.where(np.arange(nodes) < network.sensors, 0.0, terms.get("anchor_height", 0.0))
    links = build_links(network.readings, lengths, places, heights, set_aside[~is_angle], result.rms_residual)
    offsets = np.nan_to_num(terms.get("bearing_offsets", np.zeros(nodes)))
    return links, build_rays(network.readings, offsets, places, set_aside[is_angle])


def _renumbered(table: _Table, numbers: Ints) -> _Table:
    """Without the rows of a node whose number is negative."""
    ends = numbers[table.ends]
    kept = (ends >= 0).all(axis=1)
    columns: dict[str, Any] = {name: value[kept] for name, value in vars(table).items() if np.ndim(value)}
    columns["ends"] = ends[kept]
    return replace(table, **columns)


def _ellipses(result: Result, anchor_ids: list[str], dimension: int) -> dict[str, Floats]:
    views = {name: axes for name, axes in VIEWS.items() if max(axes) < dimension}
    ellipses = ellipses_95(result.positions, dimension, views)
    if not result.anchors:
        return ellipses
    radii = {anchor.id: anchor.radius_95 for anchor in result.anchors}
    circles = np.array([radii.get(node) for node in anchor_ids], np.float64)[:, None] * [1, 1, 0]
    return {view: np.vstack([shapes, circles]) for view, shapes in ellipses.items()}
