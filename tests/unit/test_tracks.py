"""Tags that move: their tracks, their radii, and what a track works together with."""

import json
import math
import re

import numpy as np
import pytest
from pyproj import Geod
from scipy.interpolate import make_interp_spline

import rangefix
from rangefix._simulate import simulate_arrays
from rangefix._simulate_motion import moving_tags
from rangefix_service.cli import main
from tests.support import signals
from tests.support.inputs import ROOT
from tests.support.tracks import YARD, at_height, errands, log, misses, parked, rms, wander

pytestmark = pytest.mark.usefixtures("compiled")

PATH = wander(1)
LIGHT = 299_792_458
WALL = [[0, -1], [12, -1], [24, -1], [36, -1]]
CEILING = np.column_stack([YARD, np.full(len(YARD), 4.0)])


def codes(result):
    return [warning.code for warning in result.warnings]


def entries(result):
    return {entry.id: entry for entry in result.positions}


def assert_follows(result, path, within, tag="tag"):
    errors, radii = misses(result, tag, path)
    assert rms(errors) < within
    assert (errors <= radii).mean() > 0.85
    assert np.median(radii) < 4 * within


def test_a_track_spans_its_readings_and_ends_in_the_sensors_position():
    request = log({"tag": PATH})
    result = rangefix.localize(request)
    (track,), (entry,) = result.tracks, result.positions
    assert_follows(result, PATH, 0.05)
    assert [track.time[0], track.time[-1]] == pytest.approx([request["measurements"][k]["time"] for k in (0, -1)])
    assert (np.diff(times := np.array(track.time)) > 0).all()
    assert rms(track.velocity - (PATH(times + 0.005) - PATH(times - 0.005)) / 0.01) < 0.1
    latest = track.time[-1], track.position[-1], track.velocity[-1], track.radius_95[-1]
    assert (entry.time, entry.position, entry.velocity, entry.radius_95) == latest
    assert (entry.status, result.warnings, result.calibration) == ("ok", [], None)


@pytest.mark.parametrize(
    ("path", "settings", "within"),
    [
        (errands(2), {"seconds": 60}, 0.07),
        (PATH, {"blocked": 0.25}, 0.08),
        (PATH, {"anchors": YARD[:3]}, 0.07),
        (PATH, {"sigma": 0}, 0.002),
        (PATH, {"sigma": 0.005, "rate": 3, "seconds": 150}, 0.02),
        (wander(0), {"rate": 1, "seconds": 300}, 0.3),
        (lambda times: PATH(np.clip(times - 200, 0, 8)), {"seconds": 400, "blocked": 0.05}, 0.04),
        (PATH, {"sigma": 0.04, "lasting": 0.1, "seconds": 90}, 0.12),
        (PATH, {"kind": "rssi", "sigma": 3, "seconds": 90}, 2.5),
    ],
    ids=["stops", "blocked", "three anchors", "exact", "precise", "seldom", "long parked", "lasting bias", "rssi"],
)
def test_it_needs_no_tuning(path, settings, within):
    assert_follows(rangefix.localize(log({"tag": path}, **settings)), path, within)


def test_a_tag_that_is_elsewhere_at_each_round_is_followed():
    request, path = (
        log({"tag": lambda times: PATH(11 * np.floor(times / 6))}, rate=1, seconds=180),
        lambda t: PATH(t / 60),
    )
    for row in request["measurements"]:
        row["time"] = 660 * math.floor(row["time"] / 6)
    assert_follows(rangefix.localize(request), path, 0.12)


def test_the_radius_grows_through_a_gap_and_a_day_off_draws_no_detour():
    request = log({"tag": PATH}, heard=lambda times, _: abs(times - 15) > 4)
    result = rangefix.localize(request)
    errors, radii = misses(result, "tag", PATH)
    in_gap = abs(np.array(result.tracks[0].time) - 15) < 3
    assert (errors < radii)[in_gap].all()
    assert radii[in_gap].min() > 2 * np.median(radii)
    for row in request["measurements"]:
        row["time"] += 86_400 * (row["time"] > 15)
    places = np.array(rangefix.localize(request).tracks[0].position)
    assert (abs(places - [18, 12]) < [18, 12]).all()


def test_a_wild_reading_is_named_with_its_time():
    request = log({"tag": PATH})
    wild = request["measurements"][200]
    wild["distance"] += 300
    result = rangefix.localize(request)
    assert_follows(result, PATH, 0.05)
    worst = result.outliers[0]
    assert (worst.to, worst.time, worst.residual) == (
        wild["to"],
        pytest.approx(wild["time"]),
        pytest.approx(-300, abs=1),
    )


