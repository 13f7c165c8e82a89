"""Seeded random requests that mix every kind."""

import json

import numpy as np
import pytest

from tests.support.networks import entries, solve
from tests.support.signals import FIELD, TIMED, misses, named, request_of, rows_of, tags

KINDS = ["distance", *TIMED, "bearing", "elevation"]


def mixed_request(rng, noise):
    """A few sensors, each read by some of the other nodes in one or two kinds. Also gives their places."""
    dimension = rng.choice([2, 2, 3])
    places, anchors = (rng.uniform(0, 50, (rng.integers(least, 6), dimension)) for least in (1, dimension - 2))
    nodes, rows = named("s", places) | named("a", anchors) | {"s9": [9.0] * dimension}, []
    for name in named("s", places):
        for kind in rng.choice(KINDS[: 4 + dimension], rng.integers(1, 3), replace=False):
            others = [other for other in rng.permutation(list(nodes)) if other != name][: rng.integers(1, 7)]
            own = {str(other): nodes[other] for other in others}
            rows += rows_of(str(kind), name, nodes[name], own, rng.normal(0, noise, len(own)), noise)
    rows += rows_of("distance", "s9", nodes["s9"], {"s0": nodes["s0"]}, 0, noise)
    named_elsewhere = [{"id": name} for name in nodes if name.startswith("s")]
    return request_of(anchors, rows) | {"sensors": named_elsewhere}, places


def spoilt(request, rng):
    rows = [dict(row) for row in request["measurements"] for _ in range(rng.integers(1, 3))]
    for row in rows:
        kind = next(kind for kind in KINDS if kind in row)
        if rng.random() < 0.3:
            row[kind] = float(
                rng.choice([0, 1e-9, 89.9, 90, row[kind] * 2, 1e-3]) if rng.random() < 0.7 else rng.random()
            )
        if rng.random() < 0.5:
            del row["sigma"]
        if kind == "arrival":
            row["event"] = int(rng.integers(2))
    anchors = request["anchors"]
    if anchors and rng.random() < 0.3:
        anchors = [anchor | {"position": anchors[0]["position"]} for anchor in anchors]
    return request | {"measurements": rows, "anchors": anchors}


@pytest.mark.parametrize("seed", range(12))
def test_no_mix_gives_a_confident_wrong_place(seed):
    request, places = mixed_request(np.random.default_rng(seed), 0.02)
    result = solve(request)
    errors, radii = misses(result, places)
    assert "no_anchors" in {warning.code for warning in result.warnings} or not (errors > 3 * radii).any()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(12))
def test_wild_mixes_give_a_finite_result(seed):
    rng = np.random.default_rng(seed)
    result = solve(spoilt(mixed_request(rng, 1)[0], rng), objective=["robust", "least_squares"][seed % 3 == 0])
    json.dumps(result.model_dump(), allow_nan=False)
    assert all(entry.position or entry.status == "unlocated" for entry in result.positions)


@pytest.mark.parametrize("kind", ["time_difference", "arrival", "bearing"])
def test_order_origin_and_rotation_change_nothing(kind):
    rng, turn = np.random.default_rng(0), np.array([[0.6, 0.8], [-0.8, 0.6]])
    places, errors = rng.uniform(-40, 140, (20, 2)), rng.normal(0, 0.3, (20, 7))
    errors[3, 2] += 30
    before = entries(solve(tags(kind, FIELD, places, errors)))
    moved = tags(kind, FIELD @ turn + 5e5, places @ turn + 5e5, errors)
    rng.shuffle(moved["measurements"])
    for name, entry in entries(solve(moved)).items():
        assert entry.position == pytest.approx(before[name].position @ turn + 5e5, abs=0.01, rel=0)
        assert (entry.status, entry.radius_95) == (before[name].status, pytest.approx(before[name].radius_95, rel=0.02))
