"""Sending, following, stopping and forgetting jobs, on a real service."""

import re
import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.gateway import many_tags, one_tag, position, problem, slow_job
from tests.support.processes import eventually


def test_a_posted_network_is_accepted_then_solved(gateway):
    reply = gateway.post("/localize", json=one_tag((5, 2)))
    accepted = reply.json()
    assert (reply.status_code, accepted["status"], accepted["result"]) == (202, "queued", None)
    assert reply.headers["location"] == f"/jobs/{accepted['id']}"
    assert uuid.UUID(accepted["id"]).version == 4

    job = gateway.get(reply.headers["location"], params={"wait": 60}).json()
    assert position(job) == pytest.approx([5, 2], abs=1e-6)
    assert (job["attempts"], job["error"]) == (1, None)
    assert job["progress"]["objective"] == job["result"]["objective"]
    assert gateway.get(f"/jobs/{job['id']}/trace").json() == {"trace": job["result"]["trace"]}


def test_wait_gives_200_for_a_job_that_ends_in_time_and_202_for_one_that_does_not(gateway):
    quick = gateway.post("/localize?wait=60", json=one_tag())
    assert quick.status_code == 200
    assert position(quick.json()) == pytest.approx([3, 4], abs=1e-6)

    slow = gateway.post("/localize?wait=0.2", json=slow_job())
    gateway.submitted.append(slow.json()["id"])
    assert (slow.status_code, slow.json()["finished_at"]) == (202, None)


@pytest.mark.parametrize("wait", ["61", "-1", "soon", "nan"])
def test_a_bad_wait_is_named(gateway, wait):
    assert "`wait`" in problem(gateway.post(f"/localize?wait={wait}", json=one_tag()), 422)["detail"]


def test_a_large_result_arrives_whole(gateway):
    job = gateway.solve(many_tags(2500))
    assert [entry["id"] for entry in job["result"]["positions"]] == [f"tag{k}" for k in range(2500)]
    assert gateway.get(f"/jobs/{job['id']}/trace").json()["trace"] == job["result"]["trace"]


def test_a_running_job_shows_its_progress_and_trace(gateway):
    job_id = gateway.submit(slow_job())
    job = gateway.when(job_id, lambda job: job["progress"])
    assert (job["status"], job["progress"]["stage"]) == ("running", "dsta")
    assert gateway.get(f"/jobs/{job_id}/trace").json()["trace"][0]["stage"] == "dsta"


def test_cancelling_frees_the_solver_and_is_harmless_to_repeat(gateway, service):
    job_id = gateway.submit(slow_job())
    solver = service.event("job started", job_id=job_id)["pid"]
    first, second = (gateway.post(f"/jobs/{job_id}/cancel").json() for _ in range(2))
    assert (first["status"], first["result"]) == ("cancelled", None)
    assert second == first
    assert service.event("job let go: it was cancelled, deleted or taken over", job_id=job_id)["pid"] == solver


def test_cancelling_leaves_a_finished_job_as_it_is(gateway):
    job = gateway.solve(one_tag())
    assert gateway.post(f"/jobs/{job['id']}/cancel").json() == job


def test_a_one_tag_job_passes_long_solves_and_their_queue(gateway):
    *solving, waiting = (gateway.submit(slow_job()) for _ in range(3))
    for job_id in solving:
        gateway.running(job_id)
    assert position(gateway.solve(one_tag())) == pytest.approx([3, 4], abs=1e-6)
    assert [gateway.job(job_id)["status"] for job_id in (*solving, waiting)] == ["running", "running", "queued"]

    cancelled = gateway.post(f"/jobs/{waiting}/cancel").json()
    assert (cancelled["status"], cancelled["attempts"]) == ("cancelled", 0)


def test_a_deleted_job_is_stopped_and_forgotten(gateway, service):
    job_id = gateway.submit(slow_job())
    gateway.running(job_id)
    assert gateway.delete(f"/jobs/{job_id}").status_code == 204
    service.event("job let go: it was cancelled, deleted or taken over", job_id=job_id)
    problem(gateway.get(f"/jobs/{job_id}"), 404)
    problem(gateway.delete(f"/jobs/{job_id}"), 404)
    assert job_id not in gateway.get("/jobs").text


