"""A job's result as a file, over HTTP."""

import csv
import io
import math
from xml.etree import ElementTree

import pytest
from pyproj import Geod

from tests.support.gateway import one_tag, problem, slow_job

FILES = ["positions.csv", "positions.geojson", "tracks.csv", "tracks.geojson", "map.svg"]


def fetch(gateway, request, name):
    return gateway.get(f"/jobs/{gateway.solve(request)['id']}/{name}")


def test_the_csv_holds_the_positions_and_no_formula(gateway):
    reply = fetch(gateway, one_tag(tag="=1+1"), "positions.csv")
    assert reply.headers["content-type"] == "text/csv; charset=utf-8"
    assert reply.headers["content-disposition"].startswith("attachment")
    [row] = csv.DictReader(io.StringIO(reply.content.decode("utf-8-sig")))
    assert [float(row["x"]), float(row["y"])] == pytest.approx([3, 4], abs=1e-5)
    assert "=1+1" in row["id"]
    assert not row["id"].startswith("=")


def test_the_map_keeps_an_id_as_text_and_can_run_nothing(gateway):
    reply = fetch(gateway, one_tag(tag="<b>tag</b>"), "map.svg")
    assert reply.headers["content-type"].startswith("image/svg+xml")
    assert "sandbox" in reply.headers["content-security-policy"]
    assert "<b>tag</b>" in "".join(ElementTree.fromstring(reply.content).itertext())


def test_geojson_puts_longitude_first(gateway):
    anchors, tag = {"a": (11.0, 46.0), "b": (11.002, 46.0), "c": (11.001, 46.002)}, (11.0012, 46.0007)
    request = {
        "anchors": [{"id": name, "lon": lon, "lat": lat} for name, (lon, lat) in anchors.items()],
        "measurements": [
            {"from": name, "to": "tag", "distance": Geod(ellps="WGS84").inv(*place, *tag)[2]}
            for name, place in anchors.items()
        ],
    }
    reply = fetch(gateway, request, "positions.geojson")
    assert reply.headers["content-type"] == "application/geo+json"
    places = {feature["id"]: feature["geometry"]["coordinates"] for feature in reply.json()["features"]}
    assert math.dist(places["tag"], tag) < 1e-6


@pytest.mark.parametrize("name", ["positions.geojson", "tracks.geojson"])
def test_geojson_of_a_local_network_says_what_it_needs(gateway, name):
    assert "lat and lon" in problem(fetch(gateway, one_tag(), name), 422)["detail"]


def test_every_file_is_in_the_schema(gateway):
    assert {f"/jobs/{{id}}/{name}" for name in FILES} <= gateway.get("/openapi.json").json()["paths"].keys()


@pytest.mark.parametrize("name", FILES)
def test_there_is_no_file_without_a_result(gateway, name):
    job_id = gateway.submit(slow_job())
    assert "Ask again" in problem(gateway.get(f"/jobs/{job_id}/{name}"), 409)["detail"]
    gateway.post(f"/jobs/{job_id}/cancel")
    assert "will not get one" in problem(gateway.get(f"/jobs/{job_id}/{name}"), 409)["detail"]
