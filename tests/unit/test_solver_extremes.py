"""Whatever passes validation gets a finite, well-formed answer."""

import json
from typing import get_args

import numpy as np
import pytest

from rangefix import InvalidRequestError
from rangefix._models.options import Correction
from tests.support.networks import solve


def wild_request(rng):
    """Small, on a coarse grid so that nodes coincide and line up, and with lengths of any size."""
    d, anchors, sensors = int(rng.integers(2, 4)), int(rng.integers(0, 6)), int(rng.integers(1, 9))
    unit, wildness = 10.0 ** rng.integers(-6, 7), rng.choice([0, 0, 1, 8])
    points = rng.integers(0, 3, (anchors + sensors, d)) * unit

    def disturbed(value):
        return float(value * 10 ** rng.uniform(-wildness, wildness) if rng.random() < 0.3 else value)

    rows = []
    for first, second in rng.integers(0, len(points), (rng.integers(1, 40), 2)).tolist():
        row, distance = {"from": first, "to": second}, np.linalg.norm(points[first] - points[second]) + 1e-6 * unit
        if rng.random() < 0.15:
            row["rssi"] = float(np.clip(-40 - 20 * np.log10(distance), -150, -1))
        else:
            row |= {"distance": disturbed(distance), "sigma": disturbed(0.01 * unit) if rng.random() < 0.4 else None}
        rows.append(row)
    priors = [{"id": k, "initial": [disturbed(x) for x in points[k]]} for k in range(anchors, len(points))]
    heights = [{"id": k, "height": float(points[k, -1])} for k in range(anchors, len(points)) if d == 3]
    optional = {
        "radio_range": disturbed(2 * unit),
        "bounds": {"min": [0] * d, "max": [2 * unit, None, 2 * unit][:d]},
        "sensors": [sensor for sensor in (priors, heights)[rng.integers(2)] if rng.random() < 0.7],
    }
    if rng.random() < 0.3:
        devices = {str(k): disturbed(0.1 * unit) for k in range(len(points))}
        terms = {"offset": disturbed(0.1 * unit), "anchor_height": disturbed(unit), "devices": devices}
        optional["calibration"] = terms | {"scale": 1.01, "sigmas": terms, "anchors": {"0": [disturbed(unit)] * d}}
    rough = [{"sigma": disturbed(0.1 * unit)} if rng.random() < 0.15 else {} for _ in range(anchors)]
    return {
        "anchors": [{"id": k, "position": points[k].tolist()} | rough[k] for k in range(anchors)],
        "measurements": rows,
        "dimension": d,
        "path_loss": {"rssi_at_1m": -40, "exponent": 2} if rng.random() < 0.8 else {},
    } | {name: value for name, value in optional.items() if rng.random() < 0.3}


def check(seed):
    rng = np.random.default_rng(seed)
    request = wild_request(rng)
    options = {
        "method": str(rng.choice(["auto", "auto", "dsta"])),
        "objective": str(rng.choice(["robust", "robust", "least_squares", "squared_range"])),
        "refine": bool(rng.random() < 0.8),
        "relative_sigma": bool(rng.random() < 0.3),
        "calibrate": [None, None, "auto", rng.choice(get_args(Correction), 3).tolist()][rng.integers(4)],
    }
    try:
        result = solve(request, dsta={"iterations": 10}, **options)
    except InvalidRequestError:
        return False
    json.dumps(result.model_dump(), allow_nan=False)
    assert result.trace[-1].objective == result.objective >= 0
    for entry in result.positions:
        assert (entry.position is None) == (entry.status == "unlocated")
        assert (entry.radius_95 is None) == (entry.covariance is None)
        assert entry.status == "ambiguous" or not entry.alternatives
        if entry.covariance:
            assert entry.radius_95 >= 0 and min(np.diag(entry.covariance)) >= 0
    return True


@pytest.mark.parametrize("batch", range(4))
def test_wild_requests(batch):
    assert sum(check(seed) for seed in range(60 * batch, 60 * batch + 60)) > 50
