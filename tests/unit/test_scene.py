import json
import math

import numpy as np
import pytest
from pyproj import Geod
from scipy.stats import chi2

from rangefix._inputs.validation import parse_request
from rangefix._outputs.ellipses import ellipses_95
from rangefix._outputs.links import FITS, LONG, MOVING, NOT_FITTED, SET_ASIDE, SHORT, TIMED
from rangefix._outputs.scene import VIEWS, build_scene
from rangefix._outputs.scene_file import scene_json
from tests.support.made_up_results import (
    calibrated_site,
    drive,
    height_in_doubt,
    mixed_kinds,
    moving,
    request_of,
    request_with,
    result_of,
    sensor,
    yard,
)


def by_ends(scene, table, *columns):
    ids = [entry.id for entry in scene.sensors] + scene.anchor_ids
    rows = zip(table.ends, *(getattr(table, column).tolist() for column in columns), strict=True)
    return {(ids[first], ids[second]): figures for (first, second), *figures in rows}


def test_each_pair_is_one_link_graded_by_its_median():
    scene = build_scene(*yard())
    links = by_ends(scene, scene.links, "grades", "readings", "residuals")
    assert len(links) == 7
    assert links["cart", "A"] == [FITS, 3, 0]
    assert links["cart", "B"] == [LONG, 1, -1]
    assert links["cart", "C"] == [SHORT, 1, 1]
    assert links["cart", "truck"][0] == SET_ASIDE
    assert links["lost", "lost too"][0] == NOT_FITTED


def test_links_are_in_the_unit_of_the_map():
    scene = build_scene(request_of(("A", "t", 5000), distance_unit="mm"), result_of(sensor("t", [3, 4])))
    assert (scene.unit, scene.links.measured.tolist(), scene.links.grades.tolist()) == ("m", [5], [FITS])


def test_a_range_hides_the_signal_strengths_of_its_pair():
    readings = [{"to": "t", "distance": 5}, {"to": "t", "rssi": -60}, {"to": "u", "rssi": -60}]
    request = parse_request(
        {
            "anchors": [{"id": "A", "position": [0, 0]}],
            "measurements": [{"from": "A", **reading} for reading in readings],
            "path_loss": {"rssi_at_1m": -40, "exponent": 2},
        }
    )
    scene = build_scene(request, result_of(sensor("t", [5, 0]), sensor("u", [10, 0])))
    assert scene.links.measured == pytest.approx([5, 10])
    assert scene.unit == "m"


def test_rounding_errors_in_exact_data_are_not_misfits():
    scene = build_scene(request_of(("A", "t", 5 + 1e-12)), result_of(sensor("t", [3, 4]), rms_residual=1e-16))
    assert (scene.unit, scene.links.grades.tolist()) == (None, [FITS])


def test_an_unlocated_link_has_no_residual_and_only_an_ok_sensor_an_ellipse():
    document = json.loads(scene_json(*yard()), parse_constant=pytest.fail)
    assert document["links"]["residuals"].count(None) == 1
    assert document["ellipses"]["plan"][3:] == [None] * 9


@pytest.mark.parametrize("seed", range(4))
def test_an_ellipse_holds_95_in_100_in_every_view(seed):
    rng = np.random.default_rng(seed)
    shape = rng.normal(size=(3, 3))
    errors = rng.normal(size=(40_000, 3)) @ shape.T
    radius = np.quantile(np.linalg.norm(errors, axis=1), 0.95)
    entry = sensor("t", [0, 0, 0], covariance=(shape @ shape.T).tolist(), radius_95=radius)
    for view, ((long, short, angle),) in ellipses_95([entry], 3, VIEWS).items():
        turned = errors[:, VIEWS[view]] @ [1, 1j] * np.exp(-1j * angle)
        assert np.mean(np.hypot(turned.real / long, turned.imag / short) < 1) == pytest.approx(0.95, abs=0.008)


def test_an_ellipse_is_widened_with_its_radius():
    radius = 3 * math.sqrt(chi2.ppf(0.95, 2))
    entry = sensor("t", [0, 0], covariance=[[1, 0], [0, 1]], radius_95=radius)
    assert ellipses_95([entry], 2, {"plan": (0, 1)})["plan"][0, :2] == pytest.approx([radius, radius])


def test_a_sensor_whose_height_is_in_doubt_has_a_circle_on_the_plan_alone():
    ellipses = build_scene(*height_in_doubt()).ellipses
    assert ellipses["plan"].tolist() == [[1.5, 1.5, 0]]
    assert np.isnan([ellipses["front"], ellipses["side"]]).all()


def test_links_are_judged_once_calibrated_and_from_where_the_anchors_are():
    scene = build_scene(*calibrated_site())
    assert scene.links.residuals == pytest.approx(np.zeros(6), abs=1e-9)
    assert (scene.layout[3].tolist(), scene.stated) == ([37, 4], {3: [40, 0]})
    assert scene.ellipses["plan"][3].tolist() == [0.8, 0.8, 0]


