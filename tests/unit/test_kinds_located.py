"""Times, differences and bearings: where they put a sensor, and what they say when they cannot tell."""

import itertools
import math

import numpy as np
import pytest
from pyproj import Geod

from tests.support.networks import entries, solve
from tests.support.signals import FIELD, HALL, SOUND, TIMED, misses, named, network, request_of, rows_of, tags

CORNERS = FIELD[[0, 2, 3, 5]]
PLAN_KINDS = [*TIMED, "bearing"]


def codes(result):
    return {warning.code for warning in result.warnings}


def offered(entry):
    return np.array(sorted([entry.position, *entry.alternatives]))


@pytest.mark.parametrize("kind", PLAN_KINDS)
def test_exact_readings_need_no_guess_inside_or_outside(kind):
    places = [[30, 20], [-70, 140], [101, -1], [400, 40]]
    errors, radii = misses(solve(tags(kind, FIELD, places)), places)
    assert errors.max() < 1e-5
    assert np.isfinite(radii).all()


@pytest.mark.parametrize("kind", [*TIMED, "elevation"])
def test_in_three_dimensions(kind):
    places = [[12, 7, 2], [55, 40, 14]]
    errors, radii = misses(solve(tags(kind, HALL, places)), places)
    assert errors.max() < 1e-5
    assert np.isfinite(radii).all()


@pytest.mark.parametrize(
    ("help_given", "heights"),
    [({}, [2, 16]), ({"sensors": [{"id": "s0", "height": 2}]}, [2]), ({"bounds": {"max": [None, None, 9]}}, [2])],
)
def test_receivers_on_a_ceiling(help_given, heights):
    ceiling = np.column_stack([HALL[:, :2], np.full(len(HALL), 9)])
    (entry,) = solve(tags("arrival", ceiling, [[12, 7, 2]], sigma=0.01) | help_given).positions
    assert sorted(offered(entry)[:, 2]) == pytest.approx(heights, abs=1e-4)
    assert entry.status == ("ok" if len(heights) == 1 else "ambiguous")
    assert entry.horizontal_radius_95 < 0.2


def test_one_array_places_a_tag_of_known_height():
    request = tags("elevation", HALL[6:], [[25, 20, 1]], sigma=0.5) | {"sensors": [{"id": "s0", "height": 1}]}
    (entry,) = solve(request).positions
    assert (entry.status, entry.position) == ("ok", pytest.approx([25, 20, 1]))


def test_bearings_without_elevations_leave_only_the_height_open():
    (entry,) = solve(tags("bearing", HALL, [[25, 20, 1]], sigma=0.5)).positions
    assert (entry.status, entry.radius_95) == ("ambiguous", None)
    assert entry.position[:2] == pytest.approx([25, 20])
    assert 0 < entry.horizontal_radius_95 < 1


def test_three_receivers_give_one_place_or_two():
    three = [[0, 0], [10, 0], [0, 10]]
    inside, outside = solve(tags("difference", three, [[3, 4], [-6, -4]], sigma=0.001)).positions
    assert (inside.status, inside.position) == ("ok", pytest.approx([3, 4]))
    assert outside.status == "ambiguous"
    assert offered(outside) == pytest.approx(np.array([[-6, -4], [-0.241, 0.977]]), abs=0.01)


def test_a_guess_chooses_between_two_places():
    request = tags("difference", [[0, 0], [10, 0], [0, 10]], [[-6, -4]], sigma=0.001)
    (entry,) = solve(request | {"sensors": [{"id": "s0", "initial": [-8, -8]}]}).positions
    assert (entry.status, entry.position) == ("ambiguous", pytest.approx([-6, -4]))


@pytest.mark.parametrize(("kind", "noise"), [("arrival", 0.3), ("bearing", 3)])
def test_a_far_source_has_a_direction_and_no_distance(kind, noise):
    places = np.tile([[12_000, 16_000]], (40, 1))
    result = solve(tags(kind, FIELD, places, np.random.default_rng(0).normal(0, noise, (40, 7)), noise))
    assert {(entry.status, entry.radius_95) for entry in result.positions} == {("ambiguous", None)}
    found = np.array([entry.position for entry in result.positions]) - FIELD.mean(axis=0)
    assert np.degrees(np.arctan2(*found.T)) == pytest.approx(36.9, abs=5)
    assert np.linalg.norm(found, axis=1).max() < 20_000


@pytest.mark.parametrize(("kind", "heard_by"), [("arrival", 1), ("arrival", 2), ("difference", 2), ("bearing", 1)])
def test_too_few_readings_give_no_radius(kind, heard_by):
    (entry,) = solve(tags(kind, FIELD[:heard_by], [[30, 20]], sigma=0.1)).positions
    assert (entry.status, entry.radius_95) == ("ambiguous", None)


