"""Tables V and VI of the paper, and their convergence plot: python -m benchmarks.paper.networks"""

import argparse

import numpy as np
from matplotlib.figure import Figure
from scipy import optimize

import rangefix
from benchmarks.solvers.peers import semidefinite_relaxation
from benchmarks.tables import print_header, print_row
from rangefix._simulate import Simulation, measure

CORNERS = np.array([[0.0, 0.0], [0.0, 1.0], [1.0, 0.0], [1.0, 1.0]])
RADIO_RANGE, NOISE = 0.3, 0.001


def eight_sensors():
    """A pair of sensors straddles each side of the square, linked to each other and to that side's corners."""
    along, across = 1 / 32, 15**0.5 / 32
    pair, truth, links = np.array([[-along, across], [along, -across]]), [], []
    for side, (a, b) in enumerate([(0, 2), (2, 3), (3, 1), (1, 0)]):
        (x, y), first = CORNERS[b] - CORNERS[a], 2 * side
        truth += list((CORNERS[a] + CORNERS[b]) / 2 + pair @ [[x, y], [-y, x]])
        links += [(first, first + 1), *((sensor, 8 + anchor) for sensor in (first, first + 1) for anchor in (a, b))]
    truth, links = np.vstack([truth, CORNERS]), np.array(links)
    distances = np.linalg.norm(truth[links[:, 0]] - truth[links[:, 1]], axis=1)
    return Simulation(truth, 8, links, distances, None, np.zeros(len(links), bool), 0.6)


def random_network(sensors, seed=0):
    rng = np.random.default_rng(seed)
    points = np.vstack([rng.random((sensors, 2)), CORNERS])
    return measure(points, sensors, RADIO_RANGE, rng, noise=NOISE, noise_model="relative", state_sigma=False)


def equation_13_terms(network, sensors):
    layout = np.vstack([sensors.reshape(-1, 2), network.truth[network.sensors :]])
    return ((layout[network.links[:, 0]] - layout[network.links[:, 1]]) ** 2).sum(axis=1) - network.distances**2


def best_so_far(result, method):
    return np.array([(entry.iteration, entry.objective) for entry in result.trace if entry.stage == method]).T


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=20)
    parser.add_argument("--plot", default="docs/images/convergence.png")
    args, figure = parser.parse_args(), Figure(figsize=(10, 3.2), layout="constrained")
    print_header("Sensors", "Method", "Mean before refinement", "Best", "Mean", "Std. dev.", "Reach the reference")
    for network, axes in zip(
        (eight_sensors(), random_network(50), random_network(250)), figure.subplots(1, 3), strict=True
    ):
        start = network.truth[: network.sensors].ravel()
        reference = 2 * optimize.least_squares(lambda x, n=network: equation_13_terms(n, x), start, gtol=1e-14).cost
        for method in ("sta", "dsta", "auto"):
            options = {"method": method, "objective": "squared_range"}
            runs = [
                rangefix.localize(network.request() | {"options": options | {"seed": k}}) for k in range(args.trials)
            ]
            values, before = np.array([run.objective for run in runs]), ""
            if method != "auto":
                iterations, means = np.mean([best_so_far(run, method) for run in runs], axis=0)
                axes.semilogy(iterations, means, label=method.upper())
                before = f"{means[-1]:.2e}"
            solved = f"{(values <= 1.02 * reference + 1e-20).sum()} of {len(values)}"
            figures = (f"{value:.2e}" for value in (values.min(), values.mean(), values.std(ddof=1)))
            print_row(network.sensors, method, before, *figures, solved)
        if network.sensors <= 50:
            relaxed = equation_13_terms(network, semidefinite_relaxation(network))
            print_row(network.sensors, "semidefinite relaxation", f"{relaxed @ relaxed:.2e}", "", "", "", "")
        print_row(network.sensors, "reference", "", f"{reference:.2e}", "", "", "")
        axes.set(title=f"{network.sensors} sensors", xlabel="Iteration", ylabel="Mean of equation 13")
        axes.legend()
    figure.savefig(args.plot, dpi=90)


if __name__ == "__main__":
    main()
