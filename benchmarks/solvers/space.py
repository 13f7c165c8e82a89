"""Large networks in 3-D, under default options: python -m benchmarks.solvers.space

Each is solved whole, and then with time limits and cancellations at shares of the time that took.
"""

import argparse
import time

import numpy as np

from benchmarks.solvers.families import large_network
from benchmarks.solvers.runs import apart, peak_megabytes
from benchmarks.tables import print_header, print_row
from rangefix._errors import SolveCancelledError
from rangefix._inputs.validation import parse_request
from rangefix._observer import Observer
from rangefix._pipeline import solve, warm_up

SHARES = (0.1, 0.35, 0.6, 0.85)


class CancelAfter(Observer):
    """Counts from the first time that it is asked, which is when solving begins."""

    def __init__(self, seconds):
        self.seconds, self.due = seconds, None

    def cancelled(self):
        self.due = self.due or time.perf_counter() + self.seconds
        return time.perf_counter() > self.due


def whole(network):
    result, megabytes = peak_megabytes(lambda: solve(parse_request(network.request())))
    truth = network.true_positions()
    sure = [entry for entry in result.positions if entry.status == "ok"]
    inside = np.mean([np.linalg.norm(np.subtract(e.position, truth[e.id])) <= e.radius_95 for e in sure])
    return result.solve_time_s, megabytes, len(sure) / len(truth), inside


def overruns(network, seconds):
    """By how long a time limit of that many seconds is overrun, and a cancellation after as many."""
    request, observer = network.request(), CancelAfter(seconds)
    limited = solve(parse_request(request | {"options": {"time_limit_s": seconds}})).solve_time_s - seconds
    try:
        solve(parse_request(request), observer)
    except SolveCancelledError:
        return limited, time.perf_counter() - observer.due
    return limited, 0.0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sensors", type=int, nargs="+", default=[1000, 10_000, 50_000])
    warm_up()
    print_header("Sensors", "Time, s", "Peak MB", "`ok`", "Inside the radius", "Past a limit, s", "Past a cancel, s")
    for sensors in parser.parse_args().sensors:
        network = large_network(sensors, 3)
        seconds, megabytes, sure, inside = apart(whole, network)
        late = np.max([overruns(network, share * seconds) for share in SHARES], axis=0)
        figures = f"{seconds:.3g}", f"{megabytes:,.0f}", f"{sure:.1%}", f"{inside:.1%}"
        print_row(f"{sensors:,}", *figures, *(f"{value:.2f}" for value in late))


if __name__ == "__main__":
    main()