def test_a_mirror_image_makes_the_track_ambiguous_unless_bounds_rule_it_out():
    request = log({"tag": PATH}, anchors=WALL)
    result = rangefix.localize(request)
    (entry,), (track,) = result.positions, result.tracks
    assert (entry.status, codes(result), set(track.radius_95)) == ("ambiguous", ["weak_anchor_geometry"], {None})
    assert entry.alternatives == [pytest.approx([entry.position[0], -2 - entry.position[1]], abs=0.05)]
    assert len({y > -1 for _, y in track.position}) == 1
    assert_follows(rangefix.localize(request | {"bounds": {"min": [0, -1], "max": [36, 24]}}), PATH, 0.07)


@pytest.mark.parametrize("side", [-1, 1])
def test_a_guess_chooses_between_mirror_images(side):
    result = rangefix.localize(
        log({"tag": PATH}, anchors=WALL) | {"sensors": [{"id": "tag", "initial": [9, 9 * side]}]}
    )
    assert {y * side > 0 for _, y in result.tracks[0].position} == {True}


def test_a_corridor_keeps_the_side_that_its_ends_show():
    def path(times):
        return np.column_stack([2 * times, 3 + np.sin(times / 2)])

    anchors = [[0, 8], [60, 8], *([x, 0] for x in range(0, 61, 10))]
    request = log({"tag": path}, anchors=anchors, rate=45, heard=lambda _, lengths: lengths < 17)
    assert_follows(rangefix.localize(request), path, 0.06)


def test_under_a_ceiling_only_the_height_is_in_doubt_until_it_is_given():
    path = at_height(PATH, 1.1)
    request = log({"tag": path}, anchors=CEILING)
    (entry,) = rangefix.localize(request).positions
    assert entry.status == "ambiguous"
    assert math.dist(entry.position[:2], PATH(np.array([entry.time]))[0]) < entry.horizontal_radius_95 < 0.3
    result = rangefix.localize(request | {"sensors": [{"id": "tag", "height": 1.1}]})
    assert_follows(result, path, 0.06)
    assert {z for *_, z in result.tracks[0].position} == {1.1}


def test_a_stretch_with_one_anchor_has_no_radius():
    request = log({"tag": PATH})
    request["measurements"] = [row for row in request["measurements"] if row["time"] < 15 or row["to"] == "a0"]
    result = rangefix.localize(request)
    radii, times = misses(result, "tag", PATH)[1], np.array(result.tracks[0].time)
    assert result.positions[0].status == "ambiguous"
    assert np.isfinite(radii[times < 12]).all()


def test_tags_that_range_to_each_other_place_one_that_hears_no_anchor():
    paths = {f"t{number}": wander(number) for number in range(5)}
    request = log(paths, peers=True, seconds=20)
    request["measurements"] = [row for row in request["measurements"] if (row["from"], row["to"][0]) != ("t0", "a")]
    result = rangefix.localize(request)
    assert [track.id for track in result.tracks] == [entry.id for entry in result.positions]
    for name, path in paths.items():
        assert_follows(result, path, 0.15 if name == "t0" else 0.05, name)


def test_a_walk_surveys_the_fixed_nodes():
    result = rangefix.localize(log({"tag": PATH}, known=3, seconds=60, blocked=0.05))
    assert_follows(result, PATH, 0.06)
    assert len(result.tracks) == 1
    for number in (3, 4, 5):
        entry = entries(result)[f"a{number}"]
        assert (entry.status, entry.time) == ("ok", None)
        assert math.dist(entry.position, YARD[number]) < 1.3 * entry.radius_95 < 0.3


@pytest.mark.parametrize(("sensors", "anchors", "degree"), [(40, 6, 12), (0, 100, 5)])
def test_tags_pass_through_a_large_site_and_hear_only_what_is_near(sensors, anchors, degree):
    site = simulate_arrays(sensors, anchors, degree=degree, noise=0.002, seed=1)
    settings = {"degree": degree, "outline": "square", "size": 100, "noise": 0.002, "blocked": 0.03, "seed": 1}
    rows, truth = moving_tags(site, 2, duration=90, rate=8, **settings)
    request = site.request()
    result = rangefix.localize(request | {"measurements": request["measurements"] + rows})
    assert (sorted(track.id for track in result.tracks), result.warnings) == (sorted(truth), [])
    for tag, true in truth.items():
        assert_follows(result, make_interp_spline(true["time"], true["position"], k=1), 0.08, tag)


