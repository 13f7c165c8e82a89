"""Faults are found and corrected under default options, and clean data is left alone."""

import json
import math
import re
from dataclasses import replace

import numpy as np
import pytest

import rangefix
from rangefix._simulate import simulate_arrays
from rangefix_service.cli import main
from tests.support import faults
from tests.support.inputs import ROOM, ROOT, one_tag, warnings_of
from tests.support.networks import codes, errors, in_order, rssi_request, solve

HALL = np.array([[0, 0], [20, -1], [40, 0], [40, 25], [20, 26], [0, 25]], float)


def site(seed=0, **settings):
    return simulate_arrays(**{"sensors": 60, "anchors": 8, "degree": 17, "noise": 0.003, "seed": seed} | settings)


def tags_in_hall(read, count=60, seed=0):
    """`read` takes the lengths (tags, anchors) and gives the readings' fields."""
    tags = np.random.default_rng(seed).uniform(1, [39, 24], (count, 2))
    ((field, values),) = read(np.linalg.norm(tags[:, None] - HALL, axis=2)).items()
    rows = [{"from": f"a{k}", "to": f"t{tag}", field: value} for (tag, k), value in np.ndenumerate(values)]
    return one_tag(HALL.tolist()) | {"measurements": rows}, tags


def noise(shape, sigma=0.05):
    return np.random.default_rng(1).normal(0, sigma, shape)


def assert_as_good_as_clean(network, result, most=1.6):
    misses = errors(network, result)
    assert np.median(misses) < most * np.median(errors(network, solve(network.request())))
    radii = np.array([entry.radius_95 if entry.status == "ok" else np.nan for entry in in_order(network, result)])
    assert (misses <= radii).mean() > 0.75 and not (misses > 3 * radii).any()


@pytest.mark.parametrize("settings", [{}, {"state_sigma": False}, {"blocked": 0.1}, {"dimension": 3, "degree": 22}])
def test_clean_data_is_left_alone(settings):
    for seed in range(3):
        result = solve(site(seed, **settings).request())
        assert result.calibration is None and not result.anchors and not result.warnings


def test_the_bias_of_a_large_noisy_fit_is_no_fault():
    network = simulate_arrays(4000, 80, degree=20, noise=0.1, noise_model="relative", state_sigma=False, seed=1)
    assert solve(network.request()).calibration is None


@pytest.mark.parametrize(
    ("fault", "name", "value", "words"),
    [
        (faults.offset, "offset", 0.6, "too long"),
        (faults.scale, "scale", 1.02, "% too long"),
        (faults.raised_anchors, "anchor_height", 5, "above"),
    ],
)
@pytest.mark.parametrize("blocked", [0, 0.08])
def test_one_shared_fault_is_named_and_nothing_else(fault, name, value, words, blocked):
    network = site(1, blocked=blocked)
    result = solve(fault(network, 0))
    found = result.calibration.model_dump()
    assert found.keys() == {name, "sigmas"} and abs(found[name] - value) < 4 * found["sigmas"][name] < 0.1 * value
    assert codes(result) == {"calibrated"}
    assert all(part in warnings_of(result)["calibrated"] for part in (words, "usual cause", "`calibration`"))
    assert_as_good_as_clean(network, result)


def test_a_delay_in_each_radio():
    network = site(2)
    result = solve(faults.delays(network, 0))
    found = np.array([result.calibration.devices[name] + result.calibration.offset / 2 for name in network.ids])
    assert np.median(abs(found - faults.delays_of(network, 0))) < 0.05
    assert_as_good_as_clean(network, result, most=2.2)


@pytest.mark.parametrize(("scale", "offset"), [(1, 0.5), (1.02, 0)])
@pytest.mark.parametrize(("anchor", "shift"), [(0, [1.5, -1]), (3, [-1, 2]), (4, [5, 4])])
def test_one_moved_anchor_alone_is_blamed_though_every_range_is_off_too(anchor, shift, scale, offset):
    request, tags = tags_in_hall(lambda lengths: {"distance": scale * lengths + offset + noise(lengths.shape)}, 20)
    request["anchors"][anchor]["position"] = (HALL[anchor] + shift).tolist()
    result = solve(request)
    (moved,) = result.anchors
    assert moved.id == f"a{anchor}" and moved.position == pytest.approx(HALL[anchor], abs=0.2)
    found = {entry.id: entry.position for entry in result.positions}
    assert max(math.dist(found[f"t{k}"], tag) for k, tag in enumerate(tags)) < 0.2


