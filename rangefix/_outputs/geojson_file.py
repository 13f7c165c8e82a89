"""Positions and tracks as RFC 7946 GeoJSON, for a GIS."""

from typing import Any

import numpy as np

from rangefix._inputs.assembly import build_network
from rangefix._inputs.messages import invalid
from rangefix._models.request import Request
from rangefix._models.result import Result, Track
from rangefix._outputs.anchors import anchor_places

Json = dict[str, Any]

_DECIMALS = {"lon": 10, "lat": 10, "alt": 5}  # each about 0.01 mm


def require_geographic(request: Request) -> None:
    if not request.is_on_earth:
        detail = "GeoJSON needs anchors given as lat and lon, or a `crs`. Take the CSV file instead."
        raise invalid("/anchors", detail)


def positions_geojson(request: Request, result: Result) -> Json:
    """A point for each sensor and anchor. An unlocated sensor is a feature with no geometry."""
    require_geographic(request)
    prepared = build_network(request)
    network = prepared.network

    def coordinates(positions: list[list[float]]) -> list[list[float]]:
        places = prepared.frame.geographic(np.array(positions)) if positions else None
        return [_coordinates(place) for place in places or []]

    features = [
        _point(
            entry.id,
            _coordinates(entry.model_dump(include=set(_DECIMALS))),
            role="sensor",
            status=entry.status,
            radius_95=entry.radius_95,
            alternatives=coordinates(entry.alternatives),
            **entry.model_dump(include={"horizontal_radius_95", "time", "velocity"}),
        )
        for entry in result.positions
    ]
    anchor_ids = network.ids[network.sensors :]
    stated = coordinates(network.anchors.tolist())
    places = coordinates(anchor_places(anchor_ids, network.anchors, result).tolist())
    adjusted = {anchor.id: anchor.model_dump(include={"moved", "radius_95"}) for anchor in result.anchors}
    for node, place, given in zip(anchor_ids, places, stated, strict=True):
        moved = {} if place == given else {"stated": given}
        features.append(_point(node, place, role="anchor", **moved, **adjusted.get(node, {})))
    return {"type": "FeatureCollection", "features": features}


def tracks_geojson(request: Request, result: Result) -> Json:
    """A line for each track, with the time and the radius of each of its points."""
    require_geographic(request)
    statuses = {entry.id: entry.status for entry in result.positions}
    return {"type": "FeatureCollection", "features": [_line(track, statuses[track.id]) for track in result.tracks]}


def _line(track: Track, status: str) -> Json:
    columns = {name: np.array(column) for name in _DECIMALS if (column := getattr(track, name)) is not None}
    # A line that jumped from 180 to -180 would be drawn the long way round the earth.
    columns["lon"] = np.unwrap(columns["lon"], period=360)
    points = np.column_stack([column.round(_DECIMALS[name]) for name, column in columns.items()]).tolist()
    copies = 2 if len(points) == 1 else 1  # a LineString needs two points
    geometry = {"type": "LineString", "coordinates": points * copies}
    return _feature(track.id, geometry, status=status, time=track.time * copies, radius_95=track.radius_95 * copies)


def _coordinates(place: dict[str, float]) -> list[float]:
    return [round(place[name], decimals) for name, decimals in _DECIMALS.items() if place.get(name) is not None]


def _point(node: str, coordinates: list[float], **properties: Any) -> Json:
    return _feature(node, {"type": "Point", "coordinates": coordinates} if coordinates else None, **properties)


def _feature(node: str, geometry: Json | None, **properties: Any) -> Json:
    return {"type": "Feature", "id": node, "geometry": geometry, "properties": {"id": node, **properties}}
