"""Small inputs on which a solver is easily wrong with confidence."""

import math

import numpy as np
import pytest

from tests.support.inputs import ROOM, one_tag, with_rows
from tests.support.networks import codes, entries, solve

CEILING = [[0, 0, 3], [9, 0, 3], [9, 6, 3], [0, 6, 3]]
SIX = [*ROOM, [5, -2], [7, 12]]
with_and_without_sigma = pytest.mark.parametrize("sigma", [0.03, None])


def tag(anchors, at, sigma, errors=(), **fields):
    request = one_tag(anchors, at, **fields)
    for row, error in zip(request["measurements"], [*errors, *[0] * len(anchors)], strict=False):
        row |= {"distance": row["distance"] + error, "sigma": sigma}
    return request


def row(first, second, distance, sigma=None):
    return {"from": first, "to": second, "distance": distance, "sigma": sigma}


def assert_at(entry, place, within=1e-4):
    assert entry.status == "ok" and math.dist(entry.position, place) < within


def assert_either(entry, *places):
    assert entry.status == "ambiguous"
    offered = [entry.position, *entry.alternatives]
    assert len(offered) == len(places) and all(min(math.dist(p, o) for o in offered) < 0.02 for p in places)


@with_and_without_sigma
@pytest.mark.parametrize(
    ("anchors", "at"),
    [
        ([[0, 0], [20, 1], [-11, -7]], [9, 10]),  # a second local minimum
        (ROOM, [150, -90]),
        ([[x + 650_000, y + 9_100_000] for x, y in ROOM], [650_005, 9_100_002]),
        ([[0, 0], [8, 0], [4, 7]], [4, 0]),  # in line with two anchors
    ],
)
def test_a_well_placed_tag_is_found_with_no_warning(anchors, at, sigma):
    result = solve(tag(anchors, at, sigma))
    assert_at(result.positions[0], at)
    assert not result.warnings and not result.outliers


def test_circles_that_just_miss():
    assert_at(solve(tag([[0, 0], [8, 0], [4, 7]], [4, 0], 0.03, [-0.002, -0.002])).positions[0], [4, 0], 0.01)


@with_and_without_sigma
@pytest.mark.parametrize(
    ("anchors", "at", "mirrored"),
    [
        ([[0, 0], [10, 0]], [4, 3], [4, -3]),
        ([[0, 0], [10, 10], [25, 25], [33, 33]], [12, 17], [17, 12]),
        (CEILING, [3, 2, 1], [3, 2, 5]),
    ],
)
def test_anchors_in_a_line_or_plane_leave_a_mirror_image(anchors, at, mirrored, sigma):
    result = solve(tag(anchors, at, sigma))
    assert_either(result.positions[0], at, mirrored)
    assert codes(result) == {"weak_anchor_geometry"}


def test_the_warning_about_a_ceiling_says_what_settles_it():
    (warning,) = solve(tag(CEILING, [3, 2, 1], 0.03)).warnings
    assert "`height`" in warning.message and "`bounds`" in warning.message and len(warning.nodes) == 4


@pytest.mark.parametrize(("sigma", "status"), [(0.002, "ok"), (0.2, "ambiguous")])
def test_nearly_in_line_is_judged_against_the_noise(sigma, status):
    assert solve(tag([[0, 0], [10, 0.3], [20, 0]], [8, 6], sigma)).positions[0].status == status


@pytest.mark.parametrize(
    "fields",
    [
        {"bounds": {"min": [None, 0], "max": [None, None]}},
        {
            "radio_range": 8,
            "anchors": [{"id": f"a{k}", "position": p} for k, p in enumerate([[0, 0], [10, 0], [4, -8]])],
        },
    ],
)
def test_bounds_or_a_silent_anchor_settle_a_mirror_image(fields):
    for seed in range(4):
        assert_at(solve(tag([[0, 0], [10, 0]], [4, 3], 0.03) | fields, seed=seed).positions[0], [4, 3])


def test_two_ranges_and_a_height_leave_a_mirror_image():
    request = tag(CEILING[:2], [3, 2, 1], 0.03, sensors=[{"id": "t", "height": 1}])
    assert_either(solve(request).positions[0], [3, 2, 1], [3, -2, 1])


@pytest.mark.parametrize("seed", range(6))
def test_a_bound_at_the_anchors_own_height_rules_out_the_mirror_image(seed):
    hung = [[0, 0, 2.5], [9, 0, 2.5], [9, 6, 2.5], [0, 6, 2.5]]
    rows = [{"from": f"a{k}", "to": "t", "distance": round(math.dist(at, [3, 2, 1.2]), 3)} for k, at in enumerate(hung)]
    anchors = [{"id": f"a{k}", "position": at} for k, at in enumerate(hung)]
    result = solve({"anchors": anchors, "measurements": rows, "bounds": {"max": [None, None, 2.5]}}, seed=seed)
    assert result.positions[0].status == "ok" and not result.warnings
    assert result.positions[0].position == pytest.approx([3, 2, 1.2], abs=0.01)


def test_a_tag_level_with_its_anchors_gets_a_finite_radius():
    entry = solve(tag(CEILING, [3, 2, 3], 0.03)).positions[0]
    assert math.dist(entry.position, [3, 2, 3]) < 0.1 and 0.3 < entry.radius_95 < 2


