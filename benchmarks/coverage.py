"""How often `radius_95` holds the truth, under default options: python -m benchmarks.coverage [FOLDER ...]

Each folder holds a measured network: its `request.json`, and a `truth.json` that maps sensors' ids to positions.
"""

import argparse
import json
import math
from functools import partial
from pathlib import Path

import numpy as np

import rangefix
from benchmarks.tables import print_header, print_row
from rangefix._simulate import simulate, simulate_arrays
from tests.support import faults
from tests.support.networks import rssi_request

GROWING = {"noise_model": "relative", "state_sigma": False}
SIMULATED = {
    "Dense": {"degree": 16},
    "Dense, no sigma": {"degree": 16, "state_sigma": False},
    "Noise 10% of each range, no sigma": {"degree": 16, "noise": 0.1, **GROWING},
    "Sparse, degree 9": {"degree": 9},
    "Very sparse, degree 6": {"degree": 6},
    "A ring, degree 11, with 5 anchors": {"degree": 11, "outline": "ring", "anchors": 5},
    "3-D, degree 14": {"degree": 14, "dimension": 3},
    "10% of links blocked": {"degree": 16, "blocked": 0.1},
    "30% blocked, no sigma": {"degree": 22, "blocked": 0.3, "state_sigma": False},
}
# The degree, and how a simulated network becomes a request.
SPOILT = {
    "Dense, every range 0.6 m long": (16, faults.offset),
    "Dense, every range 2% long": (16, faults.scale),
    "Dense, a delay of 0.25 ± 0.25 m in each radio": (16, faults.delays),
    "Dense, anchors 5 m above the plan": (16, faults.raised_anchors),
    "Dense, every anchor off by 2 m in each axis": (16, faults.rough_anchors),
    "The same, with that as each anchor's `sigma`": (16, partial(faults.rough_anchors, is_stated=True)),
    "Dense, one anchor off by 12 m": (16, faults.wrong_anchor),
    "Dense, two anchors swapped": (16, faults.swapped_anchors),
    "RSSI, 4 dB": (30, lambda net, seed: rssi_request(net, 4, seed)),
    "RSSI, 4 dB, no path-loss model": (30, lambda net, seed: rssi_request(net, 4, seed) | {"path_loss": None}),
    "RSSI, 4 dB, 40% shared by neighbouring paths": (30, lambda net, seed: rssi_request(net, 4, seed, 0.4)),
}


def report(title, cases):
    errors, radii = [], []
    for request, truth in cases:
        for entry in rangefix.localize(request).positions:
            if entry.id in truth:
                errors.append(math.dist(entry.position, truth[entry.id]) if entry.position else math.nan)
                radii.append(entry.radius_95 if entry.status == "ok" and entry.radius_95 is not None else math.nan)
    errors, radii = np.array(errors), np.array(radii)
    ok = ~np.isnan(radii)
    misses = errors[ok] / radii[ok]
    shares = f"{ok.mean():.1%}", f"{(misses <= 1).mean():.1%}", f"{(misses > 3).mean():.2%}"
    print_row(title, len(ok), *shares, f"{np.sqrt(np.mean(errors[ok] ** 2)):.2f}", f"{np.median(radii[ok]):.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path)
    parser.add_argument("--trials", type=int, default=30)
    args = parser.parse_args()
    print_header("Networks", "Sensors", "`ok`", "Of those, inside", "Beyond 3 radii", "RMS error", "Median radius")
    for title, settings in SIMULATED.items():
        report(title, (simulate(200, seed=seed, **{"anchors": 16} | settings) for seed in range(args.trials)))
    for title, (degree, request_of) in SPOILT.items():
        networks = (simulate_arrays(200, 16, degree=degree, seed=seed) for seed in range(args.trials))
        report(title, ((request_of(network, seed), network.true_positions()) for seed, network in enumerate(networks)))
    for folder in args.folders:
        report(folder.name, [[json.loads((folder / f"{part}.json").read_text()) for part in ("request", "truth")]])


if __name__ == "__main__":
    main()
