"""Many events, each heard by 7 receivers, beside a loop of SciPy's least squares: python -m benchmarks.arrivals

Rangefix is timed through `localize` with default options, from the request to the result with its radii. SciPy gets
arrays and starts at the anchors' centre, with its defaults and again with an exact Jacobian. Times are CPU seconds.
They take turns: in each round SciPy fits a share of the events, and Rangefix all of them. Its time is the mean.
"""

import argparse

import numpy as np
from scipy.optimize import least_squares

import rangefix
from benchmarks.tables import print_header, print_row
from benchmarks.timing import timed
from tests.support.signals import FIELD, misses, tags

NOISE = 0.2  # metres
SITES = {"Among the receivers": ([-10, -10], [110, 90]), "Up to 200 m outside": ([-200, -200], [300, 280])}
ROUNDS = 5
WRONG = 1.0  # squared sigmas by which a place must fit worse than the true one


def scipy_fit(pseudoranges, is_exact):
    start = FIELD.mean(axis=0)

    def residuals(state):
        return np.linalg.norm(state[:2] - FIELD, axis=1) + state[2] - pseudoranges

    def jacobian(state):
        steps = state[:2] - FIELD
        return np.column_stack([steps / np.linalg.norm(steps, axis=1)[:, None], np.ones(len(FIELD))])

    emission = np.mean(pseudoranges - np.linalg.norm(start - FIELD, axis=1))
    return least_squares(residuals, [*start, emission], jacobian if is_exact else "2-point").x[:2]


def scipy_loop(rows, is_exact):
    return [scipy_fit(row, is_exact) for row in rows]


def costs(places, pseudoranges):
    errors = np.linalg.norm(places[:, None] - FIELD, axis=2) - pseudoranges
    return errors.var(axis=1) * len(FIELD) / NOISE**2


def compare(title, truth, rng):
    errors = rng.normal(0, NOISE, (len(truth), len(FIELD)))
    request, read = tags("arrival", FIELD, truth, errors), np.linalg.norm(truth[:, None] - FIELD, axis=2) + errors
    looped, seconds = [], []
    for rows in np.array_split(read, ROUNDS):
        result, whole = timed(rangefix.localize, request)
        fits, plain = timed(scipy_loop, rows, False)
        looped.extend(fits)
        seconds.append((whole / ROUNDS, plain, timed(scipy_loop, rows, True)[1]))
    ours, theirs, tuned = np.sum(seconds, axis=0)
    least = costs(truth, read)
    found = {entry.id: entry.position for entry in result.positions}
    places = np.array([found[f"s{k}"] for k in range(len(truth))])
    wrong = [np.count_nonzero(costs(own, read) > least + WRONG) for own in (places, np.array(looped))]
    distances, radii = misses(result, truth)
    times = f"{ours:.2f} s", f"{theirs:.1f} s", f"{theirs / ours:.0f}", f"{tuned / ours:.0f}"
    print_row(title, *times, *wrong, f"{np.mean(distances <= radii):.1%}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=10_000)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    rng = np.random.default_rng(args.seed)
    rangefix.localize(tags("arrival", FIELD, rng.uniform(0, 80, (50, 2))))
    print_header(
        "Senders", "Rangefix", "SciPy", "Ratio", "With a Jacobian", "Wrong place: Rangefix", "SciPy", "`ok` and inside"
    )
    for title, (low, high) in SITES.items():
        compare(title, rng.uniform(low, high, (args.events, 2)), rng)


if __name__ == "__main__":
    main()
