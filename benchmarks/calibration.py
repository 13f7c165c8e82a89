"""What calibration costs in time: python -m benchmarks.calibration

Each figure is the median over the networks, of which the two solves take turns.
"""

import numpy as np
from threadpoolctl import threadpool_limits

import rangefix
from benchmarks.solvers.families import large_network, lone_tags
from benchmarks.tables import print_header, print_row
from rangefix._simulate import simulate_arrays
from tests.support import faults


def clean(request):
    return request | {"options": {"calibrate": "none"}}, request


def with_delays(seed):
    """Ranges of about 10 m with 5 cm of noise, and delays with a spread of 25 cm."""
    network = simulate_arrays(10_000, 200, degree=16, size=640, noise=0.0035, seed=seed)
    return network.request(), faults.delays(network, seed)


# What is timed, what it is set against, the two requests for a seed, and how many seeds.
CASES = (
    ("Clean, 60 sensors", "`calibrate: none`", lambda seed: clean(simulate_arrays(60, 8, seed=seed).request()), 15),
    ("Clean, 1,000 sensors", "`calibrate: none`", lambda seed: clean(large_network(1000, 2, seed).request()), 9),
    ("Clean, 10,000 sensors", "`calibrate: none`", lambda seed: clean(large_network(10_000, 2, seed).request()), 3),
    ("Clean, 10,000 lone tags", "`calibrate: none`", lambda seed: clean(lone_tags(10_000, seed)), 3),
    ("A delay in each of 10,200 devices", "the same with no delays", with_delays, 3),
)


def seconds(request):
    result = rangefix.localize(request)
    repeats = [rangefix.localize(request).solve_time_s for _ in range(2 if result.solve_time_s < 0.5 else 0)]
    return min([result.solve_time_s, *repeats]), result.calibration is not None


def main():
    print_header("Network", "Against", "Time, s", "Ratio", "Corrected")
    for title, against, requests, seeds in CASES:
        with threadpool_limits(1, "blas"):
            runs = np.array([[seconds(request) for request in requests(seed)] for seed in range(seeds)])
        plain, timed, corrected = runs[:, 0, 0], runs[:, 1, 0], f"{runs[:, 1, 1].sum():.0f} of {seeds}"
        print_row(title, against, f"{np.median(timed):.3g}", f"{np.median(timed / plain):.2f}", corrected)


if __name__ == "__main__":
    main()
