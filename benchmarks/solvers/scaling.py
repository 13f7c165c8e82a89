"""Cold solves of large networks, beside GTSAM's optimizer: python -m benchmarks.solvers.scaling

Degree 16, 2% anchors and 2% noise. The solvers take turns, and each figure is the median over the networks.
"""

import argparse

import gtsam  # noqa: F401  Loaded before the fork, so that loading counts against neither time nor memory.
import numpy as np

from benchmarks.solvers.families import cost, large_network
from benchmarks.solvers.runs import run_apart
from benchmarks.tables import print_header, print_row
from rangefix._pipeline import warm_up

TRIALS = {1000: 9, 10_000: 5, 100_000: 1}


def measure(sensors, seed):
    network = large_network(sensors, seed=seed)
    ours, theirs, default = (run_apart(name, network) for name in ("Rangefix", "GTSAM", "Rangefix, default options"))
    return {
        "Rangefix (s)": ours.seconds,
        "GTSAM (s)": theirs.seconds,
        "Times as fast": theirs.seconds / ours.seconds,
        "Cost over GTSAM's": cost(network, ours.sensors) / cost(network, theirs.sensors),
        "Default options' time over least squares'": default.seconds / ours.seconds,
        "Rangefix (MB)": ours.megabytes,
        "GTSAM (MB)": theirs.megabytes,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sensors", type=int, nargs="+", default=list(TRIALS))
    warm_up()
    for index, sensors in enumerate(parser.parse_args().sensors):
        trials = [measure(sensors, seed) for seed in range(TRIALS.get(sensors, 3))]
        if not index:
            print_header("Sensors", *trials[0])
        medians = np.median([list(trial.values()) for trial in trials], axis=0)
        print_row(f"{sensors:,}", *(f"{value:.0f}" if value >= 100 else f"{value:.3g}" for value in medians))


if __name__ == "__main__":
    main()