def test_a_wrong_unit_is_still_noticed():
    request = log({"tag": PATH}, seconds=10)
    rows = [row | {"distance": 100 * row["distance"]} for row in request["measurements"]]
    assert "unit_mismatch" in codes(rangefix.localize(request | {"measurements": rows}))


def test_with_no_anchors_a_walk_gives_the_shape_in_the_frame_of_the_fixed_nodes():
    result = rangefix.localize(log({"tag": PATH}, known=0, seconds=60))
    places = np.array([entries(result)[f"a{number}"].position for number in range(len(YARD))])
    assert (codes(result), places[0].tolist(), places[1, 1]) == (["no_anchors"], [0, 0], 0)
    (track,) = result.tracks
    found = np.linalg.norm(np.array(track.position)[:, None] - places, axis=2)
    assert rms(found - np.linalg.norm(PATH(np.array(track.time))[:, None] - YARD, axis=2)) < 0.05


@pytest.mark.parametrize("known", [1, 2])
def test_too_few_anchors_leave_everything_ambiguous(known):
    result = rangefix.localize(log({"tag": PATH}, known=known))
    assert {entry.status for entry in result.positions} == {"ambiguous"}
    assert np.isnan(misses(result, "tag", PATH)[1]).mean() > 0.9  # where it crosses their line, both images agree


def test_a_straight_walk_cannot_tell_the_side_of_a_fixed_node():
    result = rangefix.localize(log({"tag": lambda times: np.column_stack([times, 12 + 0 * times])}, known=5))
    entry = entries(result)["a5"]
    assert entry.status == "ambiguous"
    assert sorted(y for _, y in [entry.position, *entry.alternatives]) == pytest.approx([-1, 25], abs=0.3)


@pytest.mark.parametrize(("term", "scale", "offset"), [("scale", 1.06, 0), ("offset", 1, 0.5)])
def test_a_track_is_calibrated_and_a_live_window_can_use_that(term, scale, offset):
    def spoilt(request):
        rows = [row | {"distance": scale * row["distance"] + offset} for row in request["measurements"]]
        return request | {"measurements": rows}

    result = rangefix.localize(spoilt(log({"tag": PATH}, seconds=60)))
    assert_follows(result, PATH, 0.05)
    calibration = json.loads(result.calibration.model_dump_json())
    assert calibration.keys() == {term, "sigmas"}
    assert calibration[term] == pytest.approx(offset or scale, abs=4 * calibration["sigmas"][term])
    later = rangefix.localize(spoilt(log({"tag": wander(5)}, seconds=4)) | {"calibration": calibration})
    assert_follows(later, wander(5), 0.08)
    assert later.warnings == []


def test_swapped_anchors_are_found_from_a_track():
    request = log({"tag": PATH}, seconds=60)
    first, second = request["anchors"][2], request["anchors"][5]
    first["position"], second["position"] = second["position"], first["position"]
    result = rangefix.localize(request)
    assert_follows(result, PATH, 0.05)
    assert (codes(result), sorted(result.warnings[0].nodes)) == (["anchor_mismatch"], ["a2", "a5"])


def test_a_missing_path_loss_is_fitted_along_the_track():
    request = log({"tag": PATH}, kind="rssi", sigma=1.5, seconds=90)
    true = request.pop("path_loss")
    result = rangefix.localize(request)
    assert_follows(result, PATH, 1.5)
    assert result.calibration.path_loss.exponent == pytest.approx(true["exponent"], abs=0.2)


@pytest.mark.parametrize("altitude", [None, 150.0])
def test_a_track_on_the_earth_keeps_to_its_curve(altitude):
    earth, rng = Geod(ellps="WGS84"), np.random.default_rng(0)
    anchors = {"a": (9.0, 54.0), "b": (9.6, 54.0), "c": (9.6, 54.3), "d": (9.0, 54.3)}
    heights = {} if altitude is None else {"alt": altitude}

    def place(time):
        return 9.1 + time / 2500, 54.1 + 0.05 * np.sin(time / 300)

    rows = []
    for step, (name, at) in enumerate(list(anchors.items()) * 100):
        distance = earth.inv(*at, *place(2.5 * step))[2]
        if altitude:  # the chord, on a sphere of the Earth's radius there
            distance = 2 * (6.388e6 + altitude) * math.sin(distance / 2 / 6.388e6)
        rows.append({"from": "ferry", "to": name, "distance": distance + rng.normal(0, 0.3), "time": 2.5 * step})
    request = {"anchors": [{"id": name, "lon": lon, "lat": lat} | heights for name, (lon, lat) in anchors.items()]}
    request |= {"measurements": rows, "sensors": [{"id": "ferry", "height": altitude}]}
    result = rangefix.localize(request)
    (track,), (entry,) = result.tracks, result.positions
    assert rms(earth.inv(track.lon, track.lat, *place(np.array(track.time)))[2]) < 0.4
    assert (entry.lon, entry.lat) == pytest.approx((track.lon[-1], track.lat[-1]))
    assert track.alt == (altitude and pytest.approx([altitude] * len(track.time), abs=0.01))


