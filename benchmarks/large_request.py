"""One large network through a real service, on Linux: python -m benchmarks.large_request

Reports each part's peak memory, and how a one-tag job and /healthz fare meanwhile, beside their times when idle.
"""

import argparse
import re
import statistics
import sys
import tempfile
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import orjson
from redis import Redis

from rangefix._simulate import simulate_arrays
from rangefix_worker.store.schema import key
from tests.support.gateway import Gateway, one_tag
from tests.support.processes import serve, warm_kernels

MOST_SOLVER_MB = 3000
PARTS = {"solver": " solver", "API": "rangefix: api", "API's helper": "anyio.to_process", "store": "valkey-server"}
PROBES = {
    "/healthz": lambda gateway: gateway.get("/healthz"),
    "one tag": lambda gateway: gateway.post("/localize?wait=60", json=one_tag()),
}


def solve(url, body):
    with Gateway(url) as gateway:
        began = time.monotonic()
        reply = gateway.post("/localize", content=body).raise_for_status()
        print(f"accepted after {time.monotonic() - began:.1f} s")
        address = f"{reply.headers['location']}?wait=60"
        while b'"finished_at":null' in reply.content[:300]:
            reply = gateway.get(address).raise_for_status()
        print(f"result of {len(reply.content) / 1e6:.0f} MB after {time.monotonic() - began:.0f} s")
        return reply.content


def probe(gateway, times):
    for name, call in PROBES.items():
        sent = time.perf_counter()
        call(gateway).raise_for_status()
        times[name].append(1000 * (time.perf_counter() - sent))
    time.sleep(0.2)


def note_peaks(service, peaks):
    for name, title in PARTS.items():
        for process in service.parts(title):
            with suppress(OSError):
                for kib in re.findall(r"VmHWM:\s+(\d+)", Path(f"/proc/{process.pid}/status").read_text()):
                    peaks[name] = max(peaks[name], int(kib) * 1024 / 1e6)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sensors", type=int, default=100_000)
    sensors = parser.parse_args().sensors
    network = simulate_arrays(sensors, sensors // 50, degree=16, size=1000, seed=1)
    body = orjson.dumps(network.request())
    print(f"{network.sensors:,} sensors, {len(network.links):,} measurements, {len(body) / 1e6:.0f} MB")
    warm_kernels()
    idle, busy, peaks = defaultdict(list), defaultdict(list), defaultdict(float)
    with tempfile.TemporaryDirectory() as folder, serve(folder, workers=1) as service:
        with Gateway(service.wait_until_ready().url) as gateway, ThreadPoolExecutor(1) as pool:
            for _ in range(20):
                probe(gateway, idle)
            solving = pool.submit(solve, service.url, body)
            while not solving.done():
                probe(gateway, busy)
                note_peaks(service, peaks)
        job = orjson.loads(solving.result())
        with Redis(unix_socket_path=f"{folder}/data/valkey.sock") as store:
            kept = sum(store.strlen(key("job", job["id"], part)) for part in ("request", "result"))

    print(f"{job['status']} on attempt {job['attempts']}, kept in {kept / 1e6:.0f} MB")
    print("peak MB:", {name: round(peak) for name, peak in peaks.items()})
    for name in PROBES:
        usual, meanwhile = statistics.median(idle[name]), statistics.median(busy[name])
        print(f"{name}: median {usual:.1f} ms idle, {meanwhile:.1f} ms meanwhile; at most {max(busy[name]):.0f} ms")
    return 0 if job["result"] and peaks["solver"] < MOST_SOLVER_MB else 1


if __name__ == "__main__":
    sys.exit(main())
