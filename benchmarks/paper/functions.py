"""Tables I to III of the paper, on its five test functions: python -m benchmarks.paper.functions

By default, STA and DSTA on every function, then the (p1, p2) grid on Rosenbrock's. `--grid` names other functions for
the rest of Table I, and `--iterations` gives the other rows of Tables II and III.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from scipy import optimize, stats

import rangefix
from benchmarks.tables import print_header, print_row

DIMENSION = 100
PROBABILITIES = (0.1, 0.3, 0.5, 0.7, 0.9)
STA, DSTA = (1.0, 0.0), (0.9, 0.3)


def spherical(x):
    return (x**2).sum(axis=0)


def rastrigin(x):
    return (x**2 - 10 * np.cos(2 * np.pi * x) + 10).sum(axis=0)


def griewank(x):
    return (x**2).sum(axis=0) / 4000 - np.cos(x / np.sqrt(np.arange(1, len(x) + 1))[:, None]).prod(axis=0) + 1


def rosenbrock(x):
    return (100 * (x[1:] - x[:-1] ** 2) ** 2 + (x[:-1] - 1) ** 2).sum(axis=0)


def ackley(x):
    return -20 * np.exp(-0.2 * np.sqrt((x**2).mean(axis=0))) - np.exp(np.cos(2 * np.pi * x).mean(axis=0)) + 20 + np.e


# Each variable runs from 0 to this number, as the paper prints it.
FUNCTIONS = {
    "spherical": (spherical, 100),
    "rastrigin": (rastrigin, 5.12),
    "griewank": (griewank, 600),
    "rosenbrock": (rosenbrock, 30),
    "ackley": (ackley, 32),
}


def trial(name, probabilities, iterations, seed):
    """The best value before and after refinement."""
    (function, reach), rng = FUNCTIONS[name], np.random.default_rng(seed)
    found = rangefix.minimize(
        function,
        rng.uniform(0, reach, DIMENSION),
        bounds=[(0, reach)],
        jac=optimize.rosen_der if name == "rosenbrock" else None,
        vectorized=True,
        seed=rng,
        iterations=iterations,
        restoration_probability=probabilities[0],
        risk_probability=probabilities[1],
    )
    return found.trace[-1], found.fun


def summary(values, baseline=None):
    """Mean and standard deviation, and whether the rank-sum test at 5% finds the values better or worse."""
    text = f"{values.mean():.3g} ± {values.std(ddof=1):.2g}"
    if baseline is None:
        return text
    test = stats.ranksums(values, baseline)
    return f"{text} {'≈' if test.pvalue >= 0.05 else '+' if test.statistic < 0 else '-'}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=10)
    parser.add_argument("--iterations", type=int, default=10_000)
    parser.add_argument("--grid", nargs="*", choices=FUNCTIONS, default=["rosenbrock"])
    parser.add_argument("--processes", type=int, default=1)
    args, done = parser.parse_args(), {}

    with ProcessPoolExecutor(args.processes) as pool:

        def trials(name, probabilities):
            if (name, probabilities) not in done:
                runs = pool.map(partial(trial, name, probabilities, args.iterations), range(args.trials))
                done[name, probabilities] = np.array(list(runs)).T
            return done[name, probabilities]

        print_header("Function", "STA", "DSTA")
        for name in FUNCTIONS:
            plain = trials(name, STA)[0]
            print_row(name, summary(plain), summary(trials(name, DSTA)[0], plain))
        for name in args.grid:
            for column, when in enumerate(("before", "after")):
                plain = trials(name, STA)[column]
                print(f"\n{name}, {when} refinement. STA: {summary(plain)}")
                print_header("p1 \\ p2", *PROBABILITIES)
                for p1 in PROBABILITIES:
                    print_row(p1, *(summary(trials(name, (p1, p2))[column], plain) for p2 in PROBABILITIES))


if __name__ == "__main__":
    main()
