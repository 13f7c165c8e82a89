"""What Rangefix 0.1.0 stored, and its client. Every release must work with them, so never write the samples anew.

`store_format_1.json` has the keys of a job in each status. `release_0.1.0_data.zip` is a data folder as that release
left it, with what it answered for each job. `release_0.1.0_client.zip` holds the modules of its client, unchanged.
"""

import base64
import json
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from redis import Redis

from rangefix_worker.settings import LONGEST_KEEP_S
from tests.support.gateway import Gateway, one_tag, position, problem, slow_job
from tests.support.processes import serve

SAMPLES = Path(__file__).parent / "samples"
SAMPLE = json.loads((SAMPLES / "store_format_1.json").read_text())

GATEWAY_OF_THE_RELEASE = """
import json, sys
archive, url, quick, slow = sys.argv[1:]
sys.path.insert(0, archive)
import rangefix
assert rangefix.__file__.startswith(archive)

def raised(call, *arguments, **options):
    try:
        call(*arguments, **options)
    except rangefix.RangefixError as error:
        return type(error).__name__

with rangefix.Client(url) as client:
    job = client.submit(json.loads(slow))
    print(
        [round(x, 6) for x in client.localize(json.loads(quick)).positions[0].position],
        raised(client.wait, job.id, timeout=0.1),
        client.cancel(job.id).status,
        raised(client.wait, job.id),
        raised(client.job, "unknown"),
        raised(client.localize, {"measurements": []}),
    )
"""


def load(redis, keys):
    writers = {
        "string": redis.set,
        "base64": lambda name, text: redis.set(name, base64.b64decode(text)),
        "hash": lambda name, fields: redis.hset(name, mapping=fields),
        "zset": redis.zadd,
        "set": lambda name, members: redis.sadd(name, *members),
        "list": lambda name, entries: redis.rpush(name, *entries),
    }
    for name, entry in keys.items():
        [(kind, content)] = entry.items()
        writers[kind](name, content)


def test_jobs_of_format_1_are_read_and_finished(compiled, valkey, tmp_path):
    load(valkey.redis, SAMPLE["keys"])
    ids, settings = SAMPLE["jobs"], {"api_keys": "sample-key", "workers": 1, "lease_s": 2, "keep_s": LONGEST_KEEP_S}
    with serve(tmp_path, redis_url=valkey.url, **settings) as service, Gateway(service.url, "sample-key") as gateway:
        assert [job["id"] for job in gateway.get("/jobs").json()["jobs"]] == list(ids.values())[::-1]
        assert position(gateway.job(ids["succeeded"])) == pytest.approx([3, 4], abs=1e-6)
        assert "tag" in gateway.get(f"/jobs/{ids['succeeded']}/map.svg").raise_for_status().text
        again = gateway.post("/localize", content=SAMPLE["posted"], headers={"Idempotency-Key": "sample"})
        assert again.json()["id"] == ids["succeeded"]

        assert gateway.job(ids["failed"])["error"]["code"] == "worker_lost"
        assert gateway.job(ids["cancelled"])["status"] == "cancelled"
        assert gateway.get(f"/jobs/{ids['cancelled']}/trace").json()["trace"][0]["stage"] == "dsta"
        resumed = [gateway.ended(ids[status]) for status in ("running", "queued")]
        assert [(job["status"], job["attempts"]) for job in resumed] == [("succeeded", 2), ("succeeded", 1)]


def is_within(old, new):
    """A later release may add fields, but changes none."""
    if isinstance(old, dict):
        return all(is_within(value, new[name]) for name, value in old.items())
    return old == new


def test_a_data_folder_of_the_release_opens_whole_and_its_results_count_as_unread(compiled, short_folder):
    with zipfile.ZipFile(SAMPLES / "release_0.1.0_data.zip") as archive:
        archive.extractall(short_folder)
    sample = json.loads((short_folder / "jobs.json").read_text())
    settings = {"api_keys": "sample-key", "workers": 1, "keep_s": LONGEST_KEEP_S, "keep_delivered_s": 0}
    with serve(short_folder, **settings) as service, Gateway(service.url, "sample-key") as gateway:
        assert len(gateway.get("/jobs").json()["jobs"]) == 6
        with Redis(unix_socket_path=str(short_folder / "data/valkey.sock")) as redis:
            redis.config_set("maxmemory", 1)
            problem(gateway.post("/localize", json=one_tag()), 503)
            assert all(is_within(job, gateway.job(job["id"])) for job in sample["ended"])
            redis.config_set("maxmemory", 0)
        again = gateway.post("/localize", content=sample["posted"], headers={"Idempotency-Key": "sample"})
        assert again.json()["id"] == sample["ended"][0]["id"]
        assert gateway.get(f"/jobs/{sample['ended'][1]['id']}/positions.geojson").json()["features"]
        assert [gateway.ended(job_id)["status"] for job_id in sample["waiting"]] == ["succeeded"] * 2


def test_the_client_of_the_release_works(service_url):
    arguments = [SAMPLES / "release_0.1.0_client.zip", service_url, json.dumps(one_tag()), json.dumps(slow_job(60))]
    printed = subprocess.check_output([sys.executable, "-c", GATEWAY_OF_THE_RELEASE, *arguments], text=True)
    assert printed == "[3.0, 4.0] WaitTimeoutError cancelled JobFailedError JobNotFoundError InvalidRequestError\n"
