"""A store that someone else runs: with failovers, a user of few rights, and TLS. On Valkey, and on Redis."""

import asyncio
import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from rangefix_worker.store import inspection, watcher
from tests.support.gateway import Gateway, one_tag, position, problem, slow_job
from tests.support.processes import PATIENCE_S, REDIS, VALKEY, Rangefix, Valkey, eventually, free_port, serve
from tests.support.replicated import Replicated
from tests.support.store import Store, result

PROJECT = Path(__file__).parents[2]
[LEAST_ACL] = re.findall(r"\nuser rangefix (.*?)\n```", (PROJECT / "docs/deployment.md").read_text(), re.DOTALL)
PASSWORD = "s3cret-word"

needs_redis = pytest.mark.skipif(not REDIS, reason="needs redis-server on PATH")
on_both = pytest.mark.parametrize("program", [VALKEY, pytest.param(REDIS, marks=needs_redis)], ids=["Valkey", "Redis"])


def user(*changes):
    """A server's options for the user of the docs, with these changes."""
    return ["--user", "rangefix", *LEAST_ACL.replace("PASSWORD", PASSWORD).split(), *changes]


def as_user(url):
    return url.replace("://", f"://rangefix:{PASSWORD}@")


def warnings(running):
    return [line for line in running.output().splitlines() if re.search('"level": "(warning|error)"|Traceback', line)]


def solved(gateway):
    reply = gateway.post("/localize?wait=60", json=one_tag())
    return reply.status_code == 200 and position(reply.json()) == pytest.approx([3, 4], abs=1e-6)


def test_the_acl_of_the_docs_has_what_the_scripts_call_and_no_more():
    scripts = (PROJECT / "worker").rglob("*.lua")
    called = {name.lower() for path in scripts for name in re.findall(r"redis\.p?call\('(\w+)", path.read_text())}
    needed = {call[0] for call in inspection.NEEDED_CALLS}
    assert needed == called - {"info", "publish"} | {"brpop", "evalsha", "ping"}
    optional = {"info", "publish", "subscribe", "select"}
    assert set(re.findall(r"\+(\S+)", LEAST_ACL)) == needed | optional | {"eval"}


@on_both
def test_with_the_least_acl_the_service_works_and_follows_two_failovers(compiled, short_folder, program):
    with (
        Replicated(short_folder, *user(), program=program) as store,
        serve(short_folder, redis_url=as_user(store.url), workers=1) as service,
        Gateway(service.wait_until_ready().url) as gateway,
        ThreadPoolExecutor(4) as pool,
    ):
        assert all(pool.map(solved, [gateway] * 8))  # which opens several connections to the first primary
        assert warnings(service) == []
        running = gateway.running(gateway.submit(slow_job()))["id"]
        for _ in range(2):
            store.fail_over()
            assert all(pool.map(solved, [gateway] * 8))
            beat = store.primary.redis.zscore("rangefix:leases", running)
            eventually(lambda beat=beat: store.primary.redis.zscore("rangefix:leases", running) > beat, "the keeper")
        assert gateway.post(f"/jobs/{running}/cancel").json()["attempts"] == 1
        assert gateway.delete(f"/jobs/{running}").status_code == 204
        assert len(set(gateway.accepted_and_finished())) == 1
        denied = {entry["object"] for server in (store.primary, store.replica) for entry in server.redis.acl_log()}
        assert {name for name in denied if not name.startswith("client")} == set()  # redis-py can do without


def test_a_former_primary_that_hears_nothing_is_left_even_by_readers_and_waiters(short_folder, monkeypatch):
    monkeypatch.setattr(watcher, "_LOOK_AGAIN_S", 0.1)

    async def wait_across_a_failover():
        waiters = watcher.Watcher(store.api)
        listening = asyncio.create_task(waiters.listen())
        await asyncio.to_thread(eventually, servers.primary.redis.pubsub_channels)
        await store.api.census()  # which leaves a connection to the first primary in the pool
        servers.fail_over()
        servers.replica.redis.replicaof("127.0.0.1", free_port())
        lease = await asyncio.to_thread(lambda: other.claim(other.create()))
        waiting = asyncio.create_task(waiters.wait("owner", lease.job_id, PATIENCE_S))
        await asyncio.sleep(0.1)
        other.worker.succeed(lease, result(1))
        record = await waiting
        await asyncio.to_thread(eventually, servers.primary.redis.pubsub_channels)
        listening.cancel()
        await asyncio.wait([listening])
        return record

    with Replicated(short_folder) as servers, Store(servers.url) as store, Store(servers.url) as other:
        assert store.run(wait_across_a_failover()).job.status == "succeeded"


@on_both
def test_without_the_rights_to_publish_and_to_info_every_answer_is_true(compiled, short_folder, program):
    with (
        Valkey(short_folder, *user("resetchannels", "-info"), program=program) as store,
        serve(short_folder, redis_url=as_user(store.url), workers=1, api_keys="one,two") as service,
        Gateway(service.wait_until_ready().url, "one") as gateway,
    ):
        assert solved(gateway)
        job_id = gateway.running(gateway.submit(slow_job()))["id"]
        looks = store.redis.info("commandstats")["cmdstat_hgetall"]["calls"]
        gateway.get(f"/jobs/{job_id}?wait=0.5")
        assert store.redis.info("commandstats")["cmdstat_hgetall"]["calls"] > looks + 10  # it polls
        assert gateway.post(f"/jobs/{job_id}/cancel").raise_for_status().json()["status"] == "cancelled"
        assert len(service.events("job finished", status="succeeded")) == 1
        assert gateway.metrics()["store_memory_bytes"] > 0
        no_channel, no_info = warnings(service)
        assert "&rangefix:*" in no_channel
        assert "could not check" in no_info


@on_both
def test_a_user_that_would_leave_jobs_half_written_stops_the_start(short_folder, program):
    with (
        Valkey(short_folder, *user("-zincrby", "-linsert"), program=program) as store,
        Rangefix(short_folder, "worker", redis_url=as_user(store.url)) as worker,
    ):
        assert worker.process.wait(PATIENCE_S) == 1
        assert worker.output().endswith("Add these to its ACL: +linsert +zincrby\n")


@needs_redis
@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl on PATH to make a certificate")
def test_tls_works_in_celery_s_spelling_and_a_bad_certificate_is_named(compiled, short_folder):
    key, certificate, port = short_folder / "key", short_folder / "certificate", free_port()
    command = "openssl req -x509 -newkey ed25519 -nodes -subj /CN=store -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*command.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    tls = ["--tls-port", port, "--tls-key-file", key, "--tls-cert-file", certificate, "--tls-auth-clients", "no"]
    url = as_user(f"rediss://127.0.0.1:{port}/1?ssl_cert_reqs=CERT_REQUIRED")
    with (
        Valkey(short_folder, "--bind", "127.0.0.1", *tls, *user(), program=REDIS),
        serve(short_folder, redis_url=f"{url}&ssl_ca_certs={certificate}", workers=1) as trusting,
        Rangefix(short_folder, "api", "--port", 0, redis_url=url) as doubting,
        Gateway(trusting.url) as gateway,
        Gateway(doubting.wait_until_ready("/healthz").url) as refused,
    ):
        assert solved(gateway)
        problem(refused.get("/jobs"), 503)
        assert "CERTIFICATE_VERIFY_FAILED" in doubting.event("the job store cannot be used yet")["reason"]
        assert "CERTIFICATE_VERIFY_FAILED" in doubting.event("request refused")["cause"]
        assert PASSWORD not in trusting.output() + doubting.output()
