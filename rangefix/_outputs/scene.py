"""What a map shows, worked out once for the SVG file and the page."""

from dataclasses import dataclass

import numpy as np
import orjson

from rangefix._inputs.assembly import build_network
from rangefix._models.request import Request
from rangefix._models.result import Position, Result
from rangefix._network import Floats, Ints, Network
from rangefix._outputs.ellipses import ellipses_95

# The two axes that each view shows. A 2-D network has only the plan.
VIEWS = {"plan": (0, 1), "front": (0, 2), "side": (1, 2)}

# How a link fits. The page has the same numbers in scene.js.
FITS, LONG, SHORT, SET_ASIDE, NOT_FITTED = range(5)
_TOLERANCE_IN_RMS = 2.5  # so that plain noise colours about one link in a hundred


@dataclass(frozen=True)
class Scene:
    """Nodes are numbered sensors first, in the result's order, then anchors. A pair has one link however often read."""

    sensors: list[Position]
    anchor_ids: list[str]
    layout: Floats  # (nodes, dimension); NaN where unlocated
    ellipses: dict[str, Floats]  # for each view, as `ellipses_95` gives them

    ends: Ints  # (links, 2)
    measured: Floats  # the median of the readings
    readings: Ints
    residuals: Floats  # length less measured; NaN where an end is unlocated
    grades: Ints
    tolerance: float  # a link within this of its length FITS

    unit: str | None  # None where only the caller knows it
    geographic: bool


def build_scene(request: Request, result: Result) -> Scene:
    prepared = build_network(request)
    network = prepared.network
    anchor_ids = network.ids[network.sensors :]
    ids = [entry.id for entry in result.positions] + anchor_ids
    nowhere = [np.nan] * network.dimension
    layout = np.array([entry.position or nowhere for entry in result.positions] + network.anchors.tolist())

    numbers = {node: number for number, node in enumerate(ids)}
    renumbered = np.array([numbers[node] for node in network.ids])
    network = (
        prepared.frame.corrected(network, layout[renumbered], lambda found: layout[renumbered[found.ends]]) or network
    )
    keys, measured, readings = _merge_repeats(network, renumbered)
    ends = np.column_stack(np.divmod(keys, len(ids)))
    residuals = np.linalg.norm(layout[ends[:, 0]] - layout[ends[:, 1]], axis=1) - measured

    # The floor keeps rounding errors in exact data from being coloured as misfits.
    floor = 1e-6 * float(np.median(measured)) if len(measured) else 0
    tolerance = float(f"{max(_TOLERANCE_IN_RMS * result.rms_residual, floor):.2g}")
    grades = np.select([np.isnan(residuals), residuals < -tolerance, residuals > tolerance], [NOT_FITTED, LONG, SHORT])
    outliers = np.array([(numbers[link.from_], numbers[link.to]) for link in result.outliers], np.int64).reshape(-1, 2)
    grades[np.isin(keys, _pair_keys(outliers, len(ids)))] = SET_ASIDE

    views = {name: axes for name, axes in VIEWS.items() if max(axes) < network.dimension}
    return Scene(
        sensors=result.positions,
        anchor_ids=anchor_ids,
        layout=layout,
        ellipses=ellipses_95(result.positions, network.dimension, views),
        ends=ends,
        measured=measured,
        readings=readings,
        residuals=residuals,
        grades=grades,
        tolerance=tolerance,
        unit=length_unit(request),
        geographic=request.is_geographic,
    )


def length_unit(request: Request) -> str | None:
    """The unit of a result's lengths, where the request says what it is."""
    has_rssi = request.path_loss and any(row.get("rssi") is not None for row in request.measurements)
    return "m" if request.distance_unit or request.is_geographic or has_rssi else None


def scene_json(request: Request, result: Result) -> bytes:
    """What the page needs beside the result. Columns keep a million links small and quick to read."""
    scene = build_scene(request, result)
    anchors = zip(scene.anchor_ids, scene.layout[len(scene.sensors) :].tolist(), strict=True)
    document = {
        "dimension": scene.layout.shape[1],
        "unit": scene.unit,
        "geographic": scene.geographic,
        "tolerance": scene.tolerance,
        "anchors": [{"id": node, "position": at} for node, at in anchors],
        "ellipses": {view: shapes.astype(np.float32).ravel() for view, shapes in scene.ellipses.items()},
        "links": {
            "ends": scene.ends.ravel(),
            "measured": scene.measured,
            "readings": scene.readings,
            "residuals": scene.residuals.astype(np.float32),
            "grades": scene.grades,
        },
    }
    return orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY)


def _pair_keys(ends: Ints, nodes: int) -> Ints:
    keys: Ints = ends.min(axis=1) * nodes + ends.max(axis=1)
    return keys


def _merge_repeats(network: Network, renumbered: Ints) -> tuple[Ints, Floats, Ints]:
    """Each pair's key, the median of its readings, and how many there are."""
    keys = _pair_keys(renumbered[network.ends], len(renumbered))
    # Beside a range, a signal strength is too rough to count.
    kept = ~(network.is_rssi & np.isin(keys, keys[~network.is_rssi])) if network.is_rssi.any() else slice(None)
    keys, distances = keys[kept], network.distances[kept]
    order = np.lexsort((distances, keys))
    unique, first, counts = np.unique(keys[order], return_index=True, return_counts=True)
    distances = distances[order]
    return unique, (distances[first + (counts - 1) // 2] + distances[first + counts // 2]) / 2, counts