def test_three_ranges_cannot_show_each_devices_offset():
    request, _ = tags_in_hall(lambda lengths: {"distance": lengths + 0.5}, 1)
    request["measurements"] = request["measurements"][::2]
    result = solve(request, calibrate=["offset", "devices"])
    assert "not_calibrated" in codes(result) and not result.calibration.devices


def test_two_faults_at_once():
    network = site(3)
    result = solve(faults.wrong_anchor(replace(network, distances=network.distances + 0.5), 0))
    assert result.calibration.offset == pytest.approx(0.5, abs=0.05) and [a.id for a in result.anchors] == ["A1"]
    assert codes(result) == {"calibrated", "anchor_mismatch"}


@pytest.mark.parametrize(("fault", "named"), [(faults.wrong_anchor, ["A1"]), (faults.swapped_anchors, ["A1", "A2"])])
@pytest.mark.parametrize("dimension", [2, 3])
def test_wrong_and_swapped_anchors_are_put_where_they_are(fault, named, dimension):
    network = site(4, dimension=dimension, degree=10 * dimension)
    request = fault(network, 0)
    result = solve(request)
    assert [warning.nodes for warning in result.warnings] == [named] == [[anchor.id for anchor in result.anchors]]
    for k, anchor in enumerate(result.anchors):
        assert math.dist(anchor.position, network.truth[network.sensors + k]) <= 1.5 * anchor.radius_95 + 1e-9
        assert anchor.moved == pytest.approx(math.dist(anchor.position, request["anchors"][k]["position"]))
        assert result.calibration.anchors[anchor.id] == anchor.position
    assert_as_good_as_clean(network, result)


@pytest.mark.parametrize("is_stated", [True, False])
def test_rough_anchors_leave_the_shape_exact_and_the_radius_wide(is_stated):
    network = site(5)
    result = solve(faults.rough_anchors(network, 0, is_stated=is_stated))
    found = np.array([entry.position for entry in in_order(network, result)])
    spans = (np.linalg.norm(points[:, None] - points, axis=2) for points in (found, network.truth[: network.sensors]))
    assert np.median(abs(np.subtract(*spans))) < 0.15 and len(result.anchors) == 8
    assert codes(result) == (set() if is_stated else {"anchor_mismatch"})
    assert all(entry.radius_95 > 1 for entry in result.positions if entry.status == "ok")


def test_anchors_that_are_in_line_within_their_sigmas_leave_a_mirror_image():
    anchors, tags = [[0, 0], [10, 0.8], [20, -0.6], [30, 0.3]], [[5, 6], [14, 8], [24, 5]]
    rows = [
        {"from": f"a{k}", "to": f"t{n}", "distance": math.dist(anchor, tag), "sigma": 0.01}
        for k, anchor in enumerate(anchors)
        for n, tag in enumerate(tags)
    ]
    exact = one_tag(anchors) | {"measurements": rows}
    rough = exact | {"anchors": [anchor | {"sigma": 1.5} for anchor in exact["anchors"]]}
    assert {entry.status for entry in solve(exact).positions} == {"ok"}
    assert {entry.status for entry in solve(rough).positions} == {"ambiguous"}


def test_a_survey_with_every_point_rough_is_the_least_shift_that_fits():
    truth = np.array([[0, 0], [900, 50], [850, 700], [-40, 640], [400, 300]], float)
    given = truth + noise(truth.shape, 0.2)
    rows = [
        {"from": a, "to": b, "distance": math.dist(truth[a], truth[b]), "sigma": 0.001}
        for a in range(5)
        for b in range(a)
    ]
    anchors = [{"id": k, "position": place, "sigma": 0.2} for k, place in enumerate(given.tolist())]
    result = solve({"anchors": anchors, "measurements": rows})
    found = np.array([anchor.position for anchor in result.anchors])
    assert all(math.dist(found[r["from"]], found[r["to"]]) == pytest.approx(r["distance"], abs=1e-4) for r in rows)
    assert found.mean(axis=0) == pytest.approx(given.mean(axis=0), abs=1e-6)
    assert not result.positions and not result.warnings


