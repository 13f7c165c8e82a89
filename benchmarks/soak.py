"""Send jobs while killing parts of the service at random, then account for each: python -m benchmarks.soak

Gateways behave as the docs tell them to: a POST is sent again under its idempotency key until it is accepted.
A second worker shares the queue with the one of `rangefix serve`. The store is a primary and a replica, which also
change places, unless --embedded asks for the one that `rangefix serve` brings.
"""

import argparse
import math
import random
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from threading import Semaphore

import httpx
import psutil

from benchmarks.checks import report
from tests.support.gateway import Gateway, one_tag, position, slow_job
from tests.support.processes import Rangefix, eventually, is_alive, serve, warm_kernels
from tests.support.replicated import Replicated

SETTINGS = {"lease_s": 3, "workers": 2}
GATEWAYS = 8
SLOW_SHARE = 0.1
VICTIMS = {" solver": 5, " lane": 2, "rangefix: worker": 2, "rangefix: api": 2}
OTHER_FAULTS = {"store": 3, "failover": 3, "second worker": 1, "everything": 1}


class Deployment:
    def __init__(self, folder, stack, is_embedded):
        self._folder, self._stack = folder, stack
        self._store = None if is_embedded else stack.enter_context(Replicated(folder))
        self._settings = SETTINGS | ({"redis_url": self._store.url} if self._store else {})
        self.started = []
        self.service = self._start(serve(folder, **self._settings)).wait_until_ready()
        self.url = self.service.url
        self.second = self._start_second_worker()

    def kill(self, victim, rng):
        if victim == "failover":
            self._store.fail_over()
        elif victim == "store" and self._store:
            self._store.restart_primary()
        elif victim in ("second worker", "everything"):
            self._restart(everything=victim == "everything")
        else:
            title = "valkey-server" if victim == "store" else victim
            process = rng.choice(eventually(lambda: self.service.parts(title) + self.second.parts(title), title))
            with suppress(psutil.NoSuchProcess):
                process.kill()

    def _restart(self, everything):
        self.second.kill()
        if everything:
            self.service.kill()
            if self._store:
                self._store.restart_primary()
            self.service = self._start(serve(self._folder, "--port", httpx.URL(self.url).port, **self._settings))
        self.second = self._start_second_worker()

    def _start_second_worker(self):
        embedded = {"redis_url": f"unix://{self._folder}/data/valkey.sock"}
        return self._start(Rangefix(self._folder, "worker", **embedded | self._settings))

    def _start(self, running):
        self.started.append(self._stack.enter_context(running))
        return running


def send(gateway, number, request):
    def accepted():
        with suppress(httpx.TransportError):
            reply = gateway.post("/localize", json=request, headers={"Idempotency-Key": str(number)})
            assert reply.status_code in (202, 503), reply.text
            return reply.is_success and reply.json()["id"]

    return eventually(accepted, "a job to be accepted")


def soak(deployment, gateway, args):
    """Each kill falls in the middle of a burst of jobs. Returns each job's true place and id, and the kills."""
    rng, kills = random.Random(args.seed), Counter()
    places = [(rng.uniform(1, 11), rng.uniform(1, 8)) for _ in range(args.jobs)]
    requests = [slow_job(0.3) if rng.random() < SLOW_SHARE else one_tag(place) for place in places]
    sent, burst = Semaphore(0), math.ceil(args.jobs / args.kills)

    def submit(number):
        try:
            return send(gateway, number, requests[number])
        finally:
            sent.release()

    accepted, faults = [], VICTIMS | OTHER_FAULTS | ({"failover": 0} if args.embedded else {})
    with ThreadPoolExecutor(GATEWAYS) as pool:
        for kill in range(args.kills):
            deployment.service.wait_until_ready()
            numbers = range(kill * burst, min((kill + 1) * burst, args.jobs))
            ids, early = pool.map(submit, numbers), rng.randint(0, len(numbers))
            for _ in range(early):
                sent.acquire()
            [victim] = rng.choices(list(faults), list(faults.values()))
            deployment.kill(victim, rng)
            kills[victim.removeprefix("rangefix:").strip()] += 1
            for _ in numbers[early:]:
                sent.acquire()
            accepted += ids
            time.sleep(rng.uniform(0, 1))
            print(f"\r{len(accepted)} jobs, {kill + 1} kills", end="", file=sys.stderr)
    print(file=sys.stderr)
    truths = (None if request["options"] else place for request, place in zip(requests, places, strict=True))
    return list(zip(truths, accepted, strict=True)), kills


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=6000)
    parser.add_argument("--kills", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--embedded", action="store_true")
    args = parser.parse_args()
    warm_kernels()
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        deployment = Deployment(folder, stack, args.embedded)
        gateway = stack.enter_context(Gateway(deployment.url))
        began = time.monotonic()
        accepted, kills = soak(deployment, gateway, args)
        jobs = [(place, gateway.ended(job_id)) for place, job_id in accepted]
        seconds, metrics = time.monotonic() - began, gateway.metrics()
        stored, finished = gateway.accepted_and_finished()
        family = deployment.service.family() + deployment.second.family()
        statuses = deployment.second.stop(), deployment.service.stop()
        orphans = sum(map(is_alive, family))
        logged = Counter(line["job_id"] for running in deployment.started for line in running.events("job finished"))

    outcomes = Counter(job["status"] for _, job in jobs)
    twice = sum(times > 1 for times in logged.values())
    wrong = sum(math.dist(position(job), place) > 1e-4 for place, job in jobs if place and job["result"])
    lost, resent = metrics["job_retries_total"], metrics["messages_republished_total"]
    print(f"{kills.total()} kills in {seconds:.0f} s: {dict(kills)}")
    print(f"{lost:.0f} attempts lost, {resent:.0f} messages sent again")
    checks = {
        f"{len(jobs)} accepted, {stored:.0f} stored, {finished:.0f} finished": len(jobs) == stored == finished,
        # Three kills may fall on one job, which then fails as it should.
        f"outcomes: {dict(outcomes)}": all(job["result"] or job["attempts"] == 3 for _, job in jobs),
        f"{twice} logged as finished twice, {wrong} with a wrong position": not twice and not wrong,
        f"{orphans} processes left after SIGTERM, exit statuses {statuses}": not orphans and not any(statuses),
    }
    return report(checks)


if __name__ == "__main__":
    sys.exit(main())
