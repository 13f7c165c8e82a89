"""A store as format 1 left it, with a job in each status. Every release must open it, so never write it anew."""

import base64
import json
from pathlib import Path

import pytest

from tests.support.gateway import Gateway, position
from tests.support.processes import serve

SAMPLE = json.loads((Path(__file__).parent / "samples/store_format_1.json").read_text())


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
    ids, settings = SAMPLE["jobs"], {"api_keys": "sample-key", "workers": 1, "lease_s": 2}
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
