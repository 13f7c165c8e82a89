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
    ranges, strengths = network.readings["distance"], network.readings["rssi"]
    assert (network.ids, ranges.ends.tolist(), strengths.ends.tolist()) == (["t", "u", "v", "A"], [[3, 0]], [[1, 0]])
    assert [*ranges.values, *ranges.sigmas, network.radio_range] == pytest.approx([5, 0.1, 20])
    assert [*strengths.values, *strengths.sigmas] == [-60, 3]
    assert network.stated == {"rssi_at_1m": -40, "exponent": 2}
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
    assert [len(found.rows) for found in prepared.network.readings.values()] == [4]
    assert cause in message
    assert "/measurements/4" in message


def test_a_signal_strength_stands_in_only_for_a_failed_range():
    rows = [{"from": "a", "to": "b", "distance": distance, "rssi": -60} for distance in (7, -1)]
    network = prepare({"measurements": rows, "path_loss": PATH_LOSS}).network
    assert {kind: found.rows.tolist() for kind, found in network.readings.items()} == {"distance": [0], "rssi": [1]}


def column(key, values, **fields):
    return prepare(
        one_tag(
            measurements=[{"from": f"a{k % 4}", "to": f"t{k // 4}", key: v} for k, v in enumerate(values)], **fields
        )
    )


@pytest.mark.parametrize(
    ("key", "values", "stand_in"),
    [
        ("distance", [5, 100, 9, 100, 36], "100"),
        ("distance", [5, 7, 9, 655.35], "655.35"),
        ("distance", [5, 42.5, 42.5, 42.5], "42.5"),
        ("rssi", [-60, -110, -110, -71, -110], "-110"),
        ("rssi", [*range(-99, -60), *[-100] * 12], "-100"),
    ],
)
def test_a_stand_in_is_pointed_out_and_dropped_once_it_is_named(key, values, stand_in):
    assert f"set `no_reading` to [{stand_in}]" in warnings_of(column(key, values))["stand_in"]
    told = column(key, values, no_reading=[stand_in, -7])
    assert told.network.readings[key].values.tolist() == [value for value in values if value != float(stand_in)]
    assert "one of `no_reading`" in warnings_of(told)["dropped_measurements"]


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("distance", [7.5] * 4),
        ("distance", [5, 7, 9, 100]),
        ("distance", [9, 9, 9, 5]),
        ("rssi", [-60, -71, -75, -75, -75]),
    ],
)
def test_equal_or_wild_readings_are_no_stand_in(key, values):
    assert "stand_in" not in warnings_of(column(key, values))


def test_a_sigma_of_zero_becomes_that_of_the_others():
    request = one_tag()
    for sigmas, expected in (([0.1, 0, 0.3, 0.2], [0.1, 0.2, 0.3, 0.2]), ([0] * 4, [math.nan] * 4)):
        rows = [row | {"sigma": sigma} for row, sigma in zip(request["measurements"], sigmas, strict=True)]
        prepared = prepare(request | {"measurements": rows})
        np.testing.assert_equal(prepared.network.readings["distance"].sigmas, expected)
        assert "sigma of 0" in warnings_of(prepared)["zero_sigma"]


@pytest.mark.parametrize(
    ("values", "model", "read"),
    [
        ([72, 85, 0, 127], PATH_LOSS, [-72, -85]),
        ([72, 85], None, [-72, -85]),
        ([72, 85], {"rssi_at_1m": 94}, [72, 85]),  # levels of sound
        ([72, -85, 90], PATH_LOSS, [-85]),
    ],
)
def test_signal_strengths_get_back_a_missing_minus_sign(values, model, read):
    prepared = column("rssi", values, path_loss=model)
    assert prepared.network.readings["rssi"].values.tolist() == read
    assert ("minus sign" in warnings_of(prepared).get("unsigned_rssi", "")) == (read[0] == -72)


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
        (1 / 0.0254, 'in inches and the coordinates in metres, set `distance_unit` to "in"'),
        (1 / 0.9144, 'set `distance_unit` to "yd"'),
        (1 / 1609.344, 'set `distance_unit` to "mi"'),
        (1 / 1852, 'set `distance_unit` to "nmi"'),
        (0.3048, "coordinates are in ft"),
        (0.001, "coordinates are in mm"),
    ],
)
def test_a_unit_mismatch_names_the_unit(scale, advice):
    assert advice in warnings_of(prepare(one_tag(scale=scale)))["unit_mismatch"]


def test_a_wrongly_stated_unit_is_a_mismatch_too():
    assert 'to "m"' in warnings_of(prepare(one_tag(distance_unit="mm")))["unit_mismatch"]


def test_miles_are_told_from_nautical_miles():
    assert 'to "nmi"' in warnings_of(prepare(one_tag(scale=1 / 1852, distance_unit="mi")))["unit_mismatch"]
    assert prepare(one_tag(scale=1 / 1852, distance_unit="nmi")).warnings == []


def test_feet_show_through_noise_and_a_blocked_link_on_every_tag():
    rng = np.random.default_rng(0)
    anchors, tags = rng.uniform(0, 30, (6, 2)), rng.uniform(0, 30, (10, 2))
    metres = np.linalg.norm(tags[:, None] - anchors, axis=2) + rng.normal(0, 0.3, (10, 6))
    metres[np.arange(10), rng.integers(6, size=10)] += rng.uniform(5, 20, 10)
    for unit, codes in ((1, []), (0.3048, ["unit_mismatch"])):
        rows = [{"from": f"a{k}", "to": j, "distance": value / unit} for (j, k), value in np.ndenumerate(metres)]
        assert list(warnings_of(prepare(one_tag(anchors, measurements=rows)))) == codes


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
