"""Travel times, differences, arrivals, bearings and times, from rows to readings."""

import math
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import numpy as np
import pytest

from rangefix._inputs.validation import parse_request
from tests.support.inputs import ROOM, one_tag, prepare, refusal, warnings_of, with_rows

LIGHT, SOUND, UNIX = 299_792_458, 343, 1_766_300_000
LENGTHS = np.hypot(*(np.array(ROOM) - [3, 4]).T)
CEILING = [[*corner, 3] for corner in ROOM]


def heard(*rows, anchors=ROOM, **fields):
    return one_tag(anchors, anchors[0], measurements=[{"from": "a1", "to": "t"} | row for row in rows], **fields)


def arrivals(times, sender="t", **fields):
    return [{"from": sender, "to": f"a{k}", "arrival": time} | fields for k, time in enumerate(times)]


def timed(times, key="time", **fields):
    return prepare(heard(*({"distance": 5, key: time} for time in times), **fields))


def test_each_kind_is_in_the_solvers_unit_with_its_own_sigma():
    request = heard(
        {"travel_time": "0.02", "sigma": 1e-4},
        {"reference": " a0", "difference": -150, "sigma": 5},
        {"reference": "a2", "time_difference": 0.001},
        {"bearing": -90, "elevation": 30, "sigma": 2},
        {"distance": 500, "sigma": 10, "bearing": 45, "bearing_sigma": 3},
        {"distance": 500, "sigma": 10, "bearing": 45},
        {"distance": None, "sigma": 10, "bearing": 45},
        anchors=CEILING,
        signal_speed=SOUND,
        distance_unit="cm",
    )
    network, nan = prepare(request).network, math.nan
    expected = {
        "travel_time": ([0], [2, 0], [0.02], [1e-4]),
        "difference": ([1], [2, 0, 1], [-1.5], [0.05]),
        "time_difference": ([2], [2, 0, 3], [0.001], [nan]),
        "bearing": ([3, 4, 5, 6], [2, 0], np.radians([270, 45, 45, 45]), np.radians([2, 3, nan, nan])),
        "elevation": ([3], [2, 0], np.radians([30]), np.radians([2])),
        "distance": ([4, 5], [2, 0], [5, 5], [0.1, 0.1]),
    }
    assert (network.readings.keys(), network.stated) == (expected.keys(), {"signal_speed": SOUND})
    for kind, (rows, ends, values, sigmas) in expected.items():
        found = network.readings[kind]
        assert (found.rows.tolist(), found.ends[0].tolist()) == (rows, ends)
        np.testing.assert_allclose([found.values, found.sigmas], [values, sigmas])


def test_a_row_gives_one_length():
    prepared = prepare(
        heard({"distance": 7, "travel_time": 0.02}, {"distance": -1, "travel_time": 0.02}, signal_speed=SOUND)
    )
    assert {kind: found.rows.tolist() for kind, found in prepared.network.readings.items()} == {
        "distance": [0],
        "travel_time": [1],
    }
    assert (
        "`measurements[].travel_time` at /measurements/0 (the row has another"
        in warnings_of(prepared)["ignored_fields"]
    )


FAULTS = [
    ({"travel_time": 0.02}, {"signal_speed": None}, "/signal_speed", "need `signal_speed`"),
    ({"arrival": 3}, {"signal_speed": "fast"}, "/signal_speed", "need `signal_speed`"),
    ({"travel_time": "soon"}, {}, "/measurements/0/travel_time", "'soon'"),
    ({"difference": 1}, {}, "/measurements/0/reference", "needs a `reference`"),
    ({"difference": 1, "reference": "A0"}, {}, "/measurements/0/reference", "needs a `reference`"),
    ({"difference": 1, "reference": "a1"}, {}, "/measurements/0/reference", "third node"),
    ({"time_difference": 0.001, "reference": "t"}, {}, "/measurements/0/reference", "third node"),
    ({"arrival": "noon"}, {}, "/measurements/0/arrival", "'noon'"),
    ({"arrival": 3, "event": [1]}, {}, "/measurements/0/event", "a list"),
    ({"bearing": True}, {}, "/measurements/0/bearing", "not true"),
    ({"elevation": 10}, {}, "/measurements/0/elevation", "3-D"),
    ({"bearing": 10}, {"options": {"method": "dsta"}}, "/options/objective", "`least_squares`"),
    ({"arrival": 3}, {"options": {"objective": "squared_range"}}, "/options/objective", "only ranges"),
]


