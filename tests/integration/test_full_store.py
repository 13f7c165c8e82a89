"""A store that runs out of memory or of disk. The tests settle the jobs themselves, in place of a worker."""

import base64
import http.client
import os
import random
import sys
from contextlib import closing, suppress
from pathlib import Path

import pytest
from redis import Redis

from rangefix._models.result import Notice
from rangefix_service.disk import RESERVE_BYTES
from rangefix_worker.store.schema import key
from tests.support.gateway import Gateway, one_tag, problem
from tests.support.processes import CAN_MOUNT, RANGEFIX, api_alone, eventually, serve
from tests.support.store import Store, result

SMALL_STORE = ("--maxmemory", "6mb", "--appendfsync", "no")


def noise(size):
    """Text that takes about so many bytes, also when it is packed."""
    return base64.b64encode(random.Random(size).randbytes(size)).decode()


BULKY = one_tag() | {"note": noise(20_000)}


def send_until_refused(gateway, store, *, fetch, most=500):
    """Returns the jobs that were accepted, and the refusal if one came."""
    ids = []
    while len(ids) < most:
        reply = gateway.post("/localize", json=BULKY)
        if reply.status_code != 202:
            return ids, reply
        ids.append(reply.json()["id"])
        store.worker.succeed(store.claim(ids[-1]), result(1))
        if fetch:
            gateway.job(ids[-1])
    return ids, None


def listed(gateway):
    ids, page = [], {"next_cursor": ""}
    while page["next_cursor"] is not None:
        page = gateway.get("/jobs", params={"limit": 200, "cursor": page["next_cursor"]}).json()
        ids += [job["id"] for job in page["jobs"]]
    return ids[::-1]


def test_a_key_that_fetches_its_results_never_stops_and_one_that_does_not_leaves_room():
    with (
        api_alone(*SMALL_STORE, api_keys="busy,quiet", keep_delivered_s=0) as (api, server),
        Store(server.url) as store,
        Gateway(api.url, "busy") as busy,
        Gateway(api.url, "quiet") as quiet,
    ):
        [unread], _ = send_until_refused(quiet, store, fetch=False, most=1)
        assert quiet.get(f"/jobs/{unread}/positions.csv").is_success  # which is not the whole result
        waiting = busy.submit(one_tag())
        sent, refusal = send_until_refused(busy, store, fetch=True, most=300)
        [first, *kept] = listed(busy)
        assert (refusal, first, listed(quiet)) == (None, waiting, [unread])
        assert 50 < len(kept) < 300
        assert set(sent[-50:]) <= set(kept)
        assert busy.metrics()["jobs_dropped_total delivered"] == 300 - len(kept)

        hoarded, refusal = send_until_refused(busy, store, fetch=False)
        assert "share" in problem(refusal, 429)["detail"]
        assert listed(busy) == [waiting, *hoarded]
        assert send_until_refused(quiet, store, fetch=False, most=10)[1] is None
        assert (busy.metrics()["accepting_jobs"], busy.metrics()["keys_at_share"]) == (1, 1)

        send_until_refused(quiet, store, fetch=False)
        eventually(lambda: quiet.post("/localize", json=one_tag()).status_code == 429, "even a small job's refusal")
        assert "full" in problem(busy.get("/readyz"), 503)["detail"]


@pytest.mark.parametrize("keep_delivered_s", [3600, "never"])
def test_a_store_with_nothing_to_drop_says_so_until_jobs_are_deleted(keep_delivered_s):
    with (
        api_alone(*SMALL_STORE, keep_delivered_s=keep_delivered_s) as (api, server),
        Store(server.url) as store,
        Gateway(api.url) as gateway,
    ):
        store.worker.heartbeat("a worker", [])
        # Deleting them must free well over the excess: each new connection or command costs the store tens of kB.
        ids, _ = send_until_refused(gateway, store, fetch=True, most=40)
        server.redis.config_set("maxmemory", server.redis.info()["used_memory"] - 250_000)
        assert "full" in problem(gateway.post("/localize", json=one_tag()), 503)["detail"]
        assert "full" in problem(gateway.get("/readyz"), 503)["detail"]
        metrics = gateway.metrics()
        assert metrics["store_memory_bytes"] > metrics["store_memory_limit_bytes"] > metrics["accepting_jobs"] == 0
        assert listed(gateway) == ids

        for job_id in ids:
            gateway.delete(f"/jobs/{job_id}")
        ready = gateway.get("/readyz")
        assert ready.status_code == 200, ready.text
        gateway.submit(one_tag())


