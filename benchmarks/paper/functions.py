"""Tables I to III of the paper, on its five test functions: python -m benchmarks.paper.functions

printed_rosenbrock.csv holds the values of the paper's Tables II and III, with STA as p1 = 1 and p2 = 0.
"""

import argparse
from itertools import product
from pathlib import Path

import numpy as np
from scipy import optimize

from benchmarks.paper import compiled_functions as compiled
from benchmarks.tables import print_header, print_row
from rangefix._models.options import DstaOptions
from rangefix._pipeline import warm_up
from rangefix._solver.sta.loop import new_search, settings_from

DIMENSION = 100
PRINTED_TRIALS = 20  # as the paper states for its networks
STAGE = 10_000  # iterations: Table I has one stage, and Tables II and III up to five
FACTOR_MIN = 1e-4  # the paper gives none for these tables; this is the first author's, for the basic algorithm
PROBABILITIES = (0.1, 0.3, 0.5, 0.7, 0.9)
STA, DSTA = (1.0, 0.0), (0.9, 0.3)  # this STA is that of section II-B: DSTA with no risk
GRID = list(product(PROBABILITIES, repeat=2))


def begin(function, cell, seed):
    """A search from the best of one batch of random states, and a function that advances it."""
    options = DstaOptions(restoration_probability=cell[0], risk_probability=cell[1], factor_min=FACTOR_MIN)
    settings, upper = settings_from(options, dynamic=True), compiled.UPPER_BOUNDS[function]
    rng = np.random.default_rng([seed, *(round(10 * probability) for probability in cell)])
    candidates = rng.uniform(0, upper, (DIMENSION, options.search_enforcement))
    evaluator = compiled.Evaluator(function, candidates, np.tile([0.0, upper], (DIMENSION, 1)))
    search = new_search(*compiled.fittest(evaluator), settings)
    return search, lambda search, iterations: compiled.iterate(evaluator, settings, search, iterations, rng)


def excess_over_minimum(function, cell, seed):
    """For a function whose minimum is at the origin. A search that has reached it can gain no more, so it stops."""
    least = compiled.values(function, np.zeros((DIMENSION, 1)))[0]
    search, advance = begin(function, cell, seed)
    for _ in range(STAGE // 20):
        search = advance(search, 20)
        if search.best_value <= least:
            break
    return search.best_value - least


def rosenbrock_trial(cell, stages, seed):
    """The best value after each stage, before and after refinement."""
    search, advance = begin(compiled.ROSENBROCK, cell, seed)
    for _ in range(stages):
        search = advance(search, STAGE)
        yield search.best_value, refined(search.best)


def refined(state):
    """As `minimize` refines."""

    def rosenbrock(x):
        return compiled.values(compiled.ROSENBROCK, x.reshape(-1, 1))[0]

    bounds = optimize.Bounds(0, compiled.UPPER_BOUNDS[compiled.ROSENBROCK])
    options = {"ftol": 1e-15, "gtol": 1e-12}
    return optimize.minimize(rosenbrock, state, jac=optimize.rosen_der, bounds=bounds, options=options).fun


def read_printed():
    """For each cell: (stages, before and after refinement, mean and standard deviation)."""
    rows = np.loadtxt(Path(__file__).with_name("printed_rosenbrock.csv"), delimiter=",", skiprows=1)
    return {cell: rows[(rows[:, 1:3] == cell).all(axis=1), 3:].reshape(-1, 2, 2) for cell in [STA, *GRID]}


def agrees(values, mean, deviation):
    """Whether the two means are within two standard errors of their difference."""
    variance = values.var(ddof=1) / len(values) + deviation**2 / PRINTED_TRIALS
    return abs(values.mean() - mean) <= 2 * np.sqrt(variance)


def beside(values, printed):
    return f"{values.mean():.3g} ({printed[0]:.3g})"


def print_rosenbrock(trials, stages):
    printed, found = read_printed(), {}

    def run(cell):
        runs = [list(rosenbrock_trial(cell, stages, seed)) for seed in range(trials)]
        found[cell] = np.moveaxis(runs, 0, -1)  # (stages, before and after refinement, trials)
        marker = "" if agrees(found[cell][0, 0], *printed[cell][0, 0]) else " *"
        return beside(found[cell][0, 0], printed[cell][0, 0]) + marker

    print(f"\nRosenbrock before refinement, mean (printed). * marks a difference. STA: {run(STA)}")
    print_header("p1 \\ p2", *PROBABILITIES)
    for p1 in PROBABILITIES:
        print_row(p1, *(run((p1, p2)) for p2 in PROBABILITIES))
    print_header("Iterations", "STA", "DSTA", "Cells that agree", "STA, refined", "DSTA, refined", "Worst refined run")
    for stage in range(stages):
        before, after = (
            [beside(found[cell][stage, when], printed[cell][stage, when]) for cell in (STA, DSTA)] for when in (0, 1)
        )
        agreeing = sum(agrees(found[cell][stage, 0], *printed[cell][stage, 0]) for cell in GRID)
        worst = max(values[stage, 1].max() for values in found.values())
        print_row(f"{STAGE * (stage + 1):,}", *before, agreeing, *after, f"{worst:.2g}")


def print_other_functions(trials):
    print_header("Function", "Runs at the minimum", "Cells with other runs, and their mean excess")
    for function in (compiled.SPHERICAL, compiled.RASTRIGIN, compiled.GRIEWANK, compiled.ACKLEY):
        found = {cell: [excess_over_minimum(function, cell, seed) for seed in range(trials)] for cell in [STA, *GRID]}
        reached = sum(excess <= 0 for runs in found.values() for excess in runs)
        others = ", ".join(f"{cell}: {np.mean(runs):.1e}" for cell, runs in found.items() if max(runs) > 0)
        print_row(compiled.NAMES[function], f"{reached} of {trials * len(found)}", others)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=10, help="of each setting on Rosenbrock")
    parser.add_argument("--other-trials", type=int, default=5, help="of each setting on the other functions")
    parser.add_argument("--stages", type=int, choices=range(1, 6), default=5, help=f"of {STAGE:,} iterations each")
    args = parser.parse_args()
    warm_up()  # the compiled loop calls the solver's kernels through pointers, which this sets
    print_rosenbrock(args.trials, args.stages)
    print_other_functions(args.other_trials)


if __name__ == "__main__":
    main()
