"""Covariances, radii and outliers, against textbook formulas and simulated truth."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from rangefix._quality.radius import radii_95
from rangefix._simulate import simulate_arrays
from tests.support.faults import rough_anchors
from tests.support.inputs import one_tag
from tests.support.networks import codes, errors, fit_from_truth, in_order, rssi_request, solve


def misses(networks, request_of=lambda network, _: network.request()):
    """Each `ok` sensor's error over its radius, and NaN for the others."""
    found = []
    for seed, network in enumerate(networks):
        result = solve(request_of(network, seed))
        radii = [entry.radius_95 if entry.status == "ok" else np.nan for entry in in_order(network, result)]
        found += list(errors(network, result) / radii)
    return np.array(found)


@pytest.mark.parametrize("relative_sigma", [False, True])
@pytest.mark.parametrize("overstated", [1, 5, 0.2])
def test_covariance_is_the_inverse_of_the_whole_normal_matrix(relative_sigma, overstated):
    network = simulate_arrays(25, 4, degree=14, noise=0.002, seed=1)
    fit = fit_from_truth(network)
    slopes, sigma = fit.jac.toarray(), overstated * network.sigmas[0]
    is_believed = not relative_sigma and overstated >= 1
    variance = sigma**2 if is_believed else 2 * fit.cost / (len(slopes) - 50)
    expected = variance * np.einsum("aiaj->aij", np.linalg.inv(slopes.T @ slopes).reshape(25, 2, 25, 2))
    request = replace(network, sigmas=overstated * network.sigmas).request()
    result = solve(request, objective="least_squares", relative_sigma=relative_sigma)
    found = np.array([entry.covariance for entry in in_order(network, result)])
    assert found == pytest.approx(expected, abs=0.01 * np.median(expected[:, 0, 0]), rel=0.01)
    assert ("inconsistent_ranges" in codes(result)) == (overstated < 1 and not relative_sigma)


@pytest.mark.parametrize("variances", [[1, 1], [1, 0.2], [1, 0], [1, 1, 1], [1, 0.3, 0.05]])
@pytest.mark.parametrize("freedom", [2, 10, np.inf])
def test_the_radius_holds_95_of_100_draws(variances, freedom):
    rng = np.random.default_rng(0)
    squares = rng.standard_normal((100_000, len(variances))) ** 2 @ variances
    scales = 1 if freedom == np.inf else stats.chi2.rvs(freedom, size=100_000, random_state=rng) / freedom
    (radius,) = radii_95(np.diag(variances)[None].astype(float), np.array([freedom], float))
    assert (squares / scales < radius**2).mean() == pytest.approx(0.95, abs=0.008)


@pytest.mark.parametrize(
    ("settings", "least_ok"),
    [
        ({"degree": 16}, 0.97),
        ({"degree": 16, "state_sigma": False, "noise_model": "relative", "noise": 0.1}, 0.9),
        ({"degree": 8}, 0.8),
        ({"degree": 16, "blocked": 0.1, "state_sigma": False}, 0.95),
        ({"degree": 14, "dimension": 3}, 0.9),
    ],
)
def test_sensors_marked_ok_are_where_they_are_said_to_be(settings, least_ok):
    found = misses(simulate_arrays(120, 12, seed=seed, **settings) for seed in range(8))
    ok = found[~np.isnan(found)]
    assert len(ok) > least_ok * len(found) and 0.91 < (ok <= 1).mean() < 0.985 and (ok > 3).mean() < 0.005


def test_few_readings_and_no_sigma_still_give_an_honest_radius():
    found = misses(simulate_arrays(1, 4, degree=4, state_sigma=False, noise=0.002, seed=seed) for seed in range(200))
    assert 0.91 < (found[~np.isnan(found)] <= 1).mean() < 0.995


@pytest.mark.parametrize("digits", [1, 3])
def test_rounded_readings_that_happen_to_agree_are_not_taken_as_exact(digits):
    corners, tags = np.array([[0, 0], [12, 0], [12, 9], [0, 9]]), np.array([[6, 4.5], [2, 7]])
    rows = [
        {"from": f"a{anchor}", "to": f"t{tag}", "distance": round(distance, digits)}
        for (tag, anchor), distance in np.ndenumerate(np.linalg.norm(tags[:, None] - corners, axis=2))
    ]
    anchors = [{"id": f"a{index}", "position": corner.tolist()} for index, corner in enumerate(corners)]
    result = solve({"anchors": anchors, "measurements": rows})
    assert not result.outliers and [entry.status for entry in result.positions] == ["ok", "ok"]
    assert all(0.5 < entry.radius_95 * 10**digits < 2 for entry in result.positions)


def test_with_nothing_to_estimate_the_noise_from_the_radius_is_null():
    request = one_tag([[0, 0], [10, 0]], bounds={"min": [None, 0], "max": [None, None]})
    entry = solve(request).positions[0]
    assert (entry.status, entry.radius_95, entry.covariance) == ("ok", None, None)