def test_fitted_terms_turn_signal_strengths_and_travel_times_into_lengths():
    request = request_with(
        ("A", "t", {"rssi": -57}),
        ("A", "u", {"travel_time": 0.1}),
        path_loss={"rssi_at_1m": -30, "exponent": 3},
        signal_speed=300,
    )
    calibration = {"path_loss": {"rssi_at_1m": -40, "exponent": 2}, "gains_db": {"A": 1, "t": 2}, "signal_speed": 340}
    scene = build_scene(request, result_of(sensor("t", [10, 0]), sensor("u", [34, 0]), calibration=calibration))
    assert scene.links.measured == pytest.approx([10, 34])


def test_a_moving_sensors_readings_are_compared_with_where_it_then_was():
    scene = build_scene(*drive())
    assert by_ends(scene, scene.links, "grades", "readings", "residuals") == {
        ("cart", name): [MOVING, 3, pytest.approx(residual)] for name, residual in {"A": 0, "B": -1, "C": 0}.items()
    }


def test_arrivals_and_differences_link_a_sender_to_its_receivers():
    scene = build_scene(*mixed_kinds())
    grades = {("fish", "A"): [TIMED], ("fish", "B"): [SET_ASIDE], ("fish", "C"): [TIMED]}
    assert (by_ends(scene, scene.links, "grades"), scene.unit) == (grades, "m")

    request = request_with(("A", "t", {"reference": "B", "difference": 1}), ("A", "t", {"distance": 5}))
    scene = build_scene(request, result_of(sensor("t", [3, 4])))
    assert by_ends(scene, scene.links, "grades", "readings") == {("t", "A"): [FITS, 1], ("t", "B"): [TIMED, 1]}


def test_a_ray_runs_from_the_observer_along_the_bearing_and_past_the_target():
    scene = build_scene(*mixed_kinds())
    rays = by_ends(scene, scene.rays, "starts", "stops", "residuals", "set_aside")
    assert rays["B", "buoy"] == [[40, 0], pytest.approx([17, 23]), pytest.approx(0), False]
    assert rays["C", "buoy"][2:] == [pytest.approx(-30), True]


def test_repeated_bearings_merge_across_north_and_lose_their_offset():
    request = request_with(*(("A", "t", {"bearing": bearing}) for bearing in (358, 359, 1, 2, 170)))
    rays = build_scene(request, result_of(sensor("t", [0, 9]), calibration={"bearing_offsets": {"A": 3}})).rays
    assert (rays.bearings.tolist(), rays.readings.tolist()) == ([pytest.approx(358)], [5])


def test_a_moving_observer_has_its_latest_bearing_from_where_it_then_was():
    request = request_with(("t", "A", {"bearing": 200, "time": 8}), ("t", "A", {"bearing": 180, "time": 0}))
    entry, track = moving("t", [0, 10], [[0, 20], [10, 20]], [1, 1])
    rays = build_scene(request, result_of(entry, tracks=[track])).rays
    assert (rays.starts.tolist(), rays.bearings.tolist()) == ([[8, 20]], [pytest.approx(200)])


def test_only_a_ray_with_an_elevation_has_a_height():
    rows = ("A", "t", {"bearing": 90, "elevation": 45}), ("B", "t", {"bearing": 270})
    request = request_with(*rows, anchors={"A": [0, 0, 0], "B": [20, 0, 0]})
    stops = build_scene(request, result_of(sensor("t", [10, 0, 10]))).rays.stops
    assert stops == pytest.approx(np.array([[11.5, 0, 11.5], [8.5, 0, np.nan]]), nan_ok=True)


def test_a_bearing_from_true_north_meets_its_target_far_from_the_origin():
    earth, mast = Geod(ellps="WGS84"), (13, 70)
    bearing = earth.inv(*mast, 13.2, 70.2)[0]
    heading, _, reach = earth.inv(10, 70, 13.2, 70.2)
    anchors = [{"id": "origin", "lon": 10, "lat": 70}, {"id": "mast", "lon": 13, "lat": 70}]
    request = parse_request({"anchors": anchors, "measurements": [{"from": "mast", "to": "t", "bearing": bearing}]})
    target = [reach * math.sin(math.radians(heading)), reach * math.cos(math.radians(heading))]
    assert build_scene(request, result_of(sensor("t", target))).rays.residuals == pytest.approx([0], abs=0.01)


def test_a_result_from_before_differences_were_read_is_still_drawn():
    request = request_with(("A", "t", {"distance": 5}), ("A", "t", {"reference": "new", "difference": 1}))
    scene = build_scene(request, result_of(sensor("t", [3, 4])))
    assert by_ends(scene, scene.links, "grades") == {("t", "A"): [FITS]}


def test_lengths_on_a_grid_are_in_its_unit():
    request = request_of(("A", "t", 5), anchors={"A": [987_000, 212_000]}, crs="EPSG:2263", distance_unit="m")
    assert build_scene(request, result_of(sensor("t", [987_003, 212_004]))).unit == "ft"
