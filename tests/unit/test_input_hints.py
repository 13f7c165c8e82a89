"""What a request says beforehand, such as calibration and sigmas of anchors, and that none of it can refuse one."""

import copy
import json
import math
import random

import numpy as np
import pytest

from rangefix._inputs.calibration import calibration_record
from rangefix._inputs.validation import parse_request
from rangefix._models.options import Options
from tests.support.inputs import EXAMPLES, one_tag, prepare, refusal, warnings_of, with_rows
from tests.support.wild_values import with_wild_values

SAVED = {
    "offset": 0.3,
    "scale": 1.01,
    "devices": {"t": -0.1, "a2": 0.2},
    "anchor_height": 2.5,
    "anchors": {"a1": [12.5, 0.5]},
    "path_loss": {"rssi_at_1m": -47, "exponent": 2.4},
    "gains_db": {"a0": 3},
    "signal_speed": 346,
    "clock_offsets": {"a3": 0.004},
    "bearing_offsets": {"a0": -90},
    "sigmas": {
        "offset": 0.01,
        "anchors": {"a1": [0.1, 0.2]},
        "path_loss": {"exponent": 0.1},
        "bearing_offsets": {"a0": 45},
    },
}


def record_of(prepared):
    network = prepared.network
    return calibration_record(network.known, network.known_sigmas, network.ids, prepared.frame)


def test_a_calibration_becomes_the_solvers_terms_and_back():
    prepared = prepare(one_tag(calibration=SAVED, path_loss={"exponent": 2}))
    known, nan = prepared.network.known, math.nan
    np.testing.assert_equal(known["devices"], [-0.1, nan, nan, 0.2, nan])
    np.testing.assert_equal(known["anchors"][:3], [[nan, nan], [nan, nan], [12.5, 0.5]])
    assert [known["bearing_offsets"][1], known["exponent"]] == pytest.approx([-math.pi / 2, 2.4])
    assert prepared.network.known_sigmas["bearing_offsets"][1] == pytest.approx(math.pi / 4)
    assert (prepared.network.stated, prepared.warnings) == ({"exponent": 2}, [])
    record = record_of(prepared)
    assert json.loads(record.model_dump_json()) == SAVED
    assert record_of(prepare(one_tag(calibration=record))) == record


@pytest.mark.parametrize(
    "saved", [None, {}, {"devices": {"gone": 1}, "anchors": {"t": [0, 0]}, "sigmas": {"scale": 1}}]
)
def test_a_calibration_of_nothing_here_is_passed_over(saved):
    prepared = prepare(one_tag(calibration=saved))
    assert (prepared.network.known, prepared.network.known_sigmas, prepared.warnings) == ({}, {}, [])
    assert record_of(prepared) is None


@pytest.mark.parametrize(
    ("term", "said"),
    [
        ({"scale": 0}, "`calibration.scale` (expected at least"),
        ({"devices": {"t": "long"}}, "`calibration.devices` (expected a number, not 'long')"),
        ({"anchors": {"a1": [1, 2, 3]}}, "`calibration.anchors` (this network is in 2-D)"),
        ({"anchors": {"a1": [1, 2]}, "origin": [52, 5]}, "another coordinate system"),
        ({"path_loss": -40}, "`calibration.path_loss` (expected an object"),
        ({"date": "2025-03-14"}, "`calibration.date`"),
    ],
)
def test_one_bad_term_does_not_cost_the_others(term, said):
    prepared = prepare(one_tag(calibration={"offset": 0.3} | term))
    assert prepared.network.known == {"offset": 0.3}
    assert said in warnings_of(prepared)["ignored_fields"]


@pytest.mark.parametrize(
    ("options", "corrections"),
    [
        ({}, "auto"),
        ({"objective": "least_squares"}, set()),
        ({"method": "dsta"}, set()),
        ({"method": "dsta", "calibrate": "auto"}, "auto"),
        ({"calibrate": "none"}, set()),
        ({"calibrate": ["scale", "clocks"]}, {"scale", "clocks"}),
        ({"calibrate": "offset"}, {"offset"}),
    ],
)
def test_the_corrections_that_are_asked_for(options, corrections):
    assert Options(**options).corrections == corrections


