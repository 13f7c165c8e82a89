"""Tables V and VI of the paper, and their convergence plot: python -m benchmarks.paper.networks"""

import argparse

import numpy as np
from matplotlib.figure import Figure

import rangefix
from benchmarks.paper.instances import eight_sensors, random_network
from benchmarks.solvers.peers import semidefinite_relaxation
from benchmarks.tables import print_header, print_row

ITERATIONS = 1000  # Table IV


def equation_13(network, sensors):
    layout = np.vstack([sensors, network.truth[network.sensors :]])
    squares = ((layout[network.links[:, 0]] - layout[network.links[:, 1]]) ** 2).sum(axis=1)
    return ((squares - network.distances**2) ** 2).sum()


def best_so_far(result, method):
    return np.array([(entry.iteration, entry.objective) for entry in result.trace if entry.stage == method]).T


def run_trials(network, method, iterations, trials):
    options = {"method": method, "objective": "squared_range", "dsta": {"iterations": iterations}}
    return [rangefix.localize(network.request() | {"options": options | {"seed": seed}}) for seed in range(trials)]


def print_values(label, values, goal):
    figures = (f"{value:.4e}" for value in (np.min(values), np.mean(values), np.std(values, ddof=1)))
    print_row(*label, *figures, f"{sum(value <= goal for value in values)} of {len(values)}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=20)
    parser.add_argument("--plot", default="docs/images/convergence.png")
    args, figure = parser.parse_args(), Figure(figsize=(10, 3.2), layout="constrained")
    print_header("Sensors", "Method", "Iterations", "Refined", "Best", "Mean", "Std. dev.", "Reach the goal")
    # The goal is an exact fit, or for 50 sensors the local minimum that the paper prints.
    cases = [
        (eight_sensors(), [ITERATIONS], 1e-9),
        (random_network(50), [ITERATIONS, 10 * ITERATIONS], 2.32e-5),
        (random_network(250), [ITERATIONS], 1e-9),
    ]
    for (network, lengths, goal), axes in zip(cases, figure.subplots(1, 3), strict=True):
        for iterations in lengths:
            for method in ("sta", "dsta"):
                runs = run_trials(network, method, iterations, args.trials)
                curves = np.array([best_so_far(run, method) for run in runs])
                label = network.sensors, method, iterations
                print_values((*label, "no"), curves[:, 1, -1], goal)
                print_values((*label, "yes"), [run.objective for run in runs], goal)
                if iterations == ITERATIONS:
                    axes.semilogy(*curves.mean(axis=0), label=method.upper())
        runs = run_trials(network, "auto", ITERATIONS, args.trials)
        print_values((network.sensors, "auto", "", "yes"), [run.objective for run in runs], goal)
        if network.sensors == 8:
            relaxed = equation_13(network, semidefinite_relaxation(network))
            print_row(8, "semidefinite relaxation", "", "no", f"{relaxed:.4e}", "", "", "")
        axes.set(title=f"{network.sensors} sensors", xlabel="Iteration", ylabel="Mean of equation 13")
        axes.legend()
    figure.savefig(args.plot, dpi=90)


if __name__ == "__main__":
    main()
