"""Changing the frame, the order or the names changes an unambiguous answer only as it should."""

import numpy as np
import pytest
from scipy.stats import ortho_group

from rangefix._simulate import simulate
from tests.support.networks import entries, solve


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
