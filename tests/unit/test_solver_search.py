"""`auto` finds the best fit with no starting guess."""

import numpy as np
import pytest

from rangefix._simulate import simulate_arrays
from tests.support.inputs import ROOM
from tests.support.networks import entries, errors, fit_from_truth, places, solve, stages

NETWORKS = {
    "C": {"outline": "C"},
    "ring": {"outline": "ring", "noise": 0.03},
    "L, three anchors": {"outline": "L", "anchors": 3},
    "strip": {"outline": "strip"},
    "cross": {"outline": "cross"},
    "barely rigid": {"degree": 7.5, "anchors": 14},
    "noisy": {"noise": 0.1, "noise_model": "relative"},
    "3-D": {"dimension": 3, "degree": 15},
    "3-D C": {"dimension": 3, "degree": 16, "outline": "C"},
    "large C": {"sensors": 700, "outline": "C"},
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", NETWORKS)
def test_the_cost_is_that_of_a_fit_started_at_the_truth(name, seed):
    network = simulate_arrays(**{"sensors": 200, "anchors": 6} | NETWORKS[name], state_sigma=False, seed=seed)
    assert solve(network.request(), objective="least_squares").objective < 1.02 * 2 * fit_from_truth(network).cost


def has_confident_mistakes(network):
    found = entries(solve(network.request()))
    sure = [(found[name], true) for name, true in network.true_positions().items() if found[name].status == "ok"]
    return any(np.linalg.norm(np.subtract(entry.position, true)) > 3 * entry.radius_95 for entry, true in sure)


def test_a_fold_that_a_long_span_hides_is_mended():
    """One search leaves dozens of sensors `ok` and far off in each. Further searches are random, so one may too."""
    noise = {"noise": 0.05, "noise_model": "relative", "state_sigma": False}
    seeds = (155, 231, 240, 248, 267, 390)
    rings = [simulate_arrays(400, 6, degree=12, outline="ring", size=1, seed=seed, **noise) for seed in seeds]
    assert sum(map(has_confident_mistakes, rings)) <= 1


def test_exact_ranges_give_exact_positions():
    network = simulate_arrays(150, 5, degree=18, noise=0)
    assert errors(network, solve(network.request())).max() < 1e-8


@pytest.mark.parametrize("share", [1, 0.7])
def test_a_good_guess_replaces_the_starts(share):
    network, rng = simulate_arrays(300, 8, degree=14), np.random.default_rng(0)
    guesses = network.truth[: int(share * network.sensors)] + rng.normal(0, 0.5, 2)
    sensors = [{"id": name, "initial": at} for name, at in zip(network.ids, guesses.tolist(), strict=False)]
    warm, cold = solve(network.request() | {"sensors": sensors}), solve(network.request())
    assert warm.trace[0].stage in ("initial", "growth") and not stages(warm) & {"landmarks", "stitching"}
    assert np.median(abs(places(network, warm) - places(network, cold))) < 1e-3


@pytest.mark.parametrize("spread", [0, 100, 1e9])
@pytest.mark.parametrize("state_sigma", [True, False])
def test_a_bad_guess_does_no_harm(spread, state_sigma):
    network = simulate_arrays(300, 8, degree=14, outline="C", state_sigma=state_sigma)
    guesses = np.random.default_rng(0).uniform(0, spread, (network.sensors, 2)).tolist()
    sensors = [{"id": name, "initial": at} for name, at in zip(network.ids, guesses, strict=False)]
    warm, cold = solve(network.request() | {"sensors": sensors}), solve(network.request())
    assert np.quantile(abs(places(network, warm) - places(network, cold)), 0.95) < network.radio_range / 200


@pytest.mark.parametrize("side", [4, -4])
def test_a_guess_chooses_between_mirror_images(side):
    request = {
        "anchors": [{"id": "A", "position": [0, 0]}, {"id": "B", "position": [6, 0]}],
        "measurements": [{"from": anchor, "to": "t", "distance": 5, "sigma": 0.05} for anchor in "AB"],
        "sensors": [{"id": "t", "initial": [2, side]}],
    }
    assert solve(request).positions[0].position == pytest.approx([3, side])


@pytest.mark.parametrize("objective", ["robust", "least_squares"])
def test_one_bad_tag_does_not_disturb_a_thousand_others(objective):
    rng = np.random.default_rng(0)
    truth = rng.uniform(1, 8, (1000, 2))
    ranges = np.linalg.norm(truth[:, None] - ROOM, axis=2) + rng.normal(0, 0.03, (1000, 4))
    rows = [{"from": f"a{k}", "to": str(tag), "distance": ranges[tag, k]} for tag in range(1000) for k in range(4)]
    request = {"anchors": [{"id": f"a{k}", "position": at} for k, at in enumerate(ROOM)], "measurements": rows}
    bad = [{"from": f"a{k}", "to": "bad", "distance": distance} for k, distance in enumerate([0.1, 900, 3, 40])]
    alone, beside = (entries(solve(request | {"measurements": r}, objective=objective)) for r in (rows, bad + rows))
    for name, entry in alone.items():
        assert beside[name].position == pytest.approx(entry.position, abs=1e-3)
        assert beside[name].radius_95 == pytest.approx(entry.radius_95, rel=0.05)
    assert beside["bad"].status == "ambiguous" or beside["bad"].radius_95 > 10