def test_only_a_result_that_was_sent_to_its_end_may_be_dropped_and_not_for_a_job_that_cannot_fit():
    def begin(path):
        connection = http.client.HTTPConnection(api.url.removeprefix("http://"))
        connection.request("GET", path)
        return closing(connection)

    def delivered():
        gateway.get("/metrics")  # which has the API note them
        return {job_id.decode() for job_id in server.redis.zrange(key("owner", "open", "delivered"), 0, -1)}

    with api_alone(keep_delivered_s=0) as (api, server), Store(server.url) as store, Gateway(api.url) as gateway:
        small, large = gateway.submit(one_tag()), gateway.submit(one_tag())
        with begin(f"/jobs/{small}?wait=60"):
            gateway.job(small)
        gateway.job(small)  # by when the API has seen the first caller leave
        store.worker.succeed(store.claim(small), result(1))
        long_text = Notice(code="note", message=noise(20_000_000))  # more than the sockets' buffers hold
        store.worker.succeed(store.claim(large), result(1).model_copy(update={"warnings": [long_text]}))
        with begin(f"/jobs/{large}") as connection, connection.getresponse() as reply:
            reply.read(1000)
        assert gateway.get("/jobs").is_success
        assert delivered() == set()

        assert gateway.job(large)["result"]["warnings"][0]["message"] == long_text.message
        gateway.job(small)
        assert delivered() == {small, large}
        server.redis.config_set("maxmemory", "2mb")
        assert (
            "too large" in problem(gateway.post("/localize", json=one_tag() | {"x": noise(3_000_000)}), 413)["detail"]
        )
        assert delivered() == {small, large}


@pytest.mark.skipif(sys.platform != "linux" or not CAN_MOUNT, reason="needs a bubblewrap that runs")
def test_a_full_disk_refuses_new_jobs_and_the_rest_goes_on(compiled, short_folder):
    def fill():
        with suppress(OSError), (disk / "someone else's").open("ab", buffering=0) as file:
            while True:
                file.write(bytes(100_000))

    def is_refused():
        reply = gateway.post("/localize", json=one_tag())
        return reply.status_code == 503 and "disk" in problem(reply, 503)["detail"]

    (short_folder / "data").mkdir()
    small_disk = ["bwrap", "--dev-bind", "/", "/", "--size", "40000000", "--tmpfs", short_folder / "data"]
    with (
        serve(short_folder, program=[*small_disk, RANGEFIX], workers=1) as service,
        Gateway(service.url) as gateway,
    ):
        server = service.part("valkey-server")
        disk = Path(f"/proc/{server.pid}/root{short_folder}/data")
        # More than the disk holds passes through the journal, which has to be rewritten on the way.
        for _ in range(60):
            reply = eventually(
                lambda: (r := gateway.post("/localize", json=BULKY | {"x": noise(700_000)})).is_success and r
            )
            gateway.delete(f"/jobs/{reply.json()['id']}")
        retry = {"json": one_tag(), "headers": {"Idempotency-Key": "early"}}
        kept = eventually(lambda: gateway.post("/localize?wait=60", **retry).json().get("id"))
        deleted = eventually(lambda: gateway.post("/localize?wait=60", json=one_tag()).json().get("id"))

        eventually(lambda: len(list(disk.glob("appendonlydir/*"))) == 3, "the rewriting to end")
        [journal] = disk.glob("appendonlydir/*.incr.aof")
        eventually(lambda: 512 * journal.stat().st_blocks - journal.stat().st_size > RESERVE_BYTES / 2)
        fill()
        assert is_refused()
        assert "disk" in problem(gateway.get("/readyz"), 503)["detail"]
        assert gateway.post("/localize", **retry).json()["id"] == kept
        assert gateway.delete(f"/jobs/{deleted}").status_code == 204

        # Once even the reserve is gone nothing can be written, but the store lives and answers.
        with Redis(unix_socket_path=str(disk / "valkey.sock")) as redis:
            eventually(lambda: redis.config_get("appendfsync") == {"appendfsync": "everysec"})
            redis.set("padding", os.urandom(RESERVE_BYTES + 100_000))
            eventually(lambda: redis.info()["aof_last_write_status"] == "err")
            assert gateway.job(kept)["status"] == "succeeded"
            assert "disk" in problem(gateway.delete(f"/jobs/{kept}"), 503)["detail"]
            assert is_refused()

            (disk / "someone else's").unlink()
            eventually(lambda: redis.info()["aof_last_write_status"] == "ok")
            redis.delete("padding")
            eventually(lambda: not is_refused())
            eventually(lambda: redis.config_get("appendfsync") == {"appendfsync": "always"})
        assert service.parts("valkey-server")[0] == server
        assert not service.events("a part died and will be started again")
