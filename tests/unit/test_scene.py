import json
import math

import numpy as np
import pytest
from scipy.stats import chi2

from rangefix._inputs.validation import parse_request
from rangefix._outputs.ellipses import ellipses_95
from rangefix._outputs.scene import FITS, LONG, NOT_FITTED, SET_ASIDE, SHORT, VIEWS, build_scene, scene_json
from tests.support.made_up_results import request_of, result_of, sensor, yard


def test_each_pair_is_one_link_graded_by_its_median():
    scene = build_scene(*yard())
    ids = [entry.id for entry in scene.sensors] + scene.anchor_ids
    links = {
        (ids[first], ids[second]): figures
        for (first, second), *figures in zip(scene.ends, scene.grades, scene.readings, scene.residuals, strict=True)
    }
    assert len(links) == 7
    assert links["cart", "A"] == [FITS, 3, 0]
    assert links["cart", "B"] == [LONG, 1, -1]
    assert links["cart", "C"] == [SHORT, 1, 1]
    assert links["cart", "truck"][0] == SET_ASIDE
    assert links["lost", "lost too"][0] == NOT_FITTED


def test_links_are_in_the_unit_of_the_map():
    scene = build_scene(request_of(("A", "t", 5000), distance_unit="mm"), result_of(sensor("t", [3, 4])))
    assert (scene.unit, scene.measured.tolist(), scene.grades.tolist()) == ("m", [5], [FITS])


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
    assert scene.measured == pytest.approx([5, 10])
    assert scene.unit == "m"


def test_rounding_errors_in_exact_data_are_not_misfits():
    scene = build_scene(request_of(("A", "t", 5 + 1e-12)), result_of(sensor("t", [3, 4]), rms_residual=1e-16))
    assert (scene.unit, scene.grades.tolist()) == (None, [FITS])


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
