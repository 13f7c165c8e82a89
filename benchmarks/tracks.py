"""Tracks, under default options: python -m benchmarks.tracks {gtsam,scaling,live,coverage} [FOLDER ...]

Each folder holds a measured run: its `request.json`, and a `truth.json` with the tag's `time` and `position`.
Times are CPU times of `localize`, from the request as a dict to the result.
"""

import argparse
import json
import multiprocessing
import resource
from pathlib import Path

import numpy as np

import rangefix
from benchmarks.tables import print_header, print_row
from benchmarks.timing import timed
from tests.support.tracks import YARD, at_height, errands, log, misses, parked, rms, wander

CEILING = np.column_stack([YARD, [6, 5.5, 0.5, 0.5, 5, 1]])
# The path of a seed, and the arguments of `log`.
COVERED = {
    "Track: curves": (wander, {}),
    "Track: stops and sharp turns": (errands, {}),
    "Track: 15% of readings blocked": (wander, {"blocked": 0.15}),
    "Track: a gap of 8 s in every 30": (wander, {"heard": lambda times, _: abs(times % 30 - 15) > 4}),
    "Track: each link's bias lasts 5 s": (wander, {"sigma": 0.05, "lasting": 0.1}),
    "Track: each link's bias lasts 5 min": (wander, {"sigma": 0.05, "lasting": 0.1, "lasts": 300}),
    "Track: 3-D": (lambda seed: at_height(wander(seed), lambda t: 3 + 2 * np.sin(t / 4)), {"anchors": CEILING}),
    "Track: RSSI, 4 dB": (wander, {"kind": "rssi", "sigma": 4}),
    "Track: RSSI, 3 dB and 3 dB that last 5 s": (wander, {"kind": "rssi", "sigma": 3, "lasting": 3}),
}


def measured(folder):
    """The request, the tag, and its true path."""
    request, truth = (json.loads((folder / f"{part}.json").read_text()) for part in ("request", "truth"))
    ((tag, true),) = truth.items()
    axes = np.transpose(true["position"])
    return request, tag, lambda times: np.column_stack([np.interp(times, true["time"], axis) for axis in axes])


def gtsam_smoother(request, sigma, density):
    """A position for each time, under the same prior and Gaussian noise, started amid the anchors. Returns both."""
    import gtsam

    anchors = {anchor["id"]: np.array(anchor["position"][:2]) for anchor in request["anchors"]}
    keys = {name: gtsam.symbol("a", number) for number, name in enumerate(anchors)}
    times, states = np.unique([row["time"] for row in request["measurements"]], return_inverse=True)
    graph, values, zero = gtsam.NonlinearFactorGraph(), gtsam.Values(), gtsam.Values()
    for name, place in anchors.items():
        values.insert(keys[name], place)
        graph.add(gtsam.PriorFactorPoint2(keys[name], place, gtsam.noiseModel.Isotropic.Sigma(2, 1e-5)))
    noise, unit = gtsam.noiseModel.Isotropic.Sigma(1, sigma), gtsam.noiseModel.Unit.Create(2)
    for state, row in zip(states.tolist(), request["measurements"], strict=True):
        graph.add(gtsam.RangeFactor2(state, keys.get(row["from"]) or keys[row["to"]], row["distance"], noise))
    centre, origin = np.mean(list(anchors.values()), axis=0), np.zeros(2)
    for state in range(len(times)):
        values.insert(state, centre)
        zero.insert(state, origin)
    back, ahead = np.diff(times)[:-1], np.diff(times)[1:]
    weights = (
        np.column_stack([1 / back, -1 / back - 1 / ahead, 1 / ahead]) / np.sqrt(density * (back + ahead) / 2)[:, None]
    )
    for state, (first, second, third) in enumerate(weights[:, :, None, None] * np.eye(2)):
        change = gtsam.JacobianFactor(state, first, state + 1, second, state + 2, third, origin, unit)
        graph.add(gtsam.LinearContainerFactor(change, zero))
    found = gtsam.LevenbergMarquardtOptimizer(graph, values, gtsam.LevenbergMarquardtParams()).optimize()
    return times, np.array([found.atPoint2(state) for state in range(len(times))])


def beside_gtsam(folders):
    """GTSAM is given the best of several densities, judged against the truth, and only that run is timed."""
    cases = {
        title: (log({"tag": path}, 1, seconds=400, **errors), "tag", path)
        for title, path, errors in (
            ("Curves", wander(1), {}),
            ("Stops and sharp turns", errands(1), {}),
            ("The same, 2% of readings blocked", errands(1), {"blocked": 0.02}),
        )
    }
    for folder in folders:
        cases[folder.name] = request, tag, path = measured(folder)
        cases[f"{folder.name}, with `calibrate` none"] = request | {"options": {"calibrate": "none"}}, tag, path
    print_header("Log", "Readings", "RMS error", "GTSAM's", "Seconds", "GTSAM's", "Times as fast")
    for title, (request, _, path) in cases.items():
        result, ours = timed(rangefix.localize, request, repeats=3)
        runs = [
            timed(gtsam_smoother, request, result.rms_residual, density) for density in (0.01, 0.03, 0.1, 0.3, 1, 3)
        ]
        error, theirs = min((rms(np.linalg.norm(at - path(t)[:, :2], axis=1)), seconds) for (t, at), seconds in runs)
        (track,), times = result.tracks, runs[0][0][0]
        found = np.column_stack([np.interp(times, track.time, axis) for axis in np.transpose(track.position)])
        errors = f"{rms(np.linalg.norm((found - path(times))[:, :2], axis=1)):.3f}", f"{error:.3f}"
        print_row(
            title, f"{len(request['measurements']):,}", *errors, f"{ours:.2f}", f"{theirs:.2f}", f"{theirs / ours:.1f}"
        )


