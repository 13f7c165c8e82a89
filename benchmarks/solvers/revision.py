"""This tree beside an earlier commit, under default options: python -m benchmarks.solvers.revision COMMIT

Each runs in a process of its own, and they take turns on the same requests. Each figure is a median over the requests.
"""

import argparse
import io
import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.solvers.families import large_network, lone_tags
from benchmarks.tables import print_header, print_row

ROOT = Path(__file__).parents[2]
# The request for a seed, how many seeds, and how often each is solved: its least time counts.
CASES = {
    "One tag, all of `localize`": (lambda seed: lone_tags(1, seed), 20, 50),
    "50,000 lone tags": (lambda seed: lone_tags(50_000, seed), 3, 1),
    "10,000 sensors in 2-D": (lambda seed: large_network(10_000, 2, seed).request(), 5, 1),
    "10,000 sensors in 3-D": (lambda seed: large_network(10_000, 3, seed).request(), 1, 1),
}
SOLVER = """
import pickle, sys, time
import rangefix
while job := pickle.load(sys.stdin.buffer):
    request, repeats, is_whole = job
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = rangefix.localize(request)
        times.append(time.perf_counter() - began if is_whole else result.solve_time_s)
    pickle.dump(min(times), sys.stdout.buffer)
    sys.stdout.flush()
"""


def start(tree):
    environment = os.environ | {"PYTHONPATH": str(tree), "OPENBLAS_NUM_THREADS": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", SOLVER], cwd=tree, env=environment, **pipes)


def ask(solver, job):
    pickle.dump(job, solver.stdin)
    solver.stdin.flush()
    return job and pickle.load(solver.stdout)


def checkout(commit):
    """In a folder that lasts, so that its compiled kernels serve the next run."""
    folder = Path(tempfile.gettempdir()) / f"rangefix-{commit}"
    if not folder.exists():
        archive = subprocess.run(["git", "archive", commit, "rangefix"], cwd=ROOT, capture_output=True, check=True)
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
    return folder


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    with start(checkout(parser.parse_args().commit)) as earlier, start(ROOT) as now:
        for solver in (earlier, now):
            ask(solver, (lone_tags(1), 1, True))
        print_header("Request", "Earlier, ms", "Now, ms", "Times as fast")
        for title, (request_of, seeds, repeats) in CASES.items():
            jobs = ((request_of(seed), repeats, repeats > 1) for seed in range(seeds))
            times = np.array([[ask(solver, job) for solver in (earlier, now)] for job in jobs])
            milliseconds = (f"{value:,.0f}" if value > 100 else f"{value:.2f}" for value in 1000 * np.median(times, 0))
            print_row(title, *milliseconds, f"{np.median(times[:, 0] / times[:, 1]):.2f}")
        for solver in (earlier, now):
            ask(solver, None)


if __name__ == "__main__":
    main()