@pytest.mark.parametrize("kind", PLAN_KINDS)
def test_radii_hold_without_a_stated_sigma(kind):
    rng = np.random.default_rng(1)
    places = rng.uniform(-60, 160, (400, 2))
    result = solve(tags(kind, FIELD, places, rng.normal(0, 0.4, (400, 7))))
    errors, radii = misses(result, places)
    assert 0.92 < np.mean(errors <= radii) < 0.98
    assert not result.warnings


def test_sensors_with_two_bearings_do_not_hide_the_noise():
    rng = np.random.default_rng(2)
    places = rng.uniform([20, 20], [80, 60], (260, 2))
    request = tags("bearing", CORNERS, places, rng.normal(0, 1, (260, 4)))
    request["measurements"] = [row for k, row in enumerate(request["measurements"]) if k < 240 or k % 4 < 2]
    result = solve(request)
    errors, radii = misses(result, places)
    assert not result.outliers
    assert np.mean(errors <= radii) > 0.88


@pytest.mark.parametrize(
    ("kind", "wild", "names", "residual"),
    [
        ("travel_time", 20, {}, -20 / SOUND),
        ("difference", 20, {"from_": "a3", "to": "s0", "reference": "a0"}, -20),
        ("time_difference", 20, {"from_": "a3", "to": "s0", "reference": "a0"}, -20 / SOUND),
        ("arrival", 20, {"from_": "s0", "to": "a3", "event": "ping"}, -20 / SOUND),
        ("bearing", 200, {"from_": "a3", "to": "s0"}, 160),
    ],
)
def test_a_wild_reading_is_named_in_its_own_unit(kind, wild, names, residual):
    errors = np.random.default_rng(3).normal(0, 0.05, 7) + wild * (np.arange(7) == 3)
    request = tags(kind, FIELD, [[30, 20]], errors)
    if kind == "arrival":
        request["measurements"] = [row | {"event": "ping"} for row in request["measurements"]]
    result = solve(request)
    (outlier,) = result.outliers
    assert misses(result, [[30, 20]])[0] < 0.2
    assert (outlier.kind, outlier.residual) == (kind, pytest.approx(residual, rel=0.02))
    assert {name: getattr(outlier, name) for name in names} == names


def test_an_echo_at_the_reference_spoils_no_difference():
    result = solve(tags("difference", FIELD, [[30, 20]], [15, 0, 0, 0, 0, 0, 0], sigma=0.05))
    assert [(outlier.from_, outlier.reference) for outlier in result.outliers] == [("a0", "a0")]
    assert misses(result, [[30, 20]])[0] < 0.05


@pytest.mark.parametrize("pairs", [list(itertools.combinations(range(7), 2)), list(itertools.pairwise(range(7)))])
def test_any_pairs_of_differences_count_as_their_arrivals(pairs):
    errors = np.random.default_rng(4).normal(0, 0.2, 7)
    read = np.linalg.norm(FIELD - [30, 20], axis=1) + errors
    rows = [{"from": f"a{j}", "reference": f"a{k}", "to": "s0", "difference": read[j] - read[k]} for j, k in pairs]
    (paired,), (arrived,) = (
        solve(request).positions for request in (request_of(FIELD, rows), tags("arrival", FIELD, [[30, 20]], errors))
    )
    assert paired.position == pytest.approx(arrived.position, abs=0.02)
    assert paired.radius_95 == pytest.approx(arrived.radius_95, rel=0.15)


@pytest.mark.parametrize("states_sigma", [False, True])
def test_many_events_of_a_still_sender_do_not_average_its_multipath_away(states_sigma):
    rng, rows = np.random.default_rng(5), []
    places = rng.uniform(0, 80, (60, 2))
    for name, place in named("s", places).items():
        multipath = rng.normal(0, 0.27, 7)
        for event in range(12):
            own = rows_of(
                "arrival", name, place, named("a", FIELD), multipath + rng.normal(0, 0.13, 7), states_sigma * 0.3
            )
            rows += [row | {"event": event, "arrival": row["arrival"] + event} for row in own if rng.random() < 0.8]
    result = solve(request_of(FIELD, rows))
    errors, radii = misses(result, places)
    assert not result.tracks
    assert np.mean(errors <= radii) > 0.87
    assert np.median(radii) < 0.6


def test_repeated_bearings_on_both_sides_of_north():
    rows = [{"from": "a0", "to": "s0", "bearing": value} for value in (359.9, 0.1, -0.2, 360.2)]
    result = solve(request_of([[0, 0], [30, 0]], [*rows, {"from": "a1", "to": "s0", "bearing": 315}]))
    assert result.positions[0].position == pytest.approx([0, 30], abs=1e-6)


