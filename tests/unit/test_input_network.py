import math

import numpy as np
import pytest

from rangefix._outlines import OUTLINES
from rangefix._simulate import simulate
from tests.support.inputs import ROOM, one_tag, prepare, warnings_of, with_rows

PATH_LOSS = {"rssi_at_1m": -40, "exponent": 2, "sigma_db": 3}


def test_sensors_are_numbered_first_and_lengths_are_converted():
    request = {
        "anchors": [{"id": "A", "position": [1, 2, 3]}],
        "measurements": [
            {"from": "A", "to": "t", "distance": 500, "sigma": 10},
            {"from": "u", "to": "t", "rssi": -60},
        ],
        "sensors": [{"id": "v", "initial": [4, 5, 6]}, {"id": "u", "height": 1.5}],
        "distance_unit": "cm",
        "radio_range": 2000,
        "path_loss": PATH_LOSS,
        "bounds": {"max": [None, 9, 3]},
    }
    prepared = prepare(request)
    network, nan = prepared.network, math.nan
    assert (network.ids, network.ends.tolist()) == (["t", "u", "v", "A"], [[3, 0], [1, 0]])
    assert [*network.distances, *network.sigmas, network.radio_range] == pytest.approx([5, 10, 0.1, 3, 20])
    assert network.is_rssi.tolist() == [False, True]
    assert network.db_per_log_distance * math.log(10) == pytest.approx(20)
    np.testing.assert_equal(network.heights, [nan, 1.5, nan])
    np.testing.assert_equal(network.initial, [[nan] * 3, [nan] * 3, [4, 5, 6]])
    np.testing.assert_equal([network.lower, network.upper], [[-math.inf] * 3, [math.inf, 9, 3]])
    assert prepared.warnings == []


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"distance": None}, "no value"),
        ({"distance": math.nan}, "no value"),
        ({"distance": "N/A"}, "no value"),
        ({"distance": 0, "sigma": 0}, "zero or negative"),
        ({"distance": -1.6}, "zero or negative"),
        ({"distance": 1e300}, "too large"),
        ({"distance": 5, "to": "a0"}, "to itself"),
        ({"rssi": 0}, "impossible signal strength"),
        ({"rssi": 127}, "impossible signal strength"),
    ],
)
def test_a_failed_reading_is_dropped_and_pointed_at(fields, cause):
    prepared = prepare(with_rows(one_tag(path_loss=PATH_LOSS), {"from": "a0", "to": "t"} | fields))
    message = warnings_of(prepared)["dropped_measurements"]
    assert len(prepared.network.ends) == 4
    assert cause in message
    assert "/measurements/4" in message


def test_a_signal_strength_stands_in_only_for_a_failed_range():
    rows = [{"from": "a", "to": "b", "distance": distance, "rssi": -60} for distance in (7, -1)]
    network = prepare({"measurements": rows, "path_loss": PATH_LOSS}).network
    assert (network.distances.tolist(), network.is_rssi.tolist()) == ([7, 10], [False, True])


def test_each_unknown_field_is_named_once_with_what_it_may_mean():
    request = one_tag(bound={})
    request["measurements"] = [row | {"battery": 1} for row in request["measurements"]]
    (warning,) = prepare(request).warnings
    assert warning.code == "ignored_fields"
    assert warning.message == "Ignored: `bound` (did you mean `bounds`?), `measurements[].battery`."


def test_anchors_that_no_measurement_names_are_pointed_out():
    prepared = prepare(one_tag() | {"anchors": [{"id": "0", "position": [0, 0]}]})
    assert "no measurement names any of '0'" in warnings_of(prepared)["ignored_fields"]


def test_bounds_without_anchors_are_ignored_with_a_warning():
    prepared = prepare(one_tag(bounds={"min": [0, 0]}) | {"anchors": []})
    assert "`bounds`" in warnings_of(prepared)["ignored_fields"]
    assert np.isinf(prepared.network.lower).all()


@pytest.mark.parametrize(("pair", "is_warned"), [(("cart", "Cart"), True), (("a", "A"), False), (("7", "007"), False)])
def test_ids_that_are_probably_one_node_stay_apart_with_a_warning(pair, is_warned):
    prepared = prepare({"measurements": [{"from": "hub", "to": name, "distance": 1} for name in pair]})
    assert prepared.network.ids == ["hub", *pair]
    assert ("similar_ids" in warnings_of(prepared)) == is_warned


@pytest.mark.parametrize(
    ("scale", "advice"),
    [
        (1000, 'set `distance_unit` to "mm"'),
        (100, 'set `distance_unit` to "cm"'),
        (1 / 0.3048, 'set `distance_unit` to "ft"'),
        (0.3048, "coordinates are in ft"),
        (0.001, "coordinates are in mm"),
    ],
)
def test_a_unit_mismatch_names_the_unit(scale, advice):
    assert advice in warnings_of(prepare(one_tag(scale=scale)))["unit_mismatch"]


def test_a_wrongly_stated_unit_is_a_mismatch_too():
    assert 'to "m"' in warnings_of(prepare(one_tag(distance_unit="mm")))["unit_mismatch"]


def test_ranges_between_anchors_show_a_mismatch():
    rows = [{"from": "a0", "to": f"a{k}", "distance": 100 * math.hypot(*ROOM[k])} for k in (1, 2, 3)]
    assert '"cm"' in warnings_of(prepare(one_tag(measurements=rows)))["unit_mismatch"]


def test_degrees_given_as_a_position_are_recognised():
    anchors = [{"id": f"a{k}", "position": [52.1 + y / 111e3, 5.2 + x / 68e3]} for k, (x, y) in enumerate(ROOM)]
    assert "`lat` and `lon`" in warnings_of(prepare(one_tag() | {"anchors": anchors}))["unit_mismatch"]


def test_far_tags_noise_and_a_blocked_link_are_no_mismatch():
    rng = np.random.default_rng(0)
    for reach in (5, 50, 2000):
        for blocked in [0, 0, 3, 200] * 10:
            request = one_tag(at=np.array([6, 4]) + rng.uniform(-reach, reach, 2))
            for row, extra in zip(request["measurements"], (blocked, 0, 0, 0), strict=True):
                row["distance"] += abs(rng.normal(0, 0.2)) + extra
            assert prepare(request).warnings == []


@pytest.mark.parametrize("outline", OUTLINES)
def test_a_network_of_many_hops_is_warned_of_only_in_the_wrong_unit(outline):
    for seed in range(4):
        request, _ = simulate(150, 6, outline=outline, seed=seed)
        assert prepare(request).warnings == []
        assert "unit_mismatch" in warnings_of(prepare(request | {"distance_unit": "km"}))