def test_a_wing_on_two_hinges_is_ambiguous_as_a_whole():
    core = {"h1": (2, 8), "h2": (10, 8)}
    wing = {"w1": (1, 11), "w2": (4, 13), "w3": (6, 11), "w4": (8, 14), "w5": (11, 12)}
    at = core | wing | {f"a{k}": place for k, place in enumerate(ROOM)}
    pairs = [(h, f"a{k}") for h in core for k in range(4)] + [(a, b) for a in wing for b in wing if a < b]
    pairs += [("h1", "w1"), ("h1", "w2"), ("h1", "w3"), ("h2", "w4"), ("h2", "w5")]
    found = entries(solve(one_tag() | {"measurements": [row(a, b, math.dist(at[a], at[b]), 0.01) for a, b in pairs]}))
    for name, place in core.items():
        assert_at(found[name], place)
    for name, (x, y) in wing.items():
        assert found[name].status == "ambiguous"
        assert min(math.dist(o, (x, y)) for o in [found[name].position, *found[name].alternatives]) < 0.02


def test_a_rigid_group_on_just_three_links_is_ambiguous():
    at = {"p": (4, 3), "q": (8, 4), "r": (6, 7)} | {f"a{k}": place for k, place in enumerate(ROOM)}
    pairs = ["pq", "qr", "rp", ("p", "a0"), ("q", "a1"), ("r", "a2")]
    result = solve(one_tag() | {"measurements": [row(a, b, math.dist(at[a], at[b]), 0.01) for a, b in pairs]})
    assert {entry.status for entry in result.positions} == {"ambiguous"}


def test_a_leaf_an_island_and_a_sensor_with_only_failed_readings():
    rows = row("t", "leaf", 2.5), row("u", "v", 3), row("mute", "a0", None), row("t", "a1", -1)
    result = solve(with_rows(one_tag(), *rows))
    found = entries(result)
    assert_at(found["t"], [3, 4])
    assert (found["leaf"].status, found["leaf"].radius_95, found["leaf"].alternatives) == ("ambiguous", None, [])
    assert math.dist(found["leaf"].position, [3, 4]) == pytest.approx(2.5)
    assert {(found[name].status, found[name].position) for name in ("u", "v", "mute")} == {("unlocated", None)}
    assert codes(result) == {"dropped_measurements"}


def test_a_request_with_no_usable_reading_still_succeeds():
    result = solve(one_tag() | {"measurements": [row("t", "a0", 0)]})
    assert result.positions[0].status == "unlocated" and result.trace[-1].objective == result.objective == 0


@with_and_without_sigma
@pytest.mark.parametrize("repeats", [[180.0], [0.01], [5.0, 180.0], [5.0] * 6 + [180.0, 0.01]])
def test_absurd_repeats_do_no_harm(repeats, sigma):
    request = with_rows(tag(ROOM, [3, 4], sigma), *(row("t", "a0", distance, sigma) for distance in repeats))
    assert_at(solve(request).positions[0], [3, 4], 0.02)


def test_a_hundred_repeats_are_not_a_hundred_links():
    request = tag(ROOM, [3, 4], 0.05)
    once, often = (solve(request | {"measurements": request["measurements"] * n}).positions[0] for n in (1, 100))
    assert 0.8 < often.radius_95 / once.radius_95 < 1


@with_and_without_sigma
@pytest.mark.parametrize("detour", [1.2, 55])
def test_a_blocked_link_is_set_aside_and_named(detour, sigma):
    result = solve(tag(SIX, [3, 4], sigma, [0.01, -0.01, detour, 0.005]))
    assert_at(result.positions[0], [3, 4], 0.03)
    (outlier,) = result.outliers
    assert {outlier.from_, outlier.to} == {"t", "a2"} and outlier.residual == pytest.approx(-detour, abs=0.05)
    assert result.rms_residual < 0.02


@with_and_without_sigma
@pytest.mark.parametrize("objective", ["robust", "least_squares"])
def test_circles_far_apart_are_inconsistent(objective, sigma):
    anchors = [[0, 0], [200, 0], [0, 250]]
    result = solve(
        one_tag(anchors) | {"measurements": [row("t", f"a{k}", 5 + k, sigma) for k in range(3)]}, objective=objective
    )
    entry = result.positions[0]
    assert [w.nodes for w in result.warnings if w.code == "inconsistent_ranges"] == [["t"]]
    assert entry.status == "ambiguous" or entry.radius_95 > 100


@pytest.mark.parametrize(("to_a1", "named"), [(12.01, []), (15, [["a1"]])])
def test_ranges_between_anchors_are_checked_and_not_fitted(to_a1, named):
    rows = row("a0", "a1", to_a1), row("a2", "a1", to_a1 - 3), row("a0", "a3", 9), row("a2", "a3", 12)
    result = solve(with_rows(one_tag(), *rows))
    assert_at(result.positions[0], [3, 4])
    assert [warning.nodes for warning in result.warnings if warning.code == "anchor_mismatch"] == named


def test_a_mistyped_anchor_is_found_from_its_links():
    truth = np.random.default_rng(0).uniform(1, 8, (10, 2))
    rows = [row(f"t{n}", f"a{k}", math.dist(at, p), 0.03) for n, at in enumerate(truth) for k, p in enumerate(SIX)]
    result = solve(one_tag([*SIX[:5], [7, 21]]) | {"measurements": rows})
    assert [warning.nodes for warning in result.warnings] == [["a5"]]
    for entry, at in zip(result.positions, truth, strict=True):
        assert_at(entry, at, 0.02)


def test_a_triangle_with_no_anchors_is_fixed_by_its_frame():
    found = entries(solve({"measurements": [row("p", "q", 4, 0.01), row("p", "r", 3, 0.01), row("q", "r", 5, 0.01)]}))
    for name, place in {"p": [0, 0], "q": [4, 0], "r": [0, 3]}.items():
        assert_at(found[name], place)
