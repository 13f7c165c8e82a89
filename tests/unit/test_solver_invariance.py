"""Changing the frame, the order or the names changes an unambiguous answer only as it should."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from scipy.stats import ortho_group

from rangefix._simulate import simulate, simulate_arrays
from tests.support import faults
from tests.support.networks import entries, rssi_request, solve


@pytest.mark.parametrize("seed", range(16))
def test_moving_turning_mirroring_rescaling_reordering_and_renaming(seed):
    rng, d = np.random.default_rng(seed), 2 + seed % 2
    settings = {"state_sigma": seed % 4 < 2, "blocked": 0.05 * (seed % 8 < 4), "dimension": d, "seed": seed}
    request, _ = simulate(40, 8, degree=9 * d, **settings)
    turn, scale = ortho_group.rvs(d, random_state=rng), 10 ** rng.uniform(-3, 4)
    shift = scale * rng.uniform(-1e6, 1e6, d)

    def moved(place):
        return scale * turn @ place + shift

    def renamed(name):
        return f"é/{name[::-1]}"

    def changed(row):
        ends = rng.permutation([renamed(row["from"]), renamed(row["to"])]).tolist()
        return {key: scale * row[key] for key in ("distance", "sigma") if key in row} | {"from": ends[0], "to": ends[1]}

    other = {
        "anchors": [
            {"id": renamed(a["id"]), "position": moved(a["position"]).tolist()} for a in request["anchors"][::-1]
        ],
        "measurements": [changed(row) for row in rng.permutation(request["measurements"])],
    }
    before, after = solve(request), solve(other)
    found, sure = entries(after), [entry for entry in before.positions if entry.status == "ok"]
    assert len(sure) > 30
    for entry in sure:
        twin = found[renamed(entry.id)]
        assert twin.status == "ok"
        assert np.linalg.norm(twin.position - moved(entry.position)) < 0.01 * twin.radius_95
        assert twin.radius_95 == pytest.approx(scale * entry.radius_95, rel=0.02)
        expected = scale**2 * turn @ entry.covariance @ turn.T
        assert np.array(twin.covariance) == pytest.approx(expected, abs=0.04 * np.trace(expected))
    assert len(before.outliers) == len(after.outliers)


def shuffled(request, rng):
    """In another order, with other ids, and with the ends of some rows exchanged."""

    def changed(row):
        ends = rng.permutation([row["from"][::-1], row["to"][::-1]]).tolist()
        return row | {"from": ends[0], "to": ends[1]}

    anchors = [anchor | {"id": anchor["id"][::-1]} for anchor in rng.permutation(request.get("anchors", []))]
    return request | {
        "anchors": anchors,
        "measurements": [changed(r) for r in rng.permutation(request["measurements"])],
    }


SPOILT = {
    "sparse": lambda seed: simulate_arrays(50, 6, degree=7, seed=seed).request(),
    "delays": lambda seed: faults.delays(simulate_arrays(30, 6, degree=16, noise=0.002, seed=seed), seed),
    "rough anchors": lambda seed: faults.rough_anchors(simulate_arrays(30, 6, degree=16, noise=0.002, seed=seed), seed),
    "shadowing": lambda seed: rssi_request(simulate_arrays(30, 6, degree=25, seed=seed), 3, seed, 0.6),
}


@pytest.mark.parametrize("name", SPOILT)
def test_order_and_ids_change_nothing_even_where_the_answer_is_in_doubt(name):
    request = SPOILT[name](0)
    found = entries(solve(shuffled(request, np.random.default_rng(0))))
    for entry in solve(request).positions:
        twin = found[entry.id[::-1]]
        assert (twin.status, twin.position) == (entry.status, pytest.approx(entry.position, abs=1e-6))
        assert (twin.radius_95 or 0) == pytest.approx(entry.radius_95 or 0, rel=1e-6)


@pytest.mark.parametrize("name", ["delays", "rough anchors", "shadowing"])
def test_origin_and_rotation_change_no_calibrated_position_or_radius(name):
    request, turn = SPOILT[name](1), ortho_group.rvs(2, random_state=1)
    anchors = [anchor | {"position": (turn @ anchor["position"] + 3e5).tolist()} for anchor in request["anchors"]]
    for entry, twin in zip(solve(request).positions, solve(request | {"anchors": anchors}).positions, strict=True):
        assert twin.status == entry.status
        if entry.status == "ok":
            assert np.linalg.norm(twin.position - turn @ entry.position - 3e5) < 0.03 * entry.radius_95
            assert twin.radius_95 == pytest.approx(entry.radius_95, rel=0.03)


def belts():
    """Places that each measure their distance to four corners, which nobody has measured."""
    rng, corners = np.random.default_rng(0), np.array([[0, 0], [3700, 0], [100, 2150], [3650, 2800]])
    lengths = np.linalg.norm(rng.uniform([900, 600], [2800, 1700], (30, 1, 2)) - corners, axis=2)
    readings = np.ndenumerate(lengths + rng.normal(0, 1, lengths.shape))
    return {"anchors": [], "measurements": [{"from": f"c{c}", "to": f"p{p}", "distance": d} for (p, c), d in readings]}


@pytest.mark.parametrize("request_", [belts(), simulate(40, 0, degree=8)[0]], ids=["belts", "sparse"])
def test_a_relative_map_has_the_same_statuses_and_distances_in_any_order(request_):
    first = solve(request_)
    sure = [entry for entry in first.positions if entry.status == "ok"]
    assert len(sure) > 20
    for seed in range(3):
        found = entries(solve(shuffled(request_, np.random.default_rng(seed))))
        assert [found[entry.id[::-1]].status for entry in first.positions] == [e.status for e in first.positions]
        spans = pdist([found[entry.id[::-1]].position for entry in sure])
        assert spans == pytest.approx(pdist([entry.position for entry in sure]), rel=1e-5)


@pytest.mark.parametrize("anchors", [0, 6])
@pytest.mark.parametrize("seed", range(3))
def test_every_alternative_fits_its_ranges(anchors, seed):
    request, _ = simulate(60, anchors, degree=7, noise=0.002, seed=seed)
    result = solve(request)
    places = {anchor["id"]: [anchor["position"]] for anchor in request.get("anchors", ())}
    places |= {entry.id: [entry.position, *entry.alternatives] for entry in result.positions}
    is_loose = {entry.id for entry in result.positions if entry.radius_95 is None}
    assert any(entry.alternatives for entry in result.positions)
    for row in request["measurements"]:
        for own, other in ((row["from"], row["to"]), (row["to"], row["from"])):
            for place in places[own][1:] if other not in is_loose else ():
                misses = abs(np.linalg.norm(np.subtract(places[other], place), axis=1) - row["distance"])
                assert misses.min() < 0.1 * row["distance"] + 20 * row["sigma"]


def test_guesses_on_a_relative_map_are_said_not_to_set_its_frame():
    request, truth = simulate(12, 0, degree=8)
    result = solve(request | {"sensors": [{"id": name, "initial": place} for name, place in truth.items()]})
    assert result.positions[0].position == [0, 0]
    assert all(word in result.warnings[0].message for word in ("`initial`", "`anchors[].sigma`"))


def test_a_sensor_that_swings_on_one_link_is_ambiguous_though_it_sets_the_frame():
    star = [{"from": f"n{k}", "to": "hub", "distance": distance} for k, distance in enumerate([4.1, 5.7, 5.1, 3.2])]
    sure = {entry.id for entry in solve({"measurements": star}).positions if entry.status == "ok"}
    assert "hub" in sure and len(sure) == 2
