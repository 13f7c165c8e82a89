"""`rangefix api` and two `rangefix worker` processes, apart, on one store."""

import signal

import pytest

from tests.support.gateway import Gateway, one_tag, position, problem, slow_job
from tests.support.processes import Rangefix, api_alone, eventually, is_alive


def test_two_workers_share_the_queue_and_take_over_from_each_other(compiled):
    def holder_of(job_id, starts):
        """The worker that made the job's latest start, and the other, once there have been so many."""
        eventually(lambda: sum(len(worker.events("job started", job_id=job_id)) for worker in workers) >= starts)
        latest = [max((line["time"] for line in w.events("job started", job_id=job_id)), default="") for w in workers]
        return workers if latest[0] > latest[1] else workers[::-1]

    with api_alone() as (api, store), Gateway(api.url) as gateway:
        settings = {"redis_url": store.url, "workers": 1, "lease_s": 4}
        with Rangefix(store.folder, "worker", **settings) as one, Rangefix(store.folder, "worker", **settings) as two:
            workers = [one, two]
            eventually(lambda: gateway.metrics()["workers_ready"] == 2, "both workers")
            job_id, other_job = gateway.submit(slow_job()), gateway.submit(slow_job())
            first, second = holder_of(job_id, 1)
            assert holder_of(other_job, 1) == [second, first]
            gateway.post(f"/jobs/{other_job}/cancel")

            # A worker that is cut off loses its job, and lets go of it when it comes back.
            first.signal_all(signal.SIGSTOP)
            assert holder_of(job_id, 2) == [second, first]
            first.signal_all(signal.SIGCONT)
            assert gateway.job(job_id)["attempts"] == 2

            # SIGTERM hands the job back, and that uses up no attempt.
            family = second.family()
            assert second.stop() == 0
            assert not any(map(is_alive, family))
            assert holder_of(job_id, 3) == [first, second]
            assert gateway.job(job_id)["attempts"] == 2

            gateway.post(f"/jobs/{job_id}/cancel")
            assert position(gateway.solve(one_tag())) == pytest.approx([3, 4], abs=1e-6)
            assert gateway.accepted_and_finished() == (3, 3)


def test_a_worker_whose_lanes_cannot_start_is_not_ready(compiled, tmp_path, monkeypatch):
    with api_alone() as (api, store), Gateway(api.url) as gateway:
        # As with a broken installation: only the lanes import this part of Celery.
        (tmp_path / "sitecustomize.py").write_text("import sys; sys.modules['kombu.transport.redis'] = None")
        monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
        with Rangefix(tmp_path, "worker", redis_url=store.url, workers=1) as worker:
            eventually(lambda: len(worker.events("a part failed", part="quick lane")) >= 2, "a second failure")
            problem(gateway.get("/readyz"), 503)
            assert not worker.events("worker ready")


def test_without_its_store_the_api_is_alive_and_accepts_nothing():
    with api_alone() as (api, store), Gateway(api.url) as gateway:
        job_id = gateway.submit(one_tag())
        store.kill()
        problem(gateway.post("/localize", json=one_tag()), 503)
        for path in (f"/jobs/{job_id}", f"/jobs/{job_id}/positions.csv", "/jobs", "/readyz", "/metrics"):
            problem(gateway.get(path), 503)
        assert gateway.get("/healthz").status_code == 200