def test_tags_that_only_listen_to_beacons():
    places, rows = [[30, 20], [70, 90]], []
    for name, place in named("a", FIELD).items():
        listeners = named("s", places) | {other: at for other, at in named("a", CORNERS[:1]).items() if other != name}
        rows += rows_of("arrival", name, place, listeners, 0)
    errors, radii = misses(solve(request_of(FIELD, rows)), places)
    assert errors.max() < 1e-5
    assert np.isfinite(radii).all()


@pytest.mark.parametrize("side", [1, -1])
def test_a_bearing_settles_the_mirror_image_of_a_whole_network(side):
    rng = np.random.default_rng(6)
    places = rng.uniform([0, 5], [60, 50], (60, 2)) * [1, side]
    request = network({"distance": 0.02}, [[20, 0], [40, 0]], places, 12, rng)
    assert {entry.status for entry in solve(request).positions} == {"ambiguous"}
    request["measurements"] += rows_of("bearing", "s0", places[0], {"a0": [20, 0]}, 0, 1)
    errors, radii = misses(solve(request), places)
    assert np.isfinite(radii).all()
    assert (errors < 3 * radii).all()


def test_a_bearing_settles_only_the_sensor_that_it_sees():
    request = tags("distance", FIELD[[0, 2]], [[30, 20], [60, -30]], sigma=0.05)
    request["measurements"] += rows_of("bearing", "s1", [60, -30], {"a0": FIELD[0]}, 4, 5)
    unseen, seen = solve(request).positions
    assert (unseen.status, len(unseen.alternatives)) == ("ambiguous", 1)
    assert (seen.status, seen.position) == ("ok", pytest.approx([60, -30], abs=0.05))


def test_a_sensor_that_rests_on_an_ambiguous_one_is_ambiguous():
    request = tags("difference", [[0, 0], [10, 0], [0, 10]], [[-6, -4]], sigma=0.001)
    request["measurements"].append({"from": "s0", "to": "s1", "distance": 5, "bearing": 90, "sigma": 0.01})
    first, second = solve(request).positions
    assert (first.status, second.status) == ("ambiguous", "ambiguous")
    assert offered(second) == pytest.approx(offered(first) + np.array([5, 0]), abs=0.01)


def test_a_traverse_from_one_anchor():
    places = np.random.default_rng(7).uniform(-5, 12, (15, 2)).cumsum(axis=0)
    stations = [("a0", [0, 0]), *named("s", places).items()]
    rows = [
        rows_of(kind, name, place, dict([before]), 0, 0.01)[0]
        for before, (name, place) in itertools.pairwise(stations)
        for kind in ("distance", "bearing")
    ]
    result = solve(request_of([[0, 0]], rows))
    errors, radii = misses(result, places)
    assert errors.max() < 1e-6
    assert radii[-1] > 2 * radii[0]
    assert not result.warnings


@pytest.mark.parametrize(
    ("noises", "anchors", "neighbours", "dimension"),
    [({"bearing": 1}, 3, 7, 2), ({"arrival": 0.1}, 6, 10, 2), ({"travel_time": 0.1, "elevation": 1}, 1, 5, 3)],
)
def test_sensors_that_read_each_other(noises, anchors, neighbours, dimension):
    rng = np.random.default_rng(8)
    places = rng.uniform(0, 100, (40, dimension))
    errors, radii = misses(
        solve(network(noises, rng.uniform(0, 100, (anchors, dimension)), places, neighbours, rng)), places
    )
    assert np.isfinite(radii).mean() > 0.9
    assert not (errors > 3 * radii).any()


def test_with_no_anchors_bearings_still_set_north():
    rng = np.random.default_rng(9)
    places = rng.uniform(0, 50, (12, 2))
    result = solve(network({"distance": 1e-4, "bearing": 1e-4}, np.empty((0, 2)), places, 4, rng))
    found = np.array([entries(result)[name].position for name in named("s", places)])
    assert found == pytest.approx(places - places[np.linalg.norm(found, axis=1).argmin()], abs=0.01)
    assert {entry.status for entry in result.positions} == {"ok"}
    assert [warning.code for warning in result.warnings] == ["no_anchors"]
    assert "north" in result.warnings[0].message


@pytest.mark.parametrize("kind", ["bearing", "arrival"])
def test_on_the_earth_far_from_the_origin(kind):
    earth, target = Geod(ellps="WGS84"), (21.0, 69.4)
    sites = [(18.0, 69.0), (23.5, 68.6), (22.5, 70.4), (19.0, 70.2), (21.0, 68.2)]
    sights = [earth.inv(*site, *target) for site in sites]
    if kind == "bearing":
        rows = [{"from": f"a{k}", "to": "t", kind: sight[0]} for k, sight in enumerate(sights)]
    else:
        rows = [{"from": "t", "to": f"a{k}", kind: sight[2] / SOUND} for k, sight in enumerate(sights)]
    anchors = [{"id": f"a{k}", "lon": lon, "lat": lat} for k, (lon, lat) in enumerate(sites)]
    (entry,) = solve({"anchors": anchors, "measurements": rows, "signal_speed": SOUND}).positions
    assert entry.status == "ok"
    assert earth.inv(entry.lon, entry.lat, *target)[2] < 0.1