def signal_log(kind, path, noise, anchors=YARD):
    rng, by, rows = np.random.default_rng(0), signals.named("a", anchors), []
    for step, place in enumerate(path(times := np.arange(0, 40, 0.4))):
        read = signals.rows_of(kind, "tag", place, by, rng.normal(0, noise, len(by)))
        rows += [row | {"time": times[step]} | ({"event": f"e{step}"} if kind == "arrival" else {}) for row in read]
    return signals.request_of(anchors, rows)


@pytest.mark.parametrize("kind", [*signals.TIMED, "bearing"])
def test_every_kind_of_reading_gives_a_track_and_only_for_a_tag_that_moves(kind):
    noise = 0.4 if kind == "bearing" else 0.1
    result = rangefix.localize(signal_log(kind, PATH, noise))
    assert_follows(result, PATH, 0.09)
    assert result.warnings == []
    assert rangefix.localize(signal_log(kind, parked(17, 9), noise)).tracks == []


def test_a_tag_that_only_listens_is_followed():
    rng, rows = np.random.default_rng(0), []
    nodes = signals.named("a", YARD) | {"monitor": [18.0, 12.0]}
    for step, time in enumerate(np.arange(0, 30, 0.05).tolist()):
        sender = f"a{step % len(YARD)}"
        for name, place in (("monitor", nodes["monitor"]), ("tag", PATH(np.array([time]))[0])):
            arrival = time + (math.dist(nodes[sender], place) + rng.normal(0, 0.05)) / LIGHT
            rows.append({"from": sender, "to": name, "arrival": arrival, "event": str(step)})
    anchors = [{"id": name, "position": place} for name, place in nodes.items()]
    result = rangefix.localize({"anchors": anchors, "measurements": rows, "signal_speed": LIGHT})
    assert_follows(result, PATH, 0.1)


@pytest.mark.parametrize("kind", ["arrival", "bearing"])
def test_a_walk_surveys_a_receiver_too(kind):
    request = signal_log(kind, PATH, 0.1)
    result = rangefix.localize(request | {"anchors": request["anchors"][:5]})
    entry = entries(result)["a5"]
    assert (entry.status, [track.id for track in result.tracks]) == ("ok", ["tag"])
    assert math.dist(entry.position, YARD[5]) < 1.3 * entry.radius_95 < 0.5


@pytest.mark.parametrize(
    ("options", "objective", "warned"),
    [
        ({"objective": "least_squares"}, "least_squares", []),
        ({"objective": "squared_range"}, "least_squares", ["options_changed"]),
        ({"method": "dsta", "objective": "robust"}, "robust", ["options_changed"]),
    ],
)
def test_other_methods_and_objectives_still_give_the_track(options, objective, warned):
    result = rangefix.localize(log({"tag": PATH}, seconds=10) | {"options": options})
    assert_follows(result, PATH, 0.06)
    assert (result.objective_name, codes(result)) == (objective, warned)


def test_the_command_in_the_manual_follows_the_cart(capsys, monkeypatch, tmp_path):
    (command,) = re.findall(r"^rangefix (solve .*)", (ROOT / "docs" / "tracking.md").read_text("utf-8"), re.MULTILINE)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    assert main(command.split()) == 0
    assert "Track of cart" in capsys.readouterr().err
    times, *places = np.loadtxt("tracks.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3)).T
    assert rms(np.transpose(places) - wander(3)(times - times[0])) < 0.1  # the path that the log was made from


def test_a_track_that_there_was_no_time_to_check_has_no_radius():
    result = rangefix.localize(log({"tag": PATH}) | {"options": {"time_limit_s": 1e-6}})
    assert (codes(result), set(result.tracks[0].radius_95)) == (["time_limit"], {None})