@pytest.mark.parametrize(("row", "fields", "pointer", "said"), FAULTS)
def test_a_fault_is_refused_only_where_no_row_has_a_range(row, fields, pointer, said):
    fields = {"signal_speed": SOUND} | fields
    error = refusal(parse_request, heard(row, **fields))
    assert (error.pointer, said in error.detail) == (pointer, True)
    for request, code in (
        (heard(row | {"distance": None}, {"distance": 5}, **fields), "dropped_measurements"),
        (heard(row, {"distance": 5}, **fields), "dropped_measurements"),
    ):
        prepared = prepare(request)
        assert (list(prepared.network.readings), said in warnings_of(prepared)[code]) == (["distance"], True)
    beside = prepare(heard(row | {"distance": 5}, **fields))
    assert (list(beside.network.readings), list(warnings_of(beside))) == (["distance"], ["ignored_fields"])


def test_equation_13_takes_travel_times():
    request = heard({"travel_time": 0.02}, signal_speed=SOUND, options={"method": "dsta"})
    assert list(prepare(request).network.readings) == ["travel_time"]


@pytest.mark.parametrize("failed", [{"bearing": None}, {"bearing": 65535}, {"travel_time": -1}, {"arrival": "n/a"}])
def test_a_failed_reading_of_any_kind_is_dropped(failed):
    prepared = prepare(heard({"bearing": 5}, failed, signal_speed=SOUND))
    assert "/measurements/1" in warnings_of(prepared)["dropped_measurements"]


@pytest.mark.parametrize(
    "spell",
    [
        str,
        lambda time: time,
        lambda time: f"{time:e}",
        lambda time: f" {time} ",
        lambda time: f"{datetime.fromtimestamp(int(time), UTC):%Y-%m-%dT%H:%M:%S}.{str(time).partition('.')[2]}Z",
    ],
)
def test_an_arrival_given_as_text_keeps_every_digit(spell):
    sent = UNIX - Decimal("2e-8")  # so that the event straddles a whole second
    times = [spell(sent + Decimal(length / LIGHT).quantize(Decimal("1e-15"))) for length in LENGTHS]
    prepared = prepare(heard(*arrivals(times), signal_speed=LIGHT))
    assert prepared.network.readings["arrival"].values * LIGHT == pytest.approx(LENGTHS - 5, abs=1e-6)
    assert prepared.warnings == []


@pytest.mark.parametrize(
    ("origin", "speed", "is_coarse"), [(UNIX, LIGHT, True), (UNIX, SOUND, False), (60, LIGHT, False)]
)
def test_an_arrival_given_as_a_number_may_have_too_few_digits(origin, speed, is_coarse):
    prepared = prepare(heard(*arrivals((origin + LENGTHS / speed).tolist()), signal_speed=speed))
    assert ("as text" in warnings_of(prepared).get("arrival_precision", "")) == is_coarse


def test_events_belong_to_their_sender_and_give_a_time_where_there_are_several():
    delays = LENGTHS / SOUND
    rows = arrivals(delays + 20, event=1) + arrivals(delays + 10, event="2") + arrivals(delays + 15, "u", event=1)
    network = prepare(heard(*rows, signal_speed=SOUND)).network
    found = network.readings["arrival"]
    assert (found.events.tolist(), found.event_names) == ([0] * 4 + [1] * 4 + [2] * 4, ["1", "2", "1"])
    assert found.values == pytest.approx(np.tile(delays - delays[0], 3))
    np.testing.assert_allclose(network.epoch + found.times, np.repeat([20, 10, np.nan], 4) + delays[0])


def test_arrivals_that_count_from_each_signal_give_no_time_but_a_row_may():
    rows = arrivals(LENGTHS / SOUND, event=1) + arrivals(LENGTHS[::-1] / SOUND + 0.001, event=2)
    assert np.isnan(prepare(heard(*rows, signal_speed=SOUND)).network.readings["arrival"].times).all()
    rows[1]["time"], rows[6]["time"] = 100, 103
    assert prepare(heard(*rows, signal_speed=SOUND)).network.readings["arrival"].times.tolist() == [0] * 4 + [3] * 4


