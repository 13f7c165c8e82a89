"""Telling motion from stillness, and what must hold of any request with times."""

import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rangefix
from rangefix._solver.tracks.knots import choose_knots
from rangefix._solver.tracks.sides import margins
from tests.support.tracks import errands, log, misses, parked, wander

pytestmark = pytest.mark.usefixtures("compiled")

SPOT = (11.0, 7.0)


def codes(result):
    return [warning.code for warning in result.warnings]


def untimed(request, time=None):
    return request | {"measurements": [row | {"time": time} for row in request["measurements"]]}


@pytest.mark.parametrize("errors", [{}, {"blocked": 0.2}, {"sigma": 0.04, "lasting": 0.05}, {"sigma": 1.5}], ids=str)
def test_a_still_tag_gets_one_position(errors):
    for seed in range(4):
        result = rangefix.localize(log({"tag": parked(*SPOT)}, seed, **errors))
        (entry,) = result.positions
        assert (result.tracks, entry.status, entry.time, entry.velocity) == ([], "ok", None, None)
        assert math.dist(entry.position, SPOT) < 2 * errors.get("sigma", 0.1) + 0.05


def test_someone_who_blocks_two_links_for_a_while_moves_no_tag():
    request = log({"tag": parked(*SPOT)})
    for row in request["measurements"]:
        row["distance"] += 1.5 * (row["to"] in ("a0", "a4") and 10 < row["time"] < 20)
    for result in map(rangefix.localize, (request, untimed(request))):
        assert (result.tracks, result.positions[0].status) == ([], "ok")
        assert math.dist(result.positions[0].position, SPOT) < 0.1


@pytest.mark.parametrize("seconds", [4, 200])
def test_a_tag_that_has_just_set_off_is_followed(seconds):
    def path(times):
        return SPOT + np.outer(np.clip(times - seconds + 0.8, 0, None), [1.2, 0.6])

    errors, radii = misses(rangefix.localize(log({"tag": path}, seconds=seconds)), "tag", path)
    assert errors[-1] < min(0.3, 2 * radii[-1])


def test_moving_overrules_the_readings():
    still, moving = (log({"tag": path}, seconds=10) for path in (parked(*SPOT), wander(0)))
    errors, radii = misses(
        rangefix.localize(still | {"sensors": [{"id": "tag", "moving": True}]}), "tag", parked(*SPOT)
    )
    assert errors.max() < 2 * radii.max() < 0.5
    for request in (moving, untimed(moving)):
        result = rangefix.localize(request | {"sensors": [{"id": "tag", "moving": False}]})
        assert result.tracks == []
        assert "moving" not in codes(result)


def test_one_round_of_a_moving_tag_is_one_fix():
    request = log({"tag": wander(0)}, seconds=0.25) | {"sensors": [{"id": "tag", "moving": True}]}
    result = rangefix.localize(request)
    assert (result.positions[0].status, result.warnings) == ("ok", [])


@pytest.mark.parametrize("time", [None, 1_766_300_000], ids=["no time", "one time for all"])
def test_drift_with_no_usable_time_makes_only_that_sensor_ambiguous(time):
    result = rangefix.localize(untimed(log({"cart": wander(0), "box": parked(*SPOT)}, seconds=10), time))
    (warning,) = (warning for warning in result.warnings if warning.code == "moving")
    found = {entry.id: (entry.status, entry.radius_95 is None) for entry in result.positions}
    assert (warning.nodes, found, result.tracks) == (["cart"], {"cart": ("ambiguous", True), "box": ("ok", False)}, [])


def test_a_table_sorted_by_its_readings_does_not_drift():
    request = untimed(log({"tag": parked(*SPOT)}, sigma=0.5))
    request["measurements"].sort(key=lambda row: row["distance"])
    assert "moving" not in codes(rangefix.localize(request))


def test_a_walk_straight_away_from_every_anchor_is_no_sorted_table():
    request = untimed(log({"tag": lambda times: np.outer(40 + 3 * times, [1, 1])}, seconds=10, sigma=0.01))
    assert "moving" in codes(rangefix.localize(request))


def test_rows_of_a_track_with_no_time_are_left_out_with_a_warning():
    request = log({"tag": wander(0)}, seconds=10)
    for row in request["measurements"][5::20]:
        del row["time"]
    result = rangefix.localize(request)
    assert misses(result, "tag", wander(0))[0].max() < 0.25
    assert codes(result) == ["untimed_readings"]
    assert " 9 " in result.warnings[0].message


@pytest.mark.parametrize("seed", range(3))
def test_order_origin_rotation_and_units_change_no_track(seed):
    rng = np.random.default_rng(seed)
    request = log({"one": wander(seed), "two": errands(seed)}, seed, known=5, seconds=15, blocked=0.03)
    angle, shift = rng.uniform(0, 2 * np.pi), rng.uniform(-1e6, 1e6, 2)
    turn = 1000 * np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    rows = [
        row | {"distance": 1000 * row["distance"], "time": 1000 * row["time"] + 5e6} for row in request["measurements"]
    ]
    anchors = [anchor | {"position": (anchor["position"] @ turn + shift).tolist()} for anchor in request["anchors"]]
    changed = {"anchors": anchors[::-1], "measurements": rng.permutation(rows).tolist(), "time_unit": "ms"}
    plain, other = (sorted(rangefix.localize(own).tracks, key=lambda track: track.id) for own in (request, changed))
    assert len(plain) == 2
    for before, after in zip(plain, other, strict=True):
        assert np.subtract(after.time, 5000) == pytest.approx(before.time)
        assert (after.position - shift) @ np.linalg.inv(turn) == pytest.approx(np.array(before.position), abs=0.01)
        assert np.divide(after.radius_95, 1000) == pytest.approx(before.radius_95, rel=0.1)