@pytest.mark.parametrize("objective", ["least_squares", "robust"])
@pytest.mark.parametrize(("method", "kind"), [("dsta", "arrival"), ("sta", "bearing"), ("dsta", "travel_time")])
def test_the_published_methods_take_them(method, kind, objective):
    places = [[30, 20], [80, 70]]
    request = tags(kind, FIELD, places, np.random.default_rng(10).normal(0, 0.1, (2, 7)))
    best = solve(request, objective=objective)
    for refine, within in [(False, 0.5), (True, 1e-3)][objective == "robust" :]:
        result = solve(request, method=method, objective=objective, refine=refine, dsta={"iterations": 150})
        assert method in {entry.stage for entry in result.trace}
        for found, expected in zip(result.positions, best.positions, strict=True):
            assert math.dist(found.position, expected.position) < within
    assert result.objective == pytest.approx(best.objective, rel=1e-3)


@pytest.mark.parametrize(
    ("kind", "term", "spread", "unit"),
    [
        ("arrival", "clock_offsets", 2, SOUND),
        ("time_difference", "clock_offsets", 2, SOUND),
        ("difference", "devices", 2, 1),
        ("bearing", "bearing_offsets", 10, 1),
    ],
)
def test_each_receivers_own_error_is_found_and_can_be_kept(kind, term, spread, unit):
    rng = np.random.default_rng(11)
    places, faults = rng.uniform(0, 85, (80, 2)), rng.normal(0, spread, 7)
    result = solve(tags(kind, FIELD, places, faults + rng.normal(0, 0.1, (80, 7))))
    found = np.array([getattr(result.calibration, term)[name] for name in named("a", FIELD)]) * unit
    assert "calibrated" in codes(result)
    assert np.ptp(found - faults) < 0.3
    later = solve(tags(kind, FIELD, [[30, 20]], faults) | {"calibration": result.model_dump()["calibration"]})
    assert misses(later, [[30, 20]])[0] < 0.15


@pytest.mark.parametrize("kind", ["travel_time", "time_difference", "arrival"])
def test_a_wrong_signal_speed_is_found(kind):
    rng = np.random.default_rng(12)
    places = rng.uniform(0, 85, (60, 2))
    result = solve(tags(kind, FIELD, places, rng.normal(0, 0.1, (60, 7))) | {"signal_speed": 330})
    assert result.calibration.signal_speed == pytest.approx(SOUND, rel=0.003)
    assert np.median(misses(result, places)[0]) < 0.12


def test_multipath_that_many_tags_share_is_not_taken_for_a_fault():
    rng = np.random.default_rng(13)
    places = rng.uniform(10, 75, (9, 2)).repeat(40, axis=0)
    errors = rng.normal(0, 2, (9, 4)).repeat(40, axis=0) + rng.normal(0, 0.7, (360, 4))
    result = solve(tags("bearing", CORNERS, places, errors))
    assert result.calibration is None
    assert np.mean(np.less_equal(*misses(result, places))) > 0.85


@pytest.mark.parametrize("kind", ["arrival", "bearing"])
def test_a_wrong_anchor_is_put_right(kind):
    rng = np.random.default_rng(14)
    places = rng.uniform(0, 85, (80, 2))
    request = tags(kind, FIELD, places, rng.normal(0, 0.2, (80, 7)))
    request["anchors"][2]["position"] = [112, 9]
    result = solve(request)
    assert {anchor.id: anchor.position for anchor in result.anchors} == {"a2": pytest.approx([100, 0], abs=0.5)}
    assert np.median(misses(result, places)[0]) < 0.25


def test_beacons_at_known_places_set_the_clocks_for_one_tag():
    rng = np.random.default_rng(0)
    clocks = rng.normal(0, 2, 7)
    request = tags("arrival", FIELD, [[30, 20]], clocks + rng.normal(0, 0.1, 7))
    for name, place in named("beacon", [[20, 60], [70, 30]]).items():
        request["anchors"].append({"id": name, "position": place})
        request["measurements"] += rows_of("arrival", name, place, named("a", FIELD), clocks + rng.normal(0, 0.1, 7))
    (error,), (radius,) = misses(solve(request, calibrate=["clocks"]), [[30, 20]])
    assert error < radius < 0.4
