"""A scene as the JSON that the page draws from, beside the result."""

import numpy as np
import orjson

from rangefix._models.request import Request
from rangefix._models.result import Calibration, Result
from rangefix._outputs.descriptions import device_terms, outlier_reading, shared_terms, track_facts
from rangefix._outputs.paths import thinned
from rangefix._outputs.scene import build_scene

_MOST_TRACK_POINTS = 60_000  # about as much to paint as the links of 10,000 sensors


def scene_json(request: Request, result: Result) -> bytes:
    """Columns keep a million links small and quick to read."""
    scene = build_scene(request, result)
    links, rays, unit = scene.links, scene.rays, scene.unit
    calibration = result.calibration or Calibration()
    drawn = thinned(list(scene.paths.values()), _MOST_TRACK_POINTS)
    document = {
        "dimension": scene.layout.shape[1],
        "unit": unit,
        "geographic": scene.geographic,
        "on_earth": request.is_on_earth,
        "tolerance": links.tolerance,
        "anchors": [
            {"id": node, "position": scene.layout[number].tolist(), "stated": scene.stated.get(number)}
            for number, node in enumerate(scene.anchor_ids, len(scene.sensors))
        ],
        "ellipses": {view: shapes.astype(np.float32).ravel() for view, shapes in scene.ellipses.items()},
        "links": {
            "ends": links.ends.ravel(),
            "measured": links.measured,
            "readings": links.readings,
            "residuals": links.residuals.astype(np.float32),
            "grades": links.grades,
        },
        "rays": {name: column.ravel() for name, column in vars(rays).items()},
        "tracks": [
            {"drawn": points, "facts": track_facts(track, unit)}
            for track, points in zip(result.tracks, drawn, strict=True)
        ],
        "outliers": [outlier_reading(outlier, unit) for outlier in result.outliers],
        "calibration": {"shared": shared_terms(calibration, unit), "devices": device_terms(calibration, unit)},
    }
    return orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY)
