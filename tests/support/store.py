"""The job store without a service around it, so that a test can take each step of an API or a worker itself."""

import asyncio
import json
import secrets

from rangefix._models.result import Result
from rangefix_worker import failures
from rangefix_worker.store.contents import open_result
from rangefix_worker.store.jobs import JobStore, Submission
from rangefix_worker.store.leases import Lease, LeaseStore
from rangefix_worker.store.schema import pack
from tests.support.gateway import one_tag

LEASE_S = 3600  # it runs out only when a test says so


def result(objective):
    return Result(
        positions=[],
        objective=objective,
        objective_name="robust",
        rms_residual=0,
        trace=[],
        outliers=[],
        warnings=[],
        solve_time_s=0,
    )


class Store:
    def __init__(self, url, keep_s=86_400):
        self._runner = asyncio.Runner()
        self.run = self._runner.run
        self.api, self.worker = JobStore(url, keep_s), LeaseStore(url, LEASE_S, keep_s)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.run(self.api.close())
        self._runner.close()
        self.worker.close()

    def create(self, idempotency_key=None, owner="owner"):
        submission = Submission(pack(json.dumps(one_tag()).encode()), "fingerprint", "quick")
        return self.run(self.api.create(owner, submission, idempotency_key, 1000))[0].job.id

    def claim(self, job_id):
        """The lease, or None if the job was not there to be taken."""
        lease = Lease(job_id, secrets.token_hex(16))
        return lease if self.worker.claim(lease) else None

    def job(self, job_id, owner="owner"):
        record = self.run(self.api.get(owner, job_id))
        return record and record.job

    def objective(self, job_id):
        stored = self.run(self.api.part(self.run(self.api.get("owner", job_id)), "result"))
        return stored and open_result(stored).objective

    def cancel(self, job_id, owner="owner"):
        self.run(self.api.cancel(owner, job_id))

    def delete(self, job_id):
        self.run(self.api.delete("owner", job_id))

    def sweep(self, leases_later=0):
        now = self.worker.heartbeat(None, []).now
        return self.worker.sweep(now + leases_later * LEASE_S, failures.WORKER_LOST)
