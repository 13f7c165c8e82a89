import uuid
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

import rangefix
from rangefix._inputs.validation import parse_request
from rangefix_worker.store.contents import open_request
from tests.support.gateway import one_tag, slow_job
from tests.support.made_up_results import calibrated_site, drive
from tests.support.processes import api_alone
from tests.support.scripted_server import HANG_UP, scripted
from tests.support.store import Store


@pytest.fixture
def client(service_url):
    with rangefix.Client(service_url) as client:
        yield client


@pytest.fixture(scope="module")
def queue_alone():
    """A client of an API with no worker, and its store."""
    with api_alone() as (api, server), rangefix.Client(api.url) as client, Store(server.url) as store:
        yield client, store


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


def test_jobs_are_listed_over_several_pages_and_deleted(queue_alone, monkeypatch):
    monkeypatch.setattr("rangefix._client._PAGE_JOBS", 2)
    client, _ = queue_alone
    ids = [job.id for job in client.jobs()]
    for _ in range(5):
        ids.insert(0, client.submit(one_tag()).id)
    assert [job.id for job in client.jobs()] == ids
    assert [job.id for job in client.jobs(limit=3)] == ids[:3]
    client.delete(ids[0])
    assert [job.id for job in client.jobs()] == ids[1:]
    with pytest.raises(rangefix.JobNotFoundError):
        client.delete(ids[0])


@pytest.mark.parametrize("made_up", [drive, calibrated_site])
def test_a_request_s_digits_and_a_result_s_tracks_and_calibration_pass_through_the_store_whole(queue_alone, made_up):
    client, store = queue_alone
    request, result = one_tag() | {"signal_speed": 343, "calibration": {"offset": 0.1}}, made_up()[1]
    request["measurements"] += [
        {
            "from": "tag",
            "to": name,
            "arrival": f"1700000000.00{k}456789012345",
            "time": "2030-01-01T00:00:00.123456789Z",
        }
        for k, name in enumerate("abc")
    ]
    lease = store.claim(client.submit(request).id)
    assert open_request(store.worker.request(lease)) == parse_request(request)
    store.worker.succeed(lease, result)
    assert client.wait(lease.job_id).model_dump(mode="json") == result.model_dump(mode="json")


def test_an_unknown_job_is_not_found(client):
    with pytest.raises(rangefix.JobNotFoundError):
        client.wait(str(uuid.uuid4()))