def test_a_delay_that_all_of_a_radios_links_share_is_allowed_for():
    def with_delays(seed):
        network = simulate_arrays(40, 6, degree=35, state_sigma=False, noise=0.002, seed=seed)
        delays = np.random.default_rng(seed).normal(0, 0.002 * network.radio_range, len(network.truth))
        return replace(network, distances=network.distances + delays[network.links].sum(axis=1))

    assert 0.87 < (misses(map(with_delays, range(12))) <= 1).mean() < 0.995


@pytest.mark.parametrize(("offset", "scale"), [(0.6, 1), (0, 1.02), (-0.4, 0.99)])
def test_an_offset_or_a_scale_error_in_every_range_is_allowed_for(offset, scale):
    networks = (simulate_arrays(120, 10, degree=18, noise=0.004, seed=seed) for seed in range(4))
    found = misses(replace(network, distances=abs(offset + scale * network.distances)) for network in networks)
    found = found[~np.isnan(found)]
    assert len(found) > 400 and (found <= 1).mean() > 0.93 and np.median(found) > 0.3


@pytest.mark.parametrize("model", [{"rssi_at_1m": -38.5, "exponent": 2.2}, {"rssi_at_1m": -40, "exponent": 2.35}])
def test_a_wrong_path_loss_model_is_allowed_for(model):
    networks = (simulate_arrays(100, 14, degree=35, seed=seed) for seed in range(4))
    found = misses(networks, lambda network, seed: rssi_request(network, 2, seed) | {"path_loss": model})
    assert (found[~np.isnan(found)] <= 1).mean() > 0.9


@pytest.mark.parametrize("sigma", [0.2, 1.5])
def test_anchors_that_are_all_a_little_off_are_allowed_for(sigma):
    networks = (simulate_arrays(120, 12, degree=18, noise=0.004, seed=seed) for seed in range(6))
    found = misses(networks, lambda network, seed: rough_anchors(network, seed, sigma))
    found = found[~np.isnan(found)]
    assert len(found) > 600 and (found <= 1).mean() > 0.8 and np.median(found) > 0.25


@pytest.mark.parametrize("shared", [0, 0.4])
def test_shadowing_that_neighbouring_paths_share_is_allowed_for(shared):
    networks = (simulate_arrays(100, 14, degree=35, seed=seed) for seed in range(6))
    found = misses(networks, lambda network, seed: rssi_request(network, 4, seed, shared))
    assert 0.87 < (found[~np.isnan(found)] <= 1).mean() < 0.985


@pytest.mark.parametrize("state_sigma", [True, False])
def test_blocked_links_are_named_and_cost_little(state_sigma):
    network = simulate_arrays(150, 12, degree=18, blocked=0.1, state_sigma=state_sigma)
    result, ids = solve(network.request()), network.ids
    named = {frozenset((outlier.from_, outlier.to)) for outlier in result.outliers}
    planted = {frozenset((ids[a], ids[b])) for a, b in network.links[network.blocked]}
    assert len(named ^ planted) < 0.05 * len(planted)
    best = np.linalg.norm(fit_from_truth(network).x.reshape(-1, 2) - network.truth[: network.sensors], axis=1)
    assert np.median(errors(network, result)) < 1.3 * np.median(best)


@pytest.mark.parametrize("seed", range(3))
def test_on_clean_data_robust_is_as_good_as_least_squares_and_gives_no_warning(seed):
    network = simulate_arrays(150, 12, degree=16, state_sigma=seed == 0, seed=seed)
    robust, plain = solve(network.request()), solve(network.request(), objective="least_squares")
    assert np.median(errors(network, robust)) < 1.1 * np.median(errors(network, plain))
    assert not robust.warnings and not robust.outliers


def test_radio_range_settles_mirror_images():
    without = told = 0
    for seed in range(5):
        network = simulate_arrays(120, 12, degree=8, seed=seed)
        result = solve(network.request() | {"radio_range": network.radio_range})
        without += sum(bool(entry.alternatives) for entry in solve(network.request()).positions)
        told += sum(bool(entry.alternatives) for entry in result.positions)
        for entry, error in zip(in_order(network, result), errors(network, result), strict=True):
            assert entry.status == "ambiguous" or error < 3 * entry.radius_95
    assert told < 0.6 * without


def test_missing_links_within_radio_range_do_not_bend_the_layout():
    whole = simulate_arrays(120, 12, degree=20)
    keep = np.random.default_rng(0).random(len(whole.links)) > 0.1
    network = replace(whole, links=whole.links[keep], distances=whole.distances[keep], sigmas=whole.sigmas[keep])
    without, told = (solve(network.request() | {"radio_range": value}) for value in (None, network.radio_range))
    ok = [entry.status == "ok" for entry in in_order(network, without)]
    assert sum(ok) > 110 and errors(network, told)[ok] == pytest.approx(errors(network, without)[ok], abs=1e-3)
