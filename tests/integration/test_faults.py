"""Parts of a real service are killed or frozen in the middle of work. Every accepted job must end, and only once."""

import signal
import sys
import time
from collections import Counter

import psutil
import pytest
from redis import Redis

from rangefix import Client
from rangefix_worker.store.schema import key
from tests.support.gateway import Gateway, live_window, many_tags, one_tag, position, problem, slow_job
from tests.support.processes import PATIENCE_S, eventually, is_alive, serve

SETTINGS = {"workers": 1, "lease_s": 2, "max_solve_s": 300}


@pytest.fixture(scope="module")
def service(compiled, tmp_path_factory):
    """Stands in for the shared service, which must not be harmed. It has to mend itself between tests."""
    with serve(tmp_path_factory.mktemp("faults"), **SETTINGS) as running:
        yield running.wait_until_ready()


@pytest.fixture
def gateway(service):
    with Gateway(service.wait_until_ready().url) as caller:
        yield caller
        caller.cancel_submitted()
        eventually(lambda: len(set(caller.accepted_and_finished())) == 1, "as many jobs finished as accepted")
    finishes = Counter(line["job_id"] for line in service.events("job finished"))
    assert max(finishes.values(), default=1) == 1


@pytest.fixture
def redis(service):
    with Redis(unix_socket_path=str(service.event("job store ready")["folder"]) + "/valkey.sock") as connection:
        yield connection


def solver_of(service, job_id, attempt=1):
    return psutil.Process(service.event("job started", job_id=job_id, attempt=attempt)["pid"])


def caught_running(service, gateway, seconds=1):
    """A job that will end by itself, and its solver, frozen so that it cannot end before the fault."""
    while True:
        job_id = gateway.submit(slow_job(seconds))
        solver = solver_of(service, job_id)
        solver.suspend()
        if gateway.job(job_id)["status"] == "running":
            return job_id, solver
        solver.resume()


def queue_behind(gateway):
    return [gateway.submit(slow_job(0.05)) for _ in range(3)]


def attempts_to_succeed(gateway, job_ids):
    jobs = [gateway.ended(job_id) for job_id in job_ids]
    assert [job["status"] for job in jobs] == ["succeeded"] * len(jobs)
    return [job["attempts"] for job in jobs]


@pytest.mark.parametrize("victim", ["general solver", "general lane", "rangefix: worker"])
def test_the_job_of_a_killed_process_is_tried_again(service, gateway, victim):
    retries = gateway.metrics()["job_retries_total"]
    job_id, solver = caught_running(service, gateway)
    waiting = queue_behind(gateway)
    service.part(victim).kill()
    assert attempts_to_succeed(gateway, [job_id, *waiting]) == [2, 1, 1, 1]
    assert gateway.metrics()["job_retries_total"] == retries + 1
    assert not is_alive(solver)


@pytest.mark.parametrize("victim", ["rangefix: api", "valkey-server"])
def test_a_solve_outlives_the_api_and_the_store(service, gateway, victim):
    job_id, solver = caught_running(service, gateway)
    waiting = queue_behind(gateway)
    service.part(victim).kill()
    solver.resume()
    assert attempts_to_succeed(gateway, [job_id, *waiting]) == [1, 1, 1, 1]


def test_a_frozen_store_gives_503_and_then_carries_on(service, gateway):
    job_id, solver = caught_running(service, gateway)
    waiting, store = queue_behind(gateway), service.part("valkey-server")
    retry = {"json": one_tag(), "headers": {"Idempotency-Key": "while frozen"}}
    accepted, _ = gateway.accepted_and_finished()
    store.suspend()
    try:
        solver.resume()
        problem(gateway.post("/localize", **retry), 503)
        assert gateway.get("/healthz").status_code == 200
        service.event("the job store is not answering")
    finally:
        store.resume()
    assert attempts_to_succeed(gateway, [job_id, *waiting]) == [1, 1, 1, 1]
    assert position(gateway.post("/localize?wait=60", **retry).json()) == pytest.approx([3, 4], abs=1e-6)
    assert gateway.accepted_and_finished()[0] == accepted + 1


def test_a_full_store_gives_503_and_finishes_what_it_accepted(service, gateway, redis):
    job_id, solver = caught_running(service, gateway)
    waiting, [allowed] = queue_behind(gateway), redis.config_get("maxmemory").values()
    redis.config_set("maxmemory", 1)
    try:
        solver.kill()
        assert "full" in problem(gateway.post("/localize", json=one_tag()), 503)["detail"]
        assert attempts_to_succeed(gateway, [job_id, *waiting]) == [2, 1, 1, 1]
    finally:
        redis.config_set("maxmemory", allowed)


