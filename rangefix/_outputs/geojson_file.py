"""Positions as RFC 7946 GeoJSON, for a GIS."""

from typing import Any

import numpy as np

from rangefix._inputs.assembly import build_network
from rangefix._inputs.messages import invalid
from rangefix._models.request import Request
from rangefix._models.result import Result

Json = dict[str, Any]

_DECIMALS = {"lon": 10, "lat": 10, "alt": 5}  # each about 0.01 mm


def require_geographic(request: Request) -> None:
    if not request.is_geographic:
        detail = "GeoJSON needs anchors given as lat and lon, and this request has none. Take the CSV file instead."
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
        _feature(
            entry.id,
            _coordinates(entry.model_dump(include=set(_DECIMALS))),
            role="sensor",
            status=entry.status,
            radius_95=entry.radius_95,
            alternatives=coordinates(entry.alternatives),
        )
        for entry in result.positions
    ]
    anchors = zip(network.ids[network.sensors :], coordinates(network.anchors.tolist()), strict=True)
    features += (_feature(node, place, role="anchor") for node, place in anchors)
    return {"type": "FeatureCollection", "features": features}


def _coordinates(place: dict[str, float]) -> list[float]:
    return [round(place[name], decimals) for name, decimals in _DECIMALS.items() if place.get(name) is not None]


def _feature(node: str, coordinates: list[float], **properties: Any) -> Json:
    geometry = {"type": "Point", "coordinates": coordinates} if coordinates else None
    return {"type": "Feature", "id": node, "geometry": geometry, "properties": {"id": node, **properties}}
