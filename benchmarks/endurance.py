"""A gateway that never stops, beside a quiet one, through a small store: python -m benchmarks.endurance"""

import argparse
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

from benchmarks.checks import report
from tests.support.gateway import Gateway, one_tag, slow_job
from tests.support.processes import serve, warm_kernels

CALLERS = 8
QUIET_EVERY = 200  # jobs of the busy key
BACKLOG = 1000


def outcome(gateway):
    reply = gateway.post("/localize?wait=60", json=one_tag())
    return reply.json()["status"] if reply.is_success else f"HTTP {reply.status_code}"


def starts_while_waiting(service, busy, quiet):
    """How many of the busy key's waiting jobs start before one that the quiet key sends after them all."""
    blocker = quiet.running(quiet.submit(slow_job()))["id"]  # it holds the one general solver
    for _ in range(BACKLOG):
        busy.submit(slow_job(0.05))
    job_id = quiet.submit(slow_job(0.05))
    quiet.post(f"/jobs/{blocker}/cancel")
    quiet.ended(job_id)
    busy.cancel_submitted()
    backlog = {*busy.submitted, job_id}
    return [line["job_id"] for line in service.events("job started") if line["job_id"] in backlog].index(job_id)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=20_000)
    parser.add_argument("--store-mb", type=int, default=16)
    args = parser.parse_args()
    warm_kernels()
    settings = {"api_keys": "busy,quiet", "store_memory_mb": args.store_mb, "keep_delivered_s": 0, "workers": 1}
    with (
        tempfile.TemporaryDirectory() as folder,
        serve(folder, **settings) as service,
        Gateway(service.wait_until_ready().url, "busy") as busy,
        Gateway(service.url, "quiet") as quiet,
        ThreadPoolExecutor(CALLERS) as pool,
    ):
        unread, began = quiet.submit(one_tag()), time.monotonic()
        outcomes, quiet_outcomes = Counter(), Counter()
        for sent, ended in enumerate(pool.map(outcome, [busy] * args.jobs), 1):
            outcomes[ended] += 1
            if sent % QUIET_EVERY == 0:
                quiet_outcomes[outcome(quiet)] += 1
        seconds, metrics = time.monotonic() - began, busy.metrics()
        is_kept = quiet.get(f"/jobs/{unread}").json()["status"] == "succeeded"
        ahead = starts_while_waiting(service, busy, quiet)

    dropped, used = metrics["jobs_dropped_total delivered"], metrics["store_memory_bytes"] / 2**20
    print(f"{args.jobs:,} jobs in {seconds:.0f} s. {dropped:,.0f} were dropped, and the store holds {used:.1f} MB.")
    checks = {
        f"the busy key's jobs: {dict(outcomes)}": set(outcomes) == {"succeeded"},
        f"the quiet key's jobs meanwhile: {dict(quiet_outcomes)}": set(quiet_outcomes) == {"succeeded"},
        "its unread result is kept": is_kept,
        f"behind {BACKLOG:,} waiting jobs of the busy key, its job started after {ahead}": ahead <= 3,
    }
    return report(checks)


if __name__ == "__main__":
    sys.exit(main())