def test_a_lost_message_is_sent_again(service, gateway, redis):
    job_id, solver = caught_running(service, gateway)
    waiting = queue_behind(gateway)
    assert redis.delete(key("messages", "general"))
    solver.resume()
    assert attempts_to_succeed(gateway, [job_id, *waiting]) == [1, 1, 1, 1]
    assert service.event("job queued again", job_id=waiting[0])["cause"] == "message lost"


def test_a_job_that_keeps_killing_its_process_fails_and_the_others_go_on(service, gateway):
    job_id = gateway.submit(slow_job())
    waiting = queue_behind(gateway)
    for attempt in (1, 2, 3):
        solver_of(service, job_id, attempt).send_signal(signal.SIGKILL)
    job = gateway.ended(job_id)
    assert (job["status"], job["attempts"], job["error"]["code"]) == ("failed", 3, "worker_lost")
    assert "memory" in job["error"]["message"]
    assert attempts_to_succeed(gateway, waiting) == [1, 1, 1]
    assert all(line.startswith(("{", "Rangefix is ready")) for line in service.output().splitlines())


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can cap the memory of a running process")
def test_a_job_that_runs_out_of_memory_fails_and_the_others_go_on(service, gateway):
    gateway.solve(slow_job(0.05))
    lane, solver = service.part("general lane"), service.part("general solver")
    cap = solver.memory_info().vms + 100_000_000
    for process in (lane, solver):
        process.rlimit(psutil.RLIMIT_AS, (cap, psutil.RLIM_INFINITY))
    try:
        # One batch of its candidates takes 240 MB.
        job_id = gateway.submit(many_tags(1500, method="dsta", time_limit_s=5, dsta={"search_enforcement": 10_000}))
        waiting = queue_behind(gateway)
        job = gateway.ended(job_id)
        assert (job["status"], job["attempts"], job["error"]["code"]) == ("failed", 3, "out_of_memory")
        assert attempts_to_succeed(gateway, waiting) == [1, 1, 1]
    finally:
        for process in (lane, *lane.children()):
            process.rlimit(psutil.RLIMIT_AS, (psutil.RLIM_INFINITY, psutil.RLIM_INFINITY))


def test_a_live_window_does_not_wait_behind_long_jobs_or_whole_logs(service, gateway):
    long_job, solver = caught_running(service, gateway)
    log = gateway.submit(live_window(1200))
    with Client(service.url) as client:
        for readings, tags in ((80, 1), (400, 3)):
            assert len(client.localize(live_window(readings, tags), timeout=PATIENCE_S).positions) == tags
    assert [gateway.job(job_id)["status"] for job_id in (long_job, log)] == ["running", "queued"]
    solver.resume()


def test_a_solver_that_ignores_a_cancellation_is_killed(service, gateway):
    job_id, solver = caught_running(service, gateway, seconds=300)
    gateway.post(f"/jobs/{job_id}/cancel")
    assert attempts_to_succeed(gateway, queue_behind(gateway)) == [1, 1, 1]
    assert not is_alive(solver)


def test_the_solve_time_limit_caps_a_request_and_a_kill_backs_it(compiled, tmp_path):
    with serve(tmp_path, workers=1, lease_s=1, max_solve_s=1) as service, Gateway(service.url) as gateway:
        capped = gateway.solve(slow_job(600))
        assert "time_limit" in [warning["code"] for warning in capped["result"]["warnings"]]

        # The store is away for longer than a solver may take, and that wait is no solving.
        job_id, solver = caught_running(service, gateway)
        store = service.part("valkey-server")
        store.suspend()
        solver.resume()
        service.event("the job store is not answering")
        time.sleep(2)
        solver.suspend()  # so that the keeper is the first to find the store back
        store.resume()
        service.event("the job store is back")
        solver.resume()
        assert attempts_to_succeed(gateway, [job_id]) == [1]

        job_id, solver = caught_running(service, gateway)
        error = gateway.ended(job_id)["error"]
        assert (error["code"], "RANGEFIX_MAX_SOLVE_S" in error["message"]) == ("time_limit", True)
        eventually(lambda: not is_alive(solver), "the solver to be killed")


def test_everything_is_killed_at_once_and_started_again_on_the_same_folder(compiled, tmp_path):
    with serve(tmp_path, **SETTINGS) as first, Gateway(first.url) as gateway:
        finished = gateway.solve(one_tag())
        job_id, _ = caught_running(first, gateway)
        waiting = queue_behind(gateway)
    with serve(tmp_path, **SETTINGS) as second, Gateway(second.url) as gateway:
        assert attempts_to_succeed(gateway, [job_id, *waiting]) == [2, 1, 1, 1]
        assert gateway.job(finished["id"]) == finished
        assert len(set(gateway.accepted_and_finished())) == 1
