import pytest
from pyproj import Geod

from rangefix import InvalidRequestError
from rangefix._inputs.validation import parse_request
from rangefix._outputs.geojson_file import positions_geojson
from tests.support.made_up_results import result_of, sensor, yard


def features(anchor, *sensors):
    links = [{"from": "mast", "to": entry.id, "distance": 100} for entry in sensors]
    request = parse_request({"anchors": [{"id": "mast", **anchor}], "measurements": links})
    collection = positions_geojson(request, result_of(*sensors))
    assert collection.keys() == {"type", "features"}
    assert collection["type"] == "FeatureCollection"
    return {feature["id"]: feature for feature in collection["features"]}


def test_a_point_is_longitude_then_latitude_then_height():
    buoy = sensor("buoy", [0, 100, 1], radius_95=0.5, lat=46.501, lon=11.25, alt=201)
    found = features({"lat": 46.5, "lon": 11.25, "alt": 200}, buoy)
    assert found["buoy"] == {
        "type": "Feature",
        "id": "buoy",
        "geometry": {"type": "Point", "coordinates": [11.25, 46.501, 201]},
        "properties": {"id": "buoy", "role": "sensor", "status": "ok", "radius_95": 0.5, "alternatives": []},
    }
    assert found["mast"]["geometry"]["coordinates"] == [11.25, 46.5, 200]
    assert found["mast"]["properties"] == {"id": "mast", "role": "anchor"}


def test_an_unlocated_sensor_has_no_geometry():
    assert features({"lat": 0, "lon": 0}, sensor("lost", None, "unlocated"))["lost"]["geometry"] is None


def test_longitudes_wrap_and_alternatives_are_on_the_earth():
    buoy = sensor("buoy", [100, 0], "ambiguous", alternatives=[[-100, 0]], lat=-17, lon=-179.9986)
    found = features({"lat": -17, "lon": 180.0005}, buoy)
    assert found["mast"]["geometry"]["coordinates"] == [-179.9995, -17]
    west = Geod(ellps="WGS84").fwd(180.0005, -17, 270, 100)[:2]
    assert west[0] > 179
    assert found["buoy"]["properties"]["alternatives"] == [pytest.approx(west, abs=1e-9)]


def test_plain_coordinates_are_refused_with_what_to_do():
    with pytest.raises(InvalidRequestError, match=r"lat and lon.*CSV"):
        positions_geojson(*yard())