def test_several_signals_need_their_events():
    error = refusal(parse_request, heard(*arrivals([1, 1.01]), *arrivals([5, 5.01]), signal_speed=SOUND))
    assert (error.pointer, "more than once" in error.detail) == ("/measurements/0/event", True)


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ([{"from": f"a{k}", "travel_time": 1e3 * length / SOUND} for k, length in enumerate(LENGTHS)], "milliseconds"),
        ([{"from": f"a{k}", "travel_time": 2 * length / SOUND} for k, length in enumerate(LENGTHS)], "round trips"),
        (
            [{"from": f"a{k}", "reference": "a0", "difference": 100 * (LENGTHS[k] - 5)} for k in (1, 2, 3)],
            "distance_unit",
        ),
        (arrivals(1e3 * LENGTHS / SOUND), "in seconds"),
    ],
)
def test_other_kinds_in_a_wrong_unit_are_warned_of(rows, said):
    assert said in warnings_of(prepare(heard(*rows, signal_speed=SOUND)))["unit_mismatch"]


START = datetime.fromtimestamp(UNIX, UTC)
STEPS = [2.5, 0.125, 61.0]


@pytest.mark.parametrize(
    ("spell", "unit"),
    [
        (lambda step: UNIX + step, None),
        (lambda step: str(UNIX + step), None),
        (lambda step: 1000 * (UNIX + step), "ms"),
        (lambda step: f"{1000 * (UNIX + step):.0f}", "ms"),
        (lambda step: UNIX * 10**9 + round(step * 1e9), "ns"),
        (lambda step: np.int64(UNIX * 10**6 + step * 1e6), "us"),
        (lambda step: START + timedelta(seconds=step), None),
        (lambda step: (START + timedelta(seconds=step)).isoformat(), "ms"),
        (lambda step: str(START.replace(tzinfo=None) + timedelta(seconds=step)), None),
        (lambda step: f"{START + timedelta(hours=2, seconds=step):%Y%m%dT%H%M%S,%f}+0200", None),
    ],
)
@pytest.mark.parametrize("key", ["time", "timestamp"])
def test_times_are_the_same_however_they_are_written(spell, unit, key):
    prepared = timed(map(spell, STEPS), key, time_unit=unit)
    assert prepared.network.readings["distance"].times == pytest.approx([2.375, 0, 60.875], abs=1e-9)
    assert (prepared.network.epoch, prepared.warnings) == (UNIX + 0.125, [])


def test_whole_nanoseconds_stay_apart_beside_a_missing_time():
    times = timed([UNIX * 10**9 + 1, None, UNIX * 10**9 + 4], time_unit="ns").network.readings["distance"].times
    np.testing.assert_allclose(times, [0, np.nan, 3e-9])


@pytest.mark.parametrize(
    ("times", "unit", "said"),
    [
        ([UNIX * 1000, UNIX * 1000 + 50], None, '`time_unit` to "ms"'),
        ([UNIX * 10**9, UNIX * 10**9 + 50], "ms", '`time_unit` to "ns"'),
        (range(5000, 15000, 100), None, "`time_unit`"),
        (["2025-03-14T09:00:00Z", "2025-03-14T09:00:01"], None, "zone"),
        (range(5000, 15000, 100), "s", ""),
        (range(UNIX, UNIX + 6000, 60), None, ""),
        (range(100), None, ""),
    ],
)
def test_a_doubt_about_times_names_the_setting(times, unit, said):
    doubt = warnings_of(timed(times, time_unit=unit)).get("doubtful_time", "")
    assert said in doubt and bool(doubt) == bool(said)


@pytest.mark.parametrize("stray", [0, UNIX * 1000, "1970-01-01T00:00:03", "03/04/2025 09:00", True, math.inf, {}])
def test_a_time_that_cannot_be_used_costs_only_that_time(stray):
    prepared = timed([UNIX, stray, UNIX + 1])
    np.testing.assert_equal(prepared.network.readings["distance"].times, [0, np.nan, 1])
    assert "`measurements[].time` at /measurements/1" in warnings_of(prepared)["ignored_fields"]


def test_a_counter_that_runs_past_the_size_of_a_unix_time_is_kept_whole():
    assert not np.isnan(timed(range(0, 3 * 10**9, 10**8)).network.readings["distance"].times).any()


def test_a_dropped_row_does_not_set_the_epoch():
    request = with_rows(heard({"distance": 5, "time": 7}), {"from": "a0", "to": "t", "distance": 0, "time": 1})
    assert prepare(request).network.epoch == 7