def test_one_walk_serves_a_later_fix():
    delays = np.array([0.9, 0.2, 0.55, 0.35, 0.7, 0.45])
    walk, _ = tags_in_hall(lambda lengths: {"distance": lengths + delays + noise(lengths.shape)})
    saved = solve(walk).calibration.model_dump()
    rows = [{"from": f"a{k}", "to": "t", "distance": math.dist(HALL[k], [12, 9]) + delays[k]} for k in (0, 1, 4)]
    later = walk | {"measurements": [row | {"sigma": 0.05} for row in rows], "calibration": saved}
    result, exact = solve(later), solve(later | {"calibration": saved | {"sigmas": None}})
    assert result.positions[0].position == pytest.approx([12, 9], abs=0.05) and not result.warnings
    assert exact.positions[0].radius_95 < result.positions[0].radius_95 < 1.2 * exact.positions[0].radius_95
    assert result.calibration.offset == saved["offset"]


@pytest.mark.parametrize("given", [None, {"exponent": 2.2}, {"rssi_at_1m": -40}, {"rssi_at_1m": -55, "exponent": 1.6}])
def test_a_path_loss_that_is_missing_partial_or_wrong(given):
    network = simulate_arrays(50, 8, degree=35, seed=1)
    request = rssi_request(network, 2, 0)
    result = solve(request | {"path_loss": given})
    model = result.calibration.path_loss
    assert (model.rssi_at_1m, model.exponent) == (pytest.approx(-40, abs=2), pytest.approx(2.2, abs=0.12))
    assert len(given or ()) != 1 or model.model_dump().items() >= given.items()
    assert np.median(errors(network, result)) < 1.2 * np.median(errors(network, solve(request)))


def test_many_tags_with_few_readings_do_not_bias_the_path_loss():
    request, _ = tags_in_hall(lambda lengths: {"rssi": -45 - 25 * np.log10(lengths) + noise(lengths.shape, 6)}, 600)
    model = solve(request).calibration.path_loss
    assert (model.rssi_at_1m, model.exponent) == (pytest.approx(-45, abs=2.5), pytest.approx(2.5, abs=0.2))


def test_noisy_lone_tags_do_not_pass_for_gains():
    request, _ = tags_in_hall(lambda lengths: {"rssi": -45 - 25 * np.log10(lengths) + noise(lengths.shape, 6)}, 200)
    assert solve(request | {"path_loss": {"rssi_at_1m": -45, "exponent": 2.5}}).calibration is None


@pytest.mark.parametrize(("pair", "is_symmetric"), [((0, 1), False), ((0, 2), True)])
def test_a_swap_among_lone_tags_is_found_unless_a_mirror_image_explains_it_too(pair, is_symmetric):
    request, tags = tags_in_hall(lambda lengths: {"distance": lengths + noise(lengths.shape)}, 150)
    one, other = (request["anchors"][k] for k in pair)
    one["position"], other["position"] = other["position"], one["position"]
    result = solve(request)
    assert ("other anchors are the wrong" in warnings_of(result)["anchor_mismatch"]) == is_symmetric
    sure = [(entry, tag) for entry, tag in zip(result.positions, tags, strict=True) if entry.status == "ok"]
    assert (len(sure) < 100) == is_symmetric
    assert all(math.dist(entry.position, tag) < 2 * entry.radius_95 for entry, tag in sure)


def test_large_gains_of_the_receivers():
    gains = np.array([6, -5, 2, -7, 4, 0])
    request, _ = tags_in_hall(lambda at: {"rssi": -45 - 25 * np.log10(at) + gains + noise(at.shape, 1.5)}, 150)
    found = solve(request | {"path_loss": {"rssi_at_1m": -45, "exponent": 2.5}}).calibration.gains_db
    assert [found[f"a{k}"] for k in range(6)] == pytest.approx(gains, abs=1)


@pytest.mark.parametrize(("anchors", "words"), [(ROOM, "at least 6 pairs"), (ROOM[:1], "fewer than two anchors")])
def test_a_path_loss_that_cannot_be_fitted_is_refused_with_the_reason(anchors, words):
    rows = [{"from": f"a{k}", "to": "t", "rssi": -60 - k} for k in range(len(anchors))]
    with pytest.raises(rangefix.InvalidRequestError, match=f"/path_loss.*{words}"):
        solve(one_tag(anchors) | {"measurements": rows})


@pytest.mark.parametrize("options", [{"calibrate": "none"}, {"objective": "least_squares"}])
def test_nothing_is_fitted_unless_it_is_wanted(options):
    assert solve(faults.offset(site(), 0), **options).calibration is None


