"""Runs the examples in the service's pages of the manual, and holds their tables to the code."""

import doctest
import json
import os
import re
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from rangefix._models.job import Job
from rangefix._models.options import DstaOptions, Options
from rangefix._models.request import Request
from rangefix_service.settings import Settings
from tests.support.gateway import Gateway, one_tag, problem
from tests.support.processes import RANGEFIX, VALKEY, Running, environment, eventually, free_port, is_alive

PROJECT = Path(__file__).parents[2]
INPUTS, INTERFACE, DEPLOYMENT, OPERATIONS = (
    (PROJECT / f"docs/{name}.md").read_text("utf-8") for name in ("inputs", "interface", "deployment", "operations")
)
SHELL = environment(port=0, workers=1) | {
    "PATH": f"{Path(RANGEFIX).parent}{os.pathsep}{os.environ['PATH']}",
    "no_proxy": "127.0.0.1",
}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page, re.MULTILINE | re.DOTALL)


def url_of(running):
    return eventually(lambda: re.search(r'"url": "(.*)"', running.output()), "the address")[1]


def rows(page):
    """The second cell of each table row, under the name in its first."""
    return dict(re.findall(r"^\| `([^`]+)` \| ?(.*?) \|", page, re.MULTILINE))


@pytest.mark.skipif(not shutil.which("curl"), reason="the examples use curl")
@pytest.mark.parametrize("block", blocks(INTERFACE, "console"), ids=range(len(blocks(INTERFACE, "console"))))
def test_the_calls_print_what_is_shown(service_url, block):
    command = re.compile(r"^\$ ((?:.*\\\n)*.*)\n", re.MULTILINE)
    script = "\necho\n".join(command.findall(block)).replace("http://127.0.0.1:8000", service_url)
    printed = subprocess.check_output(script, shell=True, cwd=PROJECT, env=SHELL, text=True)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    assert doctest.OutputChecker().check_output(command.sub("", block), printed, flags), printed


def test_the_service_starts_with_a_key_and_is_restored_from_a_backup(compiled, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    start, restore = (["sh", "-ec", block] for block in blocks(DEPLOYMENT, "sh"))
    with Running(tmp_path, start, SHELL) as first:
        url, key = url_of(first), Path("key.txt").read_text().strip()
        with Gateway(url, key) as gateway, Gateway(url) as keyless:
            job_id = gateway.submit(one_tag())
            problem(keyless.get("/jobs"), 401)
        if shutil.which("curl"):
            call = blocks(DEPLOYMENT, "console")[0].splitlines()[0].removeprefix("$ ")
            call = call.replace("http://127.0.0.1:8000", url).replace("@examples", f"@{PROJECT}/examples")
            assert json.loads(subprocess.check_output(call, shell=True, env=SHELL))["status"] == "succeeded"
        family = first.family()
        os.killpg(first.process.pid, signal.SIGINT)
        eventually(lambda: not any(map(is_alive, family)), "the service to stop")
    with Running(tmp_path, restore, SHELL) as second, Gateway(url_of(second), key) as gateway:
        assert gateway.ended(job_id)["status"] == "succeeded"


def test_the_parts_run_apart_on_a_store_with_the_configuration_shown(compiled, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    port, [configuration], [script] = free_port(), blocks(DEPLOYMENT, "text"), blocks(DEPLOYMENT, "bash")
    Path("store.conf").write_text(f"{configuration}requirepass other\nbind 127.0.0.1\nport {port}\n")
    Path("key.txt").write_text("a-key-for-this-test\n")
    settings, *parts = script.replace("HOST:6379", f"127.0.0.1:{port}").replace("0.0.0.0", "127.0.0.1").splitlines()
    api_command, worker_command = (["sh", "-ec", f"{settings}\nexec {part}"] for part in parts)
    with Running(tmp_path, [VALKEY, "store.conf"]) as store:
        eventually(lambda: "Ready to accept" in store.output(), "the store")
        with (
            Running(tmp_path, api_command, SHELL) as api,
            Running(tmp_path, worker_command, SHELL),
            Gateway(url_of(api), "a-key-for-this-test") as gateway,
        ):
            assert gateway.ended(gateway.submit(one_tag()))["status"] == "succeeded"


def test_every_route_and_metric_is_listed(gateway):
    paths = gateway.get("/openapi.json").json()["paths"]
    routes = {f"{method.upper()} {path}" for path, methods in paths.items() for method in methods}
    assert routes == {name for name in rows(INTERFACE) if " /" in name}
    metrics = set(re.findall(r"^# TYPE (\w+)", gateway.get("/metrics").text, re.MULTILINE))
    assert metrics == {name for name in rows(OPERATIONS) if name.startswith("rangefix_")}


def test_every_field_is_listed_and_every_option_has_its_true_default():
    assert [name for name in Request.model_fields if not re.search(rf"`{name}(\[])?`", INPUTS)] == []
    assert [name for name in Job.model_fields if f"`{name}`" not in INTERFACE] == []
    defaults = Options().model_dump(exclude={"dsta"}, exclude_none=True) | DstaOptions().model_dump()
    assert {name: rows(INTERFACE)[name].strip("`") for name in defaults} == {
        name: json.dumps(value).strip('"') for name, value in defaults.items()
    }


@pytest.mark.parametrize("name", Settings.model_fields)
def test_every_setting_is_listed_with_its_true_default(name):
    listed = rows(OPERATIONS)[f"RANGEFIX_{name.upper()}"]
    depends_on_the_site = name in ("api_keys", "redis_url", "data_dir", "workers")
    default = Settings.model_fields[name].get_default(call_default_factory=True)
    assert depends_on_the_site or listed == (f"`{default}`" if default else "none")
