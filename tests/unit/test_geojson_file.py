import pytest
from pyproj import Geod

from rangefix import InvalidRequestError
from rangefix._inputs.validation import parse_request
from rangefix._outputs.geojson_file import positions_geojson, tracks_geojson
from tests.support.made_up_results import moving, request_of, result_of, sensor, yard


def features(anchor, *sensors, write=positions_geojson, **fields):
    links = [{"from": "mast", "to": entry.id, "distance": 100} for entry in sensors]
    request = parse_request({"anchors": [{"id": "mast", **anchor}], "measurements": links})
    collection = write(request, result_of(*sensors, **fields))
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


@pytest.mark.parametrize("write", [positions_geojson, tracks_geojson])
def test_plain_coordinates_are_refused_with_what_to_do(write):
    with pytest.raises(InvalidRequestError, match=r"lat and lon.*CSV"):
        write(*yard())


def test_anchors_on_a_named_grid_are_on_the_earth():
    request = request_of(("A", "t", 5), anchors={"A": [500_000, 0]}, crs="EPSG:32633")
    _, anchor = positions_geojson(request, result_of(sensor("t", None, "unlocated")))["features"]
    assert anchor["geometry"]["coordinates"] == pytest.approx([15, 0])


def test_an_adjusted_anchor_is_where_it_was_found():
    adjusted = {"id": "mast", "position": [0, 100], "moved": 100, "radius_95": 2}
    mast = features({"lat": 46.5, "lon": 11.25}, sensor("t", None, "unlocated"), anchors=[adjusted])["mast"]
    assert mast["geometry"]["coordinates"] == pytest.approx(Geod(ellps="WGS84").fwd(11.25, 46.5, 0, 100)[:2], abs=1e-9)
    assert mast["properties"] == {"id": "mast", "role": "anchor", "stated": [11.25, 46.5], "moved": 100, "radius_95": 2}


def test_a_moving_sensor_is_one_point_among_the_positions_and_a_line_among_the_tracks():
    entry, track = moving("boat", [0, 10], [[0, 0], [20, 0]], [None, 3], lat=[-17, -17], lon=[179.9999, -179.9999])
    mast = {"lat": -17, "lon": 179.9999}
    point = features(mast, entry, tracks=[track])["boat"]
    assert point["geometry"] == {"type": "Point", "coordinates": [-179.9999, -17]}
    assert (point["properties"]["time"], point["properties"]["velocity"]) == (10, [2, 0])

    [line] = features(mast, entry, tracks=[track], write=tracks_geojson).values()
    assert line["geometry"] == {"type": "LineString", "coordinates": [[179.9999, -17], [180.0001, -17]]}
    assert line["properties"] == {"id": "boat", "status": "ok", "time": [0, 10], "radius_95": [None, 3]}


def test_a_track_of_one_point_is_still_a_valid_line():
    entry, track = moving("boat", [5], [[0, 0, 1]], [3], lat=[1], lon=[2], alt=[1])
    line = features({"lat": 1, "lon": 2, "alt": 0}, entry, tracks=[track], write=tracks_geojson)["boat"]
    assert (line["geometry"]["coordinates"], line["properties"]["time"]) == ([[2, 1, 1]] * 2, [5, 5])