@pytest.mark.parametrize("options", [{}, {"objective": "least_squares"}, {"method": "dsta", "dsta": {"iterations": 5}}])
def test_what_is_asked_for_is_fitted_in_any_case_with_no_warning(options):
    result = solve(site().request(), calibrate=["offset", "scale"], **options)
    assert (result.calibration.offset, result.calibration.scale) == pytest.approx((0, 1), abs=0.05)
    assert not codes(result) & {"calibrated", "not_calibrated"}


@pytest.mark.parametrize(
    ("request_", "name", "reason"),
    [
        (one_tag(), "gains", "no readings of a kind"),
        (one_tag([[*corner, k] for k, corner in enumerate(ROOM)], (3, 4, 1)), "anchor_height", "in 3-D"),
        (one_tag(calibration={"offset": 0}), "offset", "gives its value"),
        (site(anchors=0).request(), "scale", "cannot tell it"),
        (site(anchors=0).request(), "anchors", "fewer than two"),
    ],
)
def test_a_correction_that_cannot_be_fitted_says_why(request_, name, reason):
    message = warnings_of(solve(request_, calibrate=[name]))["not_calibrated"]
    assert f"`{name}`" in message and reason in message


def test_of_two_corrections_that_fit_alike_the_likelier_is_taken_and_the_radius_covers_the_other():
    rng = np.random.default_rng(0)
    angles, radii = rng.uniform(0, 2 * np.pi, 50), rng.uniform(0, 1900, 50)
    ship = np.column_stack([radii * np.cos(angles), radii * np.sin(angles), np.zeros(50)])
    request = one_tag(ship.tolist(), (60, -40, -4500), bounds={"max": [None, None, 0]})
    for row in request["measurements"]:
        row["distance"] = 0.99 * row["distance"] + rng.normal(0, 0.5)
    result, other = solve(request), solve(request, calibrate=["offset"]).positions[0]
    (entry,) = result.positions
    assert result.calibration.offset is None and result.calibration.scale == pytest.approx(0.99, abs=0.003)
    assert 20 < math.dist(entry.position, other.position) < entry.radius_95


def test_calibration_works_with_heights_bounds_and_latitude():
    places = [(47 + north / 111_190, 8 + east / 76_056, 403) for east, north in HALL]
    anchors = [{"id": f"a{k}"} | dict(zip(("lat", "lon", "alt"), at, strict=True)) for k, at in enumerate(places)]
    request, tags = tags_in_hall(lambda at: {"distance": np.hypot(at, 2) + 0.4 + noise(at.shape)})
    known = {"sensors": [{"id": f"t{k}", "height": 401} for k in range(60)], "bounds": {"min": [-5, -5, None]}}
    result = solve(request | {"anchors": anchors} | known)
    assert result.calibration.offset == pytest.approx(0.4, abs=0.03)
    assert np.array([entry.position[:2] for entry in result.positions]) == pytest.approx(tags, abs=0.25)


def test_under_level_anchors_only_the_height_is_in_doubt():
    request = one_tag([[*corner, 3] for corner in ROOM], (3, 4, 1))
    (entry,) = solve(request | {"measurements": [r | {"sigma": 0.03} for r in request["measurements"]]}).positions
    assert entry.status == "ambiguous" and entry.horizontal_radius_95 < 0.1 < 4 < entry.radius_95
    assert solve(one_tag()).positions[0].horizontal_radius_95 is None


def test_a_given_height_is_not_asked_for():
    known = {"sensors": [{"id": "t", "height": 1}]}
    level = solve(one_tag([[*corner, 3] for corner in ROOM], (3, 4, 1)) | known)
    in_line = solve(one_tag([[0, 0, 3], [8, 0, 2], [20, 0, 3]], (3, 4, 1)) | known)
    assert not level.warnings and "`height`" not in warnings_of(in_line)["weak_anchor_geometry"]


def test_the_manuals_survey_mends_its_later_fix(tmp_path, monkeypatch, capsys):
    survey, fix = re.findall(r"^rangefix (.*)", (ROOT / "docs" / "calibration.md").read_text("utf-8"), re.MULTILINE)
    monkeypatch.chdir(tmp_path)

    def run(command):
        assert main([*(str(ROOT / word) if "/" in word else word for word in command.split()), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    found = run(survey)["calibration"]
    assert found["offset"] == pytest.approx(0.4, abs=0.1) and len(found["devices"]) == 6
    (cart,), (uncorrected,) = (run(command)["positions"] for command in (fix, fix.partition(" --calibration")[0]))
    assert math.dist(cart["position"], [6, 8]) < cart["radius_95"] < 0.15 < math.dist(uncorrected["position"], [6, 8])
