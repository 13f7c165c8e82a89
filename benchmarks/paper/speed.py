"""1,000 DSTA iterations on 250 sensors, compiled and in batch-vectorised NumPy: python -m benchmarks.paper.speed"""

import time

import numpy as np

import rangefix
from benchmarks.paper.networks import random_network
from benchmarks.tables import print_header, print_row

ITERATIONS, CANDIDATES, ROUNDS = 1000, 30, 3


def numpy_dsta(network, rng):
    """The same algorithm with each batch of candidates as one array, in the same frame. Returns its best value."""
    (first, second), squares = network.links.T, network.distances**2
    anchors = np.broadcast_to(
        network.truth[network.sensors :] - 0.5, (CANDIDATES, len(network.truth) - network.sensors, 2)
    )

    def fittest(batch):
        layouts = np.concatenate([batch.reshape(CANDIDATES, -1, 2), anchors], axis=1)
        gaps = layouts[:, first] - layouts[:, second]
        values = ((np.einsum("cli,cli->cl", gaps, gaps) - squares) ** 2).sum(axis=1)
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

    best = state = fittest(np.tile(rng.uniform(-0.5, 0.5, 2 * network.sensors), (CANDIDATES, 1)))
    factor = 1.0
    for _ in range(ITERATIONS):
        for operator in (expansion, fast_rotation, axesion):
            new = fittest(operator(state[0], factor))
            if new[1] < state[1]:
                step = (new[0] - state[0]) / (np.linalg.norm(new[0] - state[0]) + 1e-300)
                further = fittest(new[0] + factor * rng.random((CANDIDATES, 1)) * step)
                state = further if further[1] < new[1] else new
            elif rng.random() < 0.3:
                state = new
        best = state if state[1] < best[1] else best
        state = best if rng.random() < 0.9 else state
        factor = factor / 2 if factor / 2 >= 1e-8 else 1.0
    return best[1]


def main():
    network = random_network(250)
    print_header("Round", "NumPy (s)", "Its best", "Rangefix (s)", "Its best", "Ratio")
    for seed in range(ROUNDS):
        began = time.perf_counter()
        value = numpy_dsta(network, np.random.default_rng(seed))
        theirs = time.perf_counter() - began
        result = rangefix.localize(network.request() | {"options": {"method": "dsta", "refine": False, "seed": seed}})
        ours = result.trace[-1].elapsed_s - result.trace[0].elapsed_s
        print_row(
            seed, f"{theirs:.1f}", f"{value:.1f}", f"{ours:.2f}", f"{result.objective:.1f}", f"{theirs / ours:.0f}"
        )


if __name__ == "__main__":
    main()
