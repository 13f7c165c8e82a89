"""Rangefix beside its peers, on the same networks: python -m benchmarks.solvers.compare"""

import argparse

import cvxpy  # noqa: F401  Loaded before the fork, so that loading counts against neither time nor memory.
import gtsam  # noqa: F401
import numpy as np

from benchmarks.solvers.families import FAMILIES, SOLVED, cost, cramer_rao_errors, fit_from_truth, network_of
from benchmarks.solvers.runs import run_apart
from benchmarks.tables import print_header, print_row
from rangefix._pipeline import warm_up

NAMES = ("Rangefix", "Published DSTA", "GTSAM", "SciPy", "Semidefinite")
LARGEST_SEMIDEFINITE = 50


def compare(family, trials):
    """For each solver: networks solved, and medians of error over the bound, milliseconds and megabytes."""
    scores = {name: [] for name in NAMES if name != "Semidefinite" or family[0] <= LARGEST_SEMIDEFINITE}
    for seed in range(trials):
        network = network_of(family, seed)
        reference, bounds = cost(network, fit_from_truth(network)), cramer_rao_errors(network, family[3])
        for name, rows in scores.items():
            run = run_apart(name, network)
            errors = np.linalg.norm(run.sensors - network.truth[: network.sensors], axis=1)
            solved = cost(network, run.sensors) <= SOLVED * reference
            rows.append((solved, np.median(errors / bounds), 1000 * run.seconds, run.megabytes))
    return {name: (sum(row[0] for row in rows), *np.median(rows, axis=0)[1:]) for name, rows in scores.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=10)
    trials = parser.parse_args().trials
    warm_up()
    results = {title: compare(family, trials) for title, family in FAMILIES.items()}
    figures = (f"Solved, of {trials}", ".0f"), ("Error over the bound", ".2f"), ("Time, ms", ",.0f"), ("Peak MB", ".0f")
    for column, (figure, form) in enumerate(figures):
        print_header(figure, *NAMES)
        for title, scores in results.items():
            print_row(title, *(format(scores[name][column], form) if name in scores else "" for name in NAMES))


if __name__ == "__main__":
    main()
