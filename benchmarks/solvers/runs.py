"""Run one solver on one network in a forked process, on Linux, so that its memory can be told apart."""

import ctypes
import multiprocessing
import re
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.solvers import peers
from rangefix._inputs.validation import parse_request
from rangefix._pipeline import solve
from rangefix._solver.strategy import FULL_STRATEGY

_REPEATED_SENSORS = 1000  # above it GTSAM's runs are long, and so Rangefix gets a single one too


class Run(NamedTuple):
    sensors: np.ndarray
    seconds: float
    megabytes: float  # the peak, over what the process held before


def rangefix_solver(network, strategy=FULL_STRATEGY, **options):
    """The layout and `solve_time_s`, which includes the start and the quality report."""
    result = solve(parse_request(network.request() | {"options": options}), strategy=strategy)
    found = {entry.id: entry.position for entry in result.positions}
    return np.array([found[name] for name in network.ids[: network.sensors]]), result.solve_time_s


def _timed(solver):
    def run(network):
        began = time.perf_counter()
        return solver(network), time.perf_counter() - began

    return run


SOLVERS = {
    "Rangefix": lambda network: rangefix_solver(network, objective="least_squares"),
    "Rangefix, default options": rangefix_solver,
    "Published DSTA": lambda network: rangefix_solver(network, method="dsta"),
    "GTSAM": peers.gtsam_from_mds,
    "SciPy": _timed(lambda network: peers.scipy_least_squares(network, peers.landmark_mds(network))),
    "Semidefinite": _timed(lambda network: peers.scipy_least_squares(network, peers.semidefinite_relaxation(network))),
}


def apart(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        return pool.submit(function, *arguments).result()


def run_apart(name, network):
    return apart(_measure, name, network)


def peak_megabytes(function):
    """What the function returns, and the most memory that it took over what the process held before."""
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = _megabytes("VmRSS")
    return function(), _megabytes("VmHWM") - before


def _measure(name, network):
    with threadpool_limits(1, "blas"):
        (sensors, seconds), megabytes = peak_megabytes(lambda: SOLVERS[name](network))
        # So short a run is slowed noticeably by copying the parent's pages, or by chance.
        if seconds < 0.5 and network.sensors <= _REPEATED_SENSORS:
            seconds = min(SOLVERS[name](network)[1] for _ in range(3))
    return Run(sensors, seconds, megabytes)


def _megabytes(field):
    return int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024