def test_an_unknown_correction_is_refused_with_the_list():
    error = refusal(parse_request, one_tag(options={"calibrate": ["offset", "delay"]}))
    assert (error.pointer, "bearing_offsets" in error.detail) == ("/options/calibrate", True)


def test_anchors_state_a_sigma_and_sensors_their_motion():
    request = one_tag(
        sensors=[{"id": "t", "moving": True}, {"id": "u", "moving": "No"}, {"id": "v", "moving": "often"}]
    )
    for anchor, sigma in zip(request["anchors"], (2, [0.1, "0.2"], None, -1), strict=True):
        anchor["sigma"] = sigma
    prepared = prepare(request)
    network, message = prepared.network, warnings_of(prepared)["ignored_fields"]
    assert network.anchor_sigmas.tolist() == [[2, 2], [0.1, 0.2], [0, 0], [0, 0]]
    assert (network.said_moving.tolist(), network.said_still.tolist()) == ([True, False, False], [False, True, False])
    assert "`sensors[].moving` of 'v'" in message and "`anchors[].sigma` of 'a3'" in message


@pytest.mark.parametrize(
    ("field", "value", "said"),
    [
        ("signal_speed", -3, "at least"),
        ("time_unit", "ticks", "'ns'"),
        ("calibration", "2025-03-14", "an object"),
        ("no_reading", ["far"], "a number"),
        ("crs", "+proj=utm +zone=33", "EPSG:32633"),
        ("crs", "EPSG:1", "no system"),
        ("crs", "EPSG:4326", "`lat` and `lon`"),
        ("reader_warnings", "none", "a list"),
    ],
)
def test_a_hint_that_cannot_be_used_is_ignored_with_the_reason(field, value, said):
    (warning,) = prepare(one_tag() | {field: value}).warnings
    assert warning.message.startswith(f"Ignored: `{field}` (") and said in warning.message


def test_the_table_readers_warnings_are_handed_on_and_its_settings_pass():
    told = {"code": "ignored_fields", "message": "Left out: 'index'.", "nodes": []}
    prepared = prepare(one_tag(reader_warnings=[told], columns={"from": "AP"}, encoding="gbk"))
    assert [warning.model_dump() for warning in prepared.warnings] == [told]


@pytest.mark.parametrize(
    ("row", "fields", "is_kept"),
    [
        ({}, {}, True),
        ({"distance": None}, {}, False),
        ({"bearing": 5}, {}, False),
        ({"distance": None}, {"calibration": {"path_loss": {"exponent": 2}}}, False),
        ({"distance": None}, {"path_loss": {}}, True),
        ({"distance": None}, {"options": {"calibrate": ["path_loss"]}}, True),
    ],
)
def test_a_signal_strength_beside_another_reading_does_not_call_for_a_model(row, fields, is_kept):
    prepared = prepare(with_rows(one_tag(**fields), {"from": "a0", "to": "t", "rssi": -60} | row))
    assert ("rssi" in prepared.network.readings) == is_kept
    assert any("`path_loss`" in warning.message for warning in prepared.warnings) != is_kept


@pytest.mark.parametrize("name", ["request", "rssi", "height", "geographic", "no_anchors"])
def test_no_value_of_an_optional_key_refuses_a_request_with_ranges(name):
    plain, rng = json.loads((EXAMPLES / f"{name}.json").read_text()), random.Random(name)
    before = prepare(plain).network
    for _ in range(150):
        request = with_wild_values(copy.deepcopy(plain), rng)
        prepared = prepare(request)
        network = prepared.network
        assert network.ids == before.ids
        assert all(warning.message.isprintable() for warning in prepared.warnings if "reader_warnings" not in request)
        if "distance" in before.readings and "no_reading" not in request:
            assert set(before.readings["distance"].rows) <= set(network.readings["distance"].rows)
        for found in network.readings.values():
            assert np.isfinite(found.values).all() and not (found.sigmas <= 0).any() and not (found.times < 0).any()
        layout = np.vstack([np.full((network.sensors, network.dimension), np.nan), network.anchors])
        prepared.frame.corrected(network, layout, lambda found, layout=layout: layout[found.ends])
        record_of(prepared)
