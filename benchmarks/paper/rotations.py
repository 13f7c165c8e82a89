"""Figure 6 of the paper, the two rotations' time against dimension: python -m benchmarks.paper.rotations"""

import time

import numpy as np

from benchmarks.tables import print_header, print_row
from rangefix._solver.sta.operators import fast_rotation, rotation

CANDIDATES = 30


def microseconds(operator, dimension, calls):
    rng = np.random.default_rng(0)
    candidates, state, times = np.empty((dimension, CANDIDATES)), rng.random(dimension), []
    for _ in range(calls):
        began = time.perf_counter()
        operator(candidates, CANDIDATES, state, 1.0, rng)
        times.append(time.perf_counter() - began)
    return 1e6 * np.median(times)


def main():
    print_header("Dimension", "Rotation (µs)", "Fast rotation (µs)", "Ratio")
    for dimension in (10, 30, 100, 300, 1000):
        slow, fast = (microseconds(operator, dimension, 10_000 // dimension) for operator in (rotation, fast_rotation))
        print_row(dimension, f"{slow:,.0f}", f"{fast:,.0f}", f"{slow / fast:.0f}")


if __name__ == "__main__":
    main()
