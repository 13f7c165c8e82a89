"""1,000 DSTA iterations on 250 sensors, compiled and in batch-vectorised NumPy: python -m benchmarks.paper.speed"""

import time
from functools import partial

import numpy as np

from benchmarks.paper.instances import random_network
from benchmarks.tables import print_header, print_row
from rangefix._inputs.validation import parse_request
from rangefix._observer import Observer
from rangefix._pipeline import solve

ITERATIONS, CANDIDATES, ROUNDS = 1000, 30, 5
START_WIDTH = 10


def plain_costs(network):
    """Equation 13 for layouts of shape (candidates, nodes, 2), as one would first write it."""
    (first, second), squares = network.links.T, network.distances**2

    def costs(layouts):
        x, y = layouts[..., 0], layouts[..., 1]
        return (((x[:, first] - x[:, second]) ** 2 + (y[:, first] - y[:, second]) ** 2 - squares) ** 2).sum(axis=1)

    return costs


def tuned_costs(network):
    """The same with the candidates side by side in memory, and no array allocated."""
    (first, second), squares = network.links.T.copy(), network.distances[:, None] ** 2
    across, along, other = np.empty((3, len(squares), CANDIDATES))

    def costs(layouts):
        for axis, gaps in zip(np.ascontiguousarray(layouts.T), (across, along), strict=True):
            axis.take(first, 0, gaps, "clip")
            gaps -= axis.take(second, 0, other, "clip")
            gaps *= gaps
        terms = np.subtract(np.add(across, along, out=other), squares, out=other)
        return np.einsum("lc,lc->c", terms, terms)

    return costs


def numpy_dsta(network, costs, rng):
    """The same algorithm in the same frame, with each batch of candidates as one array. Returns its best value."""
    layouts = np.tile(network.truth, (CANDIDATES, 1, 1))

    def fittest(batch):
        layouts[:, : network.sensors] = batch.reshape(CANDIDATES, -1, 2)
        values = costs(layouts)
        return batch[values.argmin()], values.min()

    def expansion(x, factor):
        return x * (1 + factor * rng.standard_normal((CANDIDATES, len(x))))

    def fast_rotation(x, factor):
        steps = rng.uniform(-1, 1, (CANDIDATES, len(x)))
        return x + factor * rng.uniform(-1, 1, (CANDIDATES, 1)) * steps / np.linalg.norm(steps, axis=1, keepdims=True)

    def axesion(x, factor):
        batch = np.tile(x, (CANDIDATES, 1))
        batch[range(CANDIDATES), rng.integers(len(x), size=CANDIDATES)] *= 1 + factor * rng.standard_normal(CANDIDATES)
        return batch

    best = state = fittest(np.tile(rng.uniform(0, START_WIDTH, 2 * network.sensors), (CANDIDATES, 1)))
    factor = 1.0
    for _ in range(ITERATIONS):
        for operator in (expansion, fast_rotation, axesion):
            new = fittest(operator(state[0], factor))
            if new[1] < state[1]:
                step = (new[0] - state[0]) / (np.linalg.norm(new[0] - state[0]) + 1e-300)
                further = fittest(new[0] + rng.random((CANDIDATES, 1)) * step)
                state = further if further[1] < new[1] else new
            elif rng.random() < 0.3:
                state = new
        best = state if state[1] < best[1] else best
        state = best if rng.random() < 0.9 else state
        factor = factor / 2 if factor / 2 >= 1e-8 else 1.0
    return best[1]


class TraceClock(Observer):
    def __init__(self):
        self.times = []

    def record(self, entry):
        self.times.append(time.process_time())


def compiled_dsta(network, seed):
    """Processor seconds from the trace's first entry to its last, and the best value."""
    clock = TraceClock()
    options = {"method": "dsta", "refine": False, "seed": seed}
    result = solve(parse_request(network.request() | {"options": options}), clock)
    return clock.times[-1] - clock.times[0], result.objective


def timed_numpy_dsta(costs, network, seed):
    began = time.process_time()
    value = numpy_dsta(network, costs(network), np.random.default_rng(seed))
    return time.process_time() - began, value


VERSIONS = {
    "Rangefix": compiled_dsta,
    "NumPy": partial(timed_numpy_dsta, plain_costs),
    "NumPy, tuned": partial(timed_numpy_dsta, tuned_costs),
}


def main():
    network = random_network(250)
    rounds = np.array([[run(network, seed) for run in VERSIONS.values()] for seed in range(ROUNDS)])
    print_header("Version", "Median seconds", "Over Rangefix's", "Least and most", "Median best value")
    for name, (seconds, values) in zip(VERSIONS, rounds.transpose(1, 2, 0), strict=True):
        ratios = seconds / rounds[:, 0, 0]
        spread = f"{ratios.min():.0f} to {ratios.max():.0f}"
        print_row(name, f"{np.median(seconds):.2f}", f"{np.median(ratios):.0f}", spread, f"{np.median(values):.0f}")


if __name__ == "__main__":
    main()