def _one_size(tags, readings):
    rangefix.localize(log({"tag": wander(0)}, seconds=5))
    paths = {f"t{number}": wander(number) for number in range(tags)}
    request = log(paths, seconds=readings / tags / 18, blocked=0.02)
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    result, seconds = timed(rangefix.localize, request)
    kilobytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    return seconds, kilobytes, len(result.tracks), rms(misses(result, "t0", paths["t0"])[0])


def scaling(_):
    """Each size runs in a process of its own. Memory is what the solve adds to the peak."""
    print_header("Tags", "Readings", "Seconds", "µs a reading", "MB", "kB a reading", "Tracks", "RMS error of one")
    for tags in (1, 100):
        for readings in (10_000, 100_000, 1_000_000):
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                seconds, kilobytes, tracks, error = pool.apply(_one_size, (tags, readings))
            time_taken = f"{seconds:.2f}", f"{1e6 * seconds / readings:.0f}"
            memory = f"{kilobytes / 1e3:.0f}", f"{kilobytes / readings:.2f}"
            print_row(tags, f"{readings:,}", *time_taken, *memory, tracks, f"{error:.3f}")


def live_windows(count):
    """The paths of some tags, and a request with 80 readings of each."""
    paths = [wander(seed) for seed in range(count)]
    return paths, [log({"tag": path}, seed, seconds=80 / 18) for seed, path in enumerate(paths)]


def live(_):
    places = np.random.default_rng(0).uniform([3, 3], [33, 21], (40, 2))
    cases = {
        "One still tag, 6 readings": [log({"tag": parked(*at)}, k, seconds=6 / 18) for k, at in enumerate(places)],
        "A moving tag, 80 readings": live_windows(len(places))[1],
    }
    # In turns, so that a busy machine slows both alike.
    rounds = [[timed(list, map(rangefix.localize, requests))[1] for requests in cases.values()] for _ in range(7)]
    print_header("Request", "Milliseconds", "Ratio")
    for title, seconds in zip(cases, best := np.min(rounds, axis=0), strict=True):
        print_row(title, f"{1e3 * seconds / len(places):.1f}", f"{seconds / best[0]:.1f}")


def print_coverage(title, found):
    """A row like those of benchmarks.coverage, from pairs of errors and radii."""
    errors, radii = map(np.concatenate, zip(*found, strict=True))
    ok = ~np.isnan(radii)
    ratios = errors[ok] / radii[ok]
    shares = f"{ok.mean():.1%}", f"{(ratios <= 1).mean():.1%}", f"{(ratios > 3).mean():.2%}"
    print_row(title, len(ok), *shares, f"{rms(errors[ok]):.2f}", f"{np.median(radii[ok]):.2f}")


def coverage_rows(trials, folders=()):
    for title, (path_of, settings) in COVERED.items():
        paths = [path_of(seed) for seed in range(trials)]
        results = [rangefix.localize(log({"tag": path}, k, seconds=90, **settings)) for k, path in enumerate(paths)]
        print_coverage(title, [misses(r, "tag", path) for r, path in zip(results, paths, strict=True) if r.tracks])
    found = []
    for path, request in zip(*live_windows(10 * trials), strict=True):
        (entry,), now = rangefix.localize(request).positions, np.array([request["measurements"][-1]["time"]])
        found.append((np.linalg.norm(entry.position - path(now), axis=1), np.array([entry.radius_95], float)))
    print_coverage("Track: the latest point of 80 readings", found)
    for folder in folders:
        request, tag, path = measured(folder)
        print_coverage(folder.name, [misses(rangefix.localize(request), tag, path)])


def coverage(folders):
    print_header("Logs", "Points", "With a radius", "Of those, inside", "Beyond 3 radii", "RMS error", "Median radius")
    coverage_rows(30, folders)


def main():
    benchmarks = {"gtsam": beside_gtsam, "scaling": scaling, "live": live, "coverage": coverage}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("benchmark", choices=benchmarks)
    parser.add_argument("folders", nargs="*", type=Path)
    args = parser.parse_args()
    rangefix.localize(log({"tag": wander(0)}, seconds=5))  # loads the solver
    benchmarks[args.benchmark](args.folders)


if __name__ == "__main__":
    main()
