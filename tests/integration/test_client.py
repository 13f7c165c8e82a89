import uuid
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

import rangefix
from tests.support.gateway import one_tag, slow_job
from tests.support.processes import api_alone
from tests.support.scripted_server import HANG_UP, scripted


@pytest.fixture
def client(service_url):
    with rangefix.Client(service_url) as client:
        yield client


def test_the_service_and_the_library_give_the_same_positions(client):
    result = client.localize(one_tag(at=(3, 4)))
    assert result.positions[0].position == pytest.approx([3, 4], abs=1e-6)
    assert result.positions == rangefix.localize(one_tag(at=(3, 4))).positions


def test_threads_share_a_client(client):
    with ThreadPoolExecutor(4) as pool:
        results = pool.map(client.localize, [one_tag(at=(x, 4)) for x in range(1, 9)])
        assert [result.positions[0].position[0] for result in results] == pytest.approx(range(1, 9), abs=1e-6)


def test_a_job_outlives_a_timeout_and_can_be_followed_and_cancelled(client):
    job = client.submit(slow_job(60))
    with pytest.raises(rangefix.WaitTimeoutError) as late:
        client.wait(job.id, timeout=0.1)
    assert late.value.job_id == job.id

    with pytest.raises(rangefix.JobFailedError) as ended:
        client.wait(job.id, on_progress=lambda seen: seen.progress and client.cancel(seen.id))
    assert ended.value.code == "cancelled"
    assert client.cancel(job.id).status == client.job(job.id).status == "cancelled"


def test_a_reply_lost_on_the_way_makes_no_second_job(service_url):
    accepted = []

    def relay(call):
        headers = {name: call.headers[name] for name in ("Content-Type", "Content-Encoding", "Idempotency-Key")}
        reply = httpx.post(service_url + call.path, content=call.body, headers=headers, trust_env=False, timeout=60)
        accepted.append(reply.json()["id"])
        return HANG_UP if len(accepted) == 1 else (reply.status_code, {}, reply.text)

    with scripted(relay) as (url, _), rangefix.Client(url) as client:
        job = client.submit(one_tag() | {"note": "long enough to be packed " * 1000})
    assert accepted == [job.id, job.id]


def test_a_key_of_the_callers_own_names_one_request(client):
    key = uuid.uuid4().hex
    assert client.submit(one_tag(), idempotency_key=key).id == client.submit(one_tag(), idempotency_key=key).id
    with pytest.raises(rangefix.InvalidRequestError, match="another request"):
        client.submit(one_tag(at=(5, 5)), idempotency_key=key)


def test_a_bad_request_is_the_same_error_from_the_service_and_the_library(client):
    request = one_tag()
    request["measurements"][2]["distance"] = "far"
    errors = []
    for localize in (client.localize, rangefix.localize):
        with pytest.raises(rangefix.InvalidRequestError) as raised:
            localize(request)
        errors.append(raised.value.errors)
    assert errors[0] == errors[1]
    assert errors[0][0].pointer == "/measurements/2/distance"


def test_jobs_are_listed_over_several_pages_and_deleted(monkeypatch):
    monkeypatch.setattr("rangefix._client._PAGE_JOBS", 2)
    with api_alone() as (api, _), rangefix.Client(api.url) as client:
        ids = [client.submit(one_tag()).id for _ in range(5)][::-1]
        assert [job.id for job in client.jobs()] == ids
        assert [job.id for job in client.jobs(limit=3)] == ids[:3]
        client.delete(ids[0])
        assert [job.id for job in client.jobs()] == ids[1:]
        with pytest.raises(rangefix.JobNotFoundError):
            client.delete(ids[0])


def test_an_unknown_job_is_not_found(client):
    with pytest.raises(rangefix.JobNotFoundError):
        client.wait(str(uuid.uuid4()))