TIMES = st.sampled_from([0, 1e-9, 1e-4, 0.05, 1, 1e3, 1e9]).flatmap(
    lambda step: st.integers(0, 40).map(lambda count: step * count) | st.floats(0, 50)
)


@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(st.lists(st.tuples(st.integers(0, 2), TIMES, st.integers(0, 4)), max_size=80), st.booleans())
def test_knots_rise_and_span_each_track(rows, is_agile):
    rows += [(node, time, 0) for node in range(3) for time in (3.0, 3.02)]
    nodes, times, links = map(np.array, zip(*rows, strict=True))
    knots = choose_knots(nodes, times.astype(float), 5 * nodes + links, np.full(3, is_agile), 2)
    for node in range(3):
        own = knots.times[knots.nodes == node]
        assert (own[0], own[-1]) == (times[nodes == node].min(), times[nodes == node].max())
        assert np.diff(own).min() > 1e-4


@pytest.mark.parametrize("seed", range(10))
def test_margins_are_those_of_trying_every_chain(seed):
    rng, count = np.random.default_rng(seed), 7
    excess, keeping, switching = rng.normal(0, 2, count), *rng.uniform(0, 3, (2, count))
    excess[rng.random(count) < 0.3] = np.inf
    chains = (np.arange(2**count)[:, None] >> np.arange(count)) % 2 == 1
    costs = np.where(chains, excess, 0).sum(axis=1)
    costs += np.where(chains[:, 1:] == chains[:, :-1], keeping[1:], switching[1:]).sum(axis=1)
    switching[0] = keeping[0]
    expected = [costs[taken].min() - costs[~taken].min() for taken in chains.T]
    assert margins(excess, keeping, switching) == pytest.approx(expected)


def wild_request(seed):
    """Few or many nodes and readings, of any kinds, that may fit nothing, at times of any spacing."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    dimension, tags, count = pick(2, 2, 3), ["s", "t", "u"][: pick(1, 1, 2, 3)], pick(6, 9, 20, 60, 150)
    places = rng.uniform(0, 30, (pick(0, 1, 2, 3, 4, 6), dimension)) * pick(1, 1, 1, [1, 0, 1][:dimension], 1e-3, 1e4)
    nodes = [f"a{number}" for number in range(len(places))] + tags + ["post"] * pick(0, 0, 1)
    times = np.cumsum(rng.choice(pick([0.1], [0, 0, 1], [1e-7, 1e-7, 5], [0.01, 0.01, 0.01, 1e6], [0]), count))
    kinds = pick(
        *[["distance"]] * 4, ["rssi"], ["bearing"], ["arrival"], ["difference"], ["distance", "bearing", "rssi"]
    )
    spread, lost, rows = pick(0, 0.1, 5, 1e4), pick(0, 0, 0.3), []
    for step, time in enumerate(times.tolist()):
        tag, kind = pick(*tags), pick(*kinds)
        others = rng.permutation([node for node in nodes if node != tag] or ["post"]).tolist()
        value = abs(10 + pick(0, 0.3) * step + rng.normal(0, spread))
        read = {
            "distance": {"distance": value},
            "rssi": {"rssi": -40 - min(value, 60)},
            "bearing": {"bearing": 7 * value % 360},
            "arrival": {"arrival": time + value / 343, "event": str(step // 4)},
            "difference": {"difference": value - 12, "reference": others[-1]} if others[1:] else {"distance": value},
        }[kind]
        ends = pick((tag, others[0]), (others[0], tag))
        timed = {} if rng.random() < lost else {"time": time}
        rows.append(dict(zip(("from", "to"), ends, strict=True)) | read | timed | pick({}, {}, {}, {"sigma": 0.2}))
    sensors = [{"id": tag} | pick({}, {"moving": True}, {"moving": True}) for tag in tags]
    if dimension == 3:
        sensors[0] |= pick({}, {"height": 1.0})
    anchors = [{"id": name, "position": place} for name, place in zip(nodes, places.tolist(), strict=False)]
    request = {"anchors": anchors, "measurements": rows, "sensors": sensors, "signal_speed": 343}
    request |= pick({}, *[{"path_loss": {"rssi_at_1m": -40, "exponent": 2}}] * 3)
    request |= pick({}, {}, {"bounds": {"min": [0] * dimension, "max": [30] * dimension}})
    return request | {"options": pick({}, {}, {}, {"objective": "least_squares"}, {"calibrate": ["offset", "anchors"]})}


def check_wild_request(seed):
    """Returns how many tracks it gave."""
    try:
        result = rangefix.localize(wild_request(seed))
    except rangefix.InvalidRequestError:
        return 0
    json.dumps(result.model_dump(), allow_nan=False)
    for track in result.tracks:
        assert len(track.time) == len(track.position) == len(track.velocity) == len(track.radius_95)
        assert (np.diff(track.time) > 0).all()
        (entry,) = (entry for entry in result.positions if entry.id == track.id)
        assert (entry.status == "ok") == (track.radius_95[-1] is not None)
        assert entry.position == pytest.approx(track.position[-1])
    return len(result.tracks)


def test_wild_requests_with_times_get_a_sound_result_or_a_refusal():
    assert sum(map(check_wild_request, range(15))) > 5
