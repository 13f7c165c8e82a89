"""A moving tag, from its log to its files."""

import csv
import json
import math

import numpy as np
import pytest
from pyproj import Geod

from rangefix_service.cli import main


def test_a_simulated_tag_is_tracked_summed_up_and_written(compiled, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    flags = "--sensors 0 --moving 1 --duration 30 --noise 0.001"
    assert main(["simulate", *flags.split(), "-o", "drive.json"]) == 0
    assert main(["solve", "drive.json", "--tracks", "tracks.csv", "-o", "map.svg"]) == 0
    assert "Track of m1: duration" in capsys.readouterr().err
    assert "Track, up to its sensor (1)" in (tmp_path / "map.svg").read_text()

    truth = json.loads((tmp_path / "drive.truth.json").read_text())["m1"]
    rows = list(csv.DictReader((tmp_path / "tracks.csv").read_text().splitlines()))
    times, *found = np.array([[float(row[name]) for row in rows] for name in ("time", "x", "y")])
    true = [np.interp(times, truth["time"], column) for column in np.transpose(truth["position"])]
    assert np.median(np.hypot(*np.subtract(found, true))) < 0.2


def test_a_track_on_the_earth_is_served_as_a_line_and_as_rows(gateway):
    earth, rng = Geod(ellps="WGS84"), np.random.default_rng(0)
    anchors = {"a": (11.0, 46.0), "b": (11.002, 46.0), "c": (11.002, 46.002), "d": (11.0, 46.002)}
    rows = []
    for step, (name, place) in enumerate(list(anchors.items()) * 60):
        distance = earth.inv(*place, 11.0005 + step / 239_000, 46.001)[2] + rng.normal(0, 0.05)
        rows.append({"from": "boat", "to": name, "distance": distance, "time": step / 4})
    places = [{"id": name, "lon": lon, "lat": lat} for name, (lon, lat) in anchors.items()]
    job = gateway.solve({"anchors": places, "measurements": rows})

    [line] = gateway.get(f"/jobs/{job['id']}/tracks.geojson").json()["features"]
    first, *_, last = points = line["geometry"]["coordinates"]
    assert max(math.dist(first, (11.0005, 46.001)), math.dist(last, (11.0015, 46.001))) < 1e-5
    table = list(csv.DictReader(gateway.get(f"/jobs/{job['id']}/tracks.csv").text.splitlines()))
    assert [float(row["lon"]) for row in table] == pytest.approx([point[0] for point in points], abs=1e-9)