@pytest.mark.parametrize("job_id", [uuid.UUID(int=0), "nonsense", f"{uuid.UUID(int=0)}:request"], ids=str)
@pytest.mark.parametrize("route", ["GET ", "GET /trace", "GET /map.svg", "POST /cancel", "DELETE "])
def test_an_unknown_job_is_404(gateway, job_id, route):
    method, path = route.split(" ")
    assert "no such job" in problem(gateway.request(method, f"/jobs/{job_id}{path}"), 404)["detail"]


def test_an_unknown_route_or_method_is_a_problem_too(gateway):
    problem(gateway.get("/locate"), 404)
    problem(gateway.get("/localize"), 405)


def test_the_list_is_newest_first_in_pages_without_results(gateway):
    sent = [gateway.solve(one_tag())["id"] for _ in range(5)]
    first = gateway.get("/jobs", params={"limit": 3}).json()
    gateway.submit(one_tag())  # a newcomer must not shift the next page
    second = gateway.get("/jobs", params={"limit": 2, "cursor": first["next_cursor"]}).json()
    jobs = first["jobs"] + second["jobs"]
    assert [job["id"] for job in jobs] == sent[::-1]
    assert {(job["status"], job["result"]) for job in jobs} == {("succeeded", None)}


def test_an_idempotency_key_gives_one_job_even_to_simultaneous_posts(gateway):
    key = {"Idempotency-Key": uuid.uuid4().hex}
    with ThreadPoolExecutor(8) as pool:
        replies = list(pool.map(lambda _: gateway.post("/localize?wait=60", json=one_tag(), headers=key), range(8)))
    [job_id] = {reply.json()["id"] for reply in replies}
    other = one_tag((1, 1))
    assert "Idempotency-Key" in problem(gateway.post("/localize", json=other, headers=key), 422)["detail"]

    gateway.delete(f"/jobs/{job_id}")
    assert gateway.post("/localize", json=other, headers=key).status_code == 202


def test_errors_point_at_their_fields_and_number_at_most_20(gateway):
    request = one_tag()
    request["measurements"][2]["distance"] = "far"
    [error] = problem(gateway.post("/localize", json=request), 422)["errors"]
    assert error["pointer"] == "/measurements/2/distance"
    assert "far" in error["detail"]

    flood = one_tag(**{f"option{k}": k for k in range(50)})
    assert len(problem(gateway.post("/localize", json=flood), 422)["errors"]) == 20


def test_metrics_and_logs_follow_a_job(gateway, service):
    eventually(lambda: len(set(gateway.accepted_and_finished())) == 1, "earlier jobs to end")
    before = gateway.metrics()
    job_id = gateway.solve(one_tag())["id"]
    after = gateway.metrics()
    counted = ("jobs_accepted_total", "jobs_finished_total succeeded", "job_wait_seconds_count")
    for name in (*counted, "job_solve_seconds_count", "job_solve_seconds_bucket +Inf"):
        assert after[name] == before[name] + 1
    assert (after["queue_depth quick"], after["jobs_running"], after["workers_ready"]) == (0, 0, 1)
    assert service.event("job accepted", job_id=job_id)["lane"] == "quick"
    assert service.event("job finished", job_id=job_id)["status"] == "succeeded"


def test_the_docs_page_needs_no_other_site_and_its_example_runs(gateway):
    assets = re.findall(r'(?:src|href)="([^"]+)"', gateway.get("/docs").text)
    assert assets
    for path in assets:
        assert path.startswith("/")
        assert gateway.get(path).status_code == 200

    body = gateway.get("/openapi.json").json()["paths"]["/localize"]["post"]["requestBody"]
    job = gateway.solve(body["content"]["application/json"]["example"])
    assert position(job) == pytest.approx([8, 6], abs=1)
