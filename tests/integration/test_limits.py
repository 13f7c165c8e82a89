"""Requests past a limit are refused by name, and large ones do not get in others' way."""

import gzip
import http.client
import io
import json
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import openpyxl
import psutil
import pytest

from rangefix_worker.store.schema import key
from tests.support.gateway import Gateway, many_tags, one_tag, problem
from tests.support.processes import PATIENCE_S, api_alone

MB = 1_000_000
SMALL_LIMITS = {
    "max_body_bytes": 50_000,
    "max_nodes": 20,
    "max_measurements": 100,
    "max_nesting": 6,
    "max_id_length": 10,
    "max_dsta_iterations": 5000,
    "max_search_enforcement": 100,
    "max_waiting_jobs": 3,
}
PAST_SMALL_LIMITS = {
    "body": (one_tag() | {"note": "x" * 50_000}, 413, "50,000 bytes"),
    "nodes": (many_tags(17), 413, "20 nodes"),
    "measurements": (one_tag() | {"measurements": one_tag()["measurements"] * 26}, 413, "100 measurements"),
    "nesting": (one_tag() | {"note": [[[[[[1]]]]]]}, 413, "6 deep"),
    "id length": (one_tag(tag="x" * 11), 422, "id length is 10"),
    "iterations": (one_tag(dsta={"iterations": 5001}), 422, "5,000 iterations"),
    "candidates": (one_tag(dsta={"search_enforcement": 101}), 422, "100 candidates"),
}


def swollen_workbook():
    """A small xlsx file whose sheet unpacks to more than the limit."""
    plain, packed = io.BytesIO(), io.BytesIO()
    openpyxl.Workbook().save(plain)
    with (
        zipfile.ZipFile(plain) as source,
        zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target,
    ):
        for name in source.namelist():
            target.writestr(name, source.read(name) + (b" " * 129 * MB if "sheet1" in name else b""))
    return {"files": {"measurements": ("ranges.xlsx", packed.getvalue())}}


ROW = b'{"from":1,"to":2,"distance":3}'
PAST_DEFAULT_LIMITS = {
    "chunks": (lambda: {"content": (b" " * MB for _ in range(129))}, "128 MB"),
    "gzip": (lambda: {"content": gzip.compress(b" " * MB) * 2000}, "128 MB"),
    "xlsx": (swollen_workbook, "128 MB"),
    "measurements": (lambda: {"content": b'{"measurements":[%b]}' % b",".join([ROW] * 2_000_001)}, "2,000,000"),
    "nesting": (lambda: {"content": b"[" * 10 * MB}, "nest"),
}


@pytest.fixture(scope="module")
def strict_api():
    with api_alone(api_keys="first,second", **SMALL_LIMITS) as (api, _):
        yield api


@pytest.fixture(scope="module")
def parts():
    """An API with the default limits, and its store. On Linux it and its helpers have 400 MB each to spare."""
    with api_alone() as (api, store):
        if sys.platform == "linux":
            api.process.rlimit(psutil.RLIMIT_DATA, (api.process.memory_info().data + 400 * MB,) * 2)
        yield api, store


@pytest.fixture
def gateway(parts):
    with Gateway(parts[0].url) as caller:
        yield caller


@pytest.mark.parametrize(("body", "status", "limit"), PAST_SMALL_LIMITS.values(), ids=PAST_SMALL_LIMITS)
def test_each_limit_is_a_setting_that_its_refusal_names(strict_api, body, status, limit):
    with Gateway(strict_api.url, "first") as gateway:
        assert limit in problem(gateway.post("/localize", json=body), status)["detail"]


def test_too_many_waiting_jobs_give_429_to_that_key_alone(strict_api):
    with Gateway(strict_api.url, "first") as gateway, Gateway(strict_api.url, "second") as other:
        retry = {"json": one_tag(), "headers": {"Idempotency-Key": "early"}}
        early = gateway.post("/localize", **retry).json()["id"]
        gateway.submit(one_tag())
        gateway.submit(many_tags(16))
        assert "3 for each key" in problem(gateway.post("/localize", json=one_tag()), 429)["detail"]
        assert gateway.post("/localize", **retry).json()["id"] == early
        other.submit(one_tag())
        gateway.post(f"/jobs/{early}/cancel")
        gateway.submit(one_tag())


@pytest.mark.parametrize(("post", "limit"), PAST_DEFAULT_LIMITS.values(), ids=PAST_DEFAULT_LIMITS)
def test_a_huge_request_is_refused_under_a_cap_on_memory(gateway, post, limit):
    assert limit in problem(gateway.post("/localize", **post()), 413)["detail"]
    gateway.submit(one_tag())


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can cap the memory of a running process")
def test_a_request_within_the_limits_but_beyond_the_memory_gives_503(gateway):
    reply = gateway.post("/localize", content=b'{"measurements":[%b]}' % b",".join([ROW] * 2_000_000))
    assert "memory" in problem(reply, 503)["detail"]
    gateway.submit(many_tags(1000))


def begin_upload(api, size):
    connection = http.client.HTTPConnection(api.url.removeprefix("http://"), timeout=PATIENCE_S)
    connection.request("POST", "/localize", headers={"Content-Length": str(size)})
    return closing(connection)


def test_a_declared_size_is_refused_before_the_body_is_sent(parts):
    with begin_upload(parts[0], 128 * MB + 1) as upload, upload.getresponse() as reply:
        assert (reply.status, b"128 MB" in reply.read()) == (413, True)


def test_others_are_served_while_a_large_request_arrives_and_while_it_is_read(parts, gateway):
    def others_are_served():
        assert gateway.get("/healthz").status_code == 200
        gateway.submit(one_tag())
        assert gateway.post("/localize", content=gzip.compress(json.dumps(one_tag()).encode())).status_code == 202

    api, body = parts[0], json.dumps(many_tags(25_000)).encode()
    with begin_upload(api, len(body)) as upload, ThreadPoolExecutor(1) as pool:
        upload.send(body[:-1])
        others_are_served()

        # The idle helper that will take the large request is frozen, so that reading it lasts as long as need be.
        helpers = api.process.children()
        for helper in helpers:
            helper.suspend()
        try:
            upload.send(body[-1:])
            reply = pool.submit(upload.getresponse)
            assert gateway.get("/healthz").status_code == 200
            gateway.submit(one_tag())
            assert not reply.done()
        finally:
            for helper in helpers:
                helper.resume()
        with reply.result() as accepted:
            assert accepted.status == 202


def test_polling_does_not_load_the_request(parts, gateway):
    def bytes_read():
        return redis.info("stats")["total_net_output_bytes"]

    redis, job_id = parts[1].redis, gateway.submit(many_tags(10_000))
    before = bytes_read()
    for path in (f"/jobs/{job_id}", f"/jobs/{job_id}?wait=0.05", f"/jobs/{job_id}/trace"):
        assert gateway.get(path).status_code == 200
    assert bytes_read() - before < redis.strlen(key("job", job_id, "request")) / 10
