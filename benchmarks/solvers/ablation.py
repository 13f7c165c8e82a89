"""What each stage of `auto` earns, by leaving it out: python -m benchmarks.solvers.ablation"""

import argparse

import numpy as np

from benchmarks.solvers.families import FAMILIES, SOLVED, cost, fit_from_truth, network_of
from benchmarks.solvers.runs import rangefix_solver
from benchmarks.tables import print_header, print_row
from rangefix._solver.strategy import Strategy

RESTARTS = {"dsta_iterations": 0, "dsta_tries": 4}  # four plain restarts take about as long as one DSTA run
OTHER_REPAIRS = frozenset({"growth", "mirror"})
VARIANTS = {
    "Everything": Strategy(),
    **{f"No {stage}": Strategy(frozenset({stage})) for stage in ("landmarks", "stitching", "growth", "mirror")},
    "No DSTA": Strategy(frozenset({"dsta"})),
    "Random restarts for DSTA": Strategy(**RESTARTS),
    "No growth or mirror": Strategy(OTHER_REPAIRS),
    "The same, with random restarts for DSTA": Strategy(OTHER_REPAIRS, **RESTARTS),
    "The same, with no DSTA": Strategy(OTHER_REPAIRS | {"dsta"}),
}
LARGE = (10_000, 200, 16, 0.02, {})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=10)
    trials = parser.parse_args().trials
    networks = [network_of(family, seed) for family in FAMILIES.values() for seed in range(trials)]
    references, large = [cost(network, fit_from_truth(network)) for network in networks], network_of(LARGE, 0)
    ratios, seconds, large_seconds = ({name: [] for name in VARIANTS} for _ in range(3))
    for network, reference in zip(networks, references, strict=True):
        for name, strategy in VARIANTS.items():
            sensors, time = rangefix_solver(network, strategy, objective="least_squares")
            ratios[name].append(cost(network, sensors) / reference)
            seconds[name].append(time)
    for name, strategy in [*VARIANTS.items()] * 3:
        large_seconds[name].append(rangefix_solver(large, strategy, objective="least_squares")[1])
    print_header("Stages", f"Solved, of {len(networks)}", "Within 0.1%", "Time", "Time at 10,000 sensors")
    for name in VARIANTS:
        counts = ((np.array(ratios[name]) <= most).sum() for most in (SOLVED, 1.001))
        small = sum(seconds[name]) / sum(seconds["Everything"])
        print_row(name, *counts, f"{small:.2f}", f"{min(large_seconds[name]) / min(large_seconds['Everything']):.2f}")


if __name__ == "__main__":
    main()
