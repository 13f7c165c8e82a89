"""One-tag jobs with `?wait=`, beside a no-op Celery task on the same Valkey, on Linux: python -m benchmarks.load

The no-op task has Celery's default settings, a Redis result backend, and as many processes as Rangefix has solvers.
The two take turns. Each figure is the median of the rounds, and a ratio is taken within each round.
"""

import argparse
import http.client
import json
import os
import re
import statistics
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
from celery import Celery
from redis import Redis

from benchmarks.checks import report
from tests.support.gateway import Gateway, one_tag
from tests.support.processes import Running, serve, warm_kernels

WORKERS = 2
BUSY_CALLERS, CROWD = 16, 200
BODY = json.dumps(one_tag()).encode()

peer = Celery("peer", broker=os.environ.get("PEER_URL"), backend=os.environ.get("PEER_URL"))


@peer.task(name="no_op")
def no_op():
    return None


class Figures(NamedTuple):
    rate: float
    p50_ms: float
    p99_ms: float


@contextmanager
def celery_caller():
    def call():
        no_op.delay().get(timeout=60)
        return "done"

    yield call


def http_caller(url):
    @contextmanager
    def caller():
        # The standard library's client, because its own cost counts against the service on a shared machine.
        with closing(http.client.HTTPConnection(url.removeprefix("http://"), timeout=90)) as connection:

            def call():
                connection.request("POST", "/localize?wait=60", BODY, {"Content-Type": "application/json"})
                reply = connection.getresponse()
                return "done" if b'"status":"succeeded"' in reply.read() else f"HTTP {reply.status}"

            yield call

    return caller


def drive(make_caller, callers, seconds, outcomes):
    """Each caller sends a job, waits for its result, and sends the next."""

    def keep_calling(_):
        calls = []
        with make_caller() as call:
            while (sent := time.perf_counter()) < began + seconds:
                calls.append((call(), time.perf_counter() - sent))
        return calls

    began = time.perf_counter()
    with ThreadPoolExecutor(callers) as pool:
        calls = [call for made in pool.map(keep_calling, range(callers)) for call in made]
    outcomes.update(outcome for outcome, _ in calls)
    percentiles = statistics.quantiles((1000 * took for _, took in calls), n=100, method="inclusive")
    return Figures(len(calls) / (time.perf_counter() - began), percentiles[49], percentiles[98])


def compare(contenders, callers, args, outcomes):
    """The first contender's figures over the second's."""
    rounds = {name: [] for name in contenders}
    for _ in range(args.rounds):
        for name, make_caller in contenders.items():
            rounds[name].append(drive(make_caller, callers, args.seconds, outcomes))
    for name, figures in rounds.items():
        show(name, callers, Figures(*np.median(figures, axis=0)))
    ours, theirs = map(np.array, rounds.values())
    return Figures(*np.median(ours / theirs, axis=0))


def show(name, callers, figures, note=""):
    print(f"{name:14}{callers:8}{figures.rate:9.0f}{figures.p50_ms:9.1f}{figures.p99_ms:9.1f}  {note}", flush=True)


def memory_mb(service):
    """The heaps of Rangefix's processes, with shared pages counted once. The store is apart: it keeps every result.

    Libraries' pages are left out, because a process's share of them depends on what else the machine runs.
    """
    store = service.parts("valkey-server")
    maps = (Path(f"/proc/{member.pid}/smaps_rollup").read_text() for member in service.family() if member not in store)
    return sum(int(re.search(r"Pss_Anon:\s+(\d+)", text)[1]) for text in maps) * 1024 / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=4, help="of each round")
    parser.add_argument("--rounds", type=int, default=5)
    args = parser.parse_args()
    warm_kernels()
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        service = stack.enter_context(serve(folder, workers=WORKERS)).wait_until_ready()
        url = f"redis+socket://{folder}/data/valkey.sock?virtual_host=1"
        peer.conf.update(broker_url=url, result_backend=url)
        command = [sys.executable, "-m", "celery", "-A", "benchmarks.load:peer", "worker", "-c", str(WORKERS + 1)]
        stack.enter_context(Running(folder, command, os.environ | {"PEER_URL": url}))
        contenders = {"Rangefix": http_caller(service.url), "no-op Celery": celery_caller}
        outcomes = Counter()
        for make_caller in contenders.values():
            with make_caller() as call:
                call()
            drive(make_caller, BUSY_CALLERS, 1, outcomes)

        print(f"{'':14}{'callers':>8}{'jobs/s':>9}{'p50 ms':>9}{'p99 ms':>9}")
        latency_ratio = compare(contenders, 1, args, outcomes).p50_ms
        rate_ratio = compare(contenders, BUSY_CALLERS, args, outcomes).rate
        memory = []
        for _ in range(6):
            figures = drive(contenders["Rangefix"], CROWD, 2 * args.seconds, outcomes)
            memory.append(memory_mb(service))
            show("Rangefix", CROWD, figures, f"{memory[-1]:.0f} MB")
        with Redis(unix_socket_path=f"{folder}/data/valkey.sock", db=1) as store, Gateway(service.url) as gateway:
            store.flushdb()  # the no-op task's results
            jobs, _ = gateway.accepted_and_finished()
            print(f"The store holds {jobs:,.0f} jobs, at {store.info()['used_memory'] / jobs / 1000:.1f} kB each.")

    growth, done = memory[-1] / memory[2] - 1, outcomes.pop("done")
    checks = {
        f"rate: {rate_ratio:.2f} of the no-op's, at least 0.6": rate_ratio >= 0.6,
        f"idle round trip: {latency_ratio:.2f} times the no-op's, at most 4": latency_ratio <= 4,
        f"calls without a result: {dict(outcomes) or 'none'} of {done:,}": not outcomes,
        f"memory over the last half of the crowd: {growth:+.1%}, at most +3%": growth <= 0.03,
    }
    return report(checks)


if __name__ == "__main__":
    sys.exit(main())
