"""`rangefix serve` starting, refusing to start, and stopping."""

import re
import shutil
import signal
import socket
import sys
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from tests.support.gateway import Gateway, one_tag, slow_job
from tests.support.processes import PATIENCE_S, VALKEY, Rangefix, eventually, is_alive, serve


def refusal(running):
    with running:
        assert running.process.wait(PATIENCE_S) == 1
        assert "Traceback" not in running.output()
        return running.output()


def test_the_demo_prints_positions_keeps_serving_and_ctrl_c_stops_everything(compiled, tmp_path):
    with serve(tmp_path, "--demo", "--workers", 1, api_keys="demo-key") as service, Gateway(service.url) as gateway:
        eventually(lambda: "Rangefix is ready" in service.output(), "the greeting")
        errors = re.findall(r"^  s\d+ .* ok .* ([\d.]+)$", service.output(), re.MULTILINE)
        assert len(errors) == 12
        assert max(map(float, errors)) < 0.2
        assert gateway.get("/readyz").status_code == 200
        assert re.fullmatch(r"Valkey [\d.]+", service.event("job store ready", program=VALKEY)["server"])

        family = service.family()
        service.process.send_signal(signal.SIGINT)
        assert service.process.wait(PATIENCE_S) == 0
        assert not any(map(is_alive, family))
        assert "Traceback" not in service.output()


def test_sigterm_hands_jobs_back_and_a_copy_of_the_folder_carries_on(compiled, tmp_path):
    with serve(tmp_path, workers=1) as first, Gateway(first.url) as gateway, ThreadPoolExecutor(1) as pool:
        waiter = pool.submit(gateway.post, "/localize?wait=60", json=slow_job())
        job_id = first.event("job started")["job_id"]
        assert first.stop() == 0
        assert waiter.result().json()["id"] == job_id
        assert first.events("job handed back", job_id=job_id)

    # Too deep for a socket to lie in it.
    restored = tmp_path / ("restored from a backup " * 5)
    shutil.copytree(tmp_path / "data", restored / "data")
    with serve(restored, workers=1, lease_s=3600) as second:
        assert second.event("job started", job_id=job_id)["attempt"] == 1


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells a process that its parent has died")
def test_a_killed_launcher_leaves_no_orphan(compiled, tmp_path):
    with serve(tmp_path, workers=1) as service, Gateway(service.url) as gateway:
        gateway.running(gateway.submit(slow_job()))
        gateway.get(f"/jobs/{gateway.solve(one_tag())['id']}/positions.csv")  # starts one of the API's helpers
        family = service.family()
        service.process.kill()
        eventually(lambda: not any(map(is_alive, family)), "every part to go")
        assert len(family) >= 9


def test_a_journal_damaged_by_a_power_cut_loses_only_the_unfinished_write(compiled, tmp_path):
    with serve(tmp_path, workers=1) as first, Gateway(first.url) as gateway:
        kept, unfinished = gateway.submit(slow_job()), gateway.submit(slow_job())
    [journal] = tmp_path.glob("data/appendonlydir/*.incr.aof")
    written = journal.read_bytes()
    # It ends in the middle of a command, and then in a block that was never written.
    journal.write_bytes(written[: written.index(unfinished.encode()) + 300] + bytes(4096))

    with serve(tmp_path, workers=1) as second, Gateway(second.url) as gateway:
        assert [job["id"] for job in gateway.get("/jobs").json()["jobs"]] == [kept]


def test_a_journal_beyond_repair_is_reported_and_left_as_it_is(tmp_path):
    folder = tmp_path / "data" / "appendonlydir"
    folder.mkdir(parents=True)
    (folder / "appendonly.aof.manifest").write_text("file appendonly.aof.1.incr.aof seq 1 type i\n")
    journal = folder / "appendonly.aof.1.incr.aof"
    journal.write_text("not a journal\n")
    assert "could not start" in refusal(serve(tmp_path))
    assert journal.read_text() == "not a journal\n"


def test_a_folder_in_use_is_refused(service, gateway, tmp_path):
    folder = service.event("job store ready")["folder"]
    assert f"{folder} is in use" in refusal(Rangefix(tmp_path, "serve", "--port", 0, "--data-dir", folder))
    assert gateway.solve(one_tag())["status"] == "succeeded"


@pytest.mark.parametrize("command", ["serve", "api"])
def test_a_port_in_use_is_refused(tmp_path, command):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        running = Rangefix(tmp_path, command, "--port", port, redis_url=f"unix://{tmp_path}/unused.sock")
        assert f"Port {port} on 127.0.0.1 is in use" in refusal(running)


def test_a_worker_without_a_store_says_what_to_set(tmp_path):
    assert "RANGEFIX_REDIS_URL" in refusal(Rangefix(tmp_path, "worker"))


def test_serve_uses_a_given_store_in_place_of_its_own(valkey, tmp_path):
    with serve(tmp_path, redis_url=valkey.url) as service:
        job = httpx.post(f"{service.url}/localize", json=one_tag(), trust_env=False, timeout=PATIENCE_S).json()
        assert valkey.redis.exists(f"rangefix:job:{job['id']}")
        assert not (tmp_path / "data").exists()
