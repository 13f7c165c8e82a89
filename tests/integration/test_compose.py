"""docker-compose.yml without a Docker engine: the file is checked, and its commands run as plain processes."""

import re
import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import httpx
import pytest
import yaml

from rangefix_service.settings import Settings
from tests.support.gateway import Gateway, one_tag, position
from tests.support.processes import RANGEFIX, VALKEY, Rangefix, Running, environment, eventually, free_port

FILE = Path(__file__).parents[2] / "docker-compose.yml"
WITH_DEFAULTS = re.sub(r"\$\{\w+:-([^}]*)\}", r"\1", FILE.read_text())
SERVICES = yaml.safe_load(WITH_DEFAULTS)["services"]


def test_compose_accepts_the_file():
    for command in (["docker", "compose"], ["docker-compose"]):
        if shutil.which(command[0]) and not subprocess.run([*command, "version"], capture_output=True).returncode:
            checked = subprocess.run([*command, "-f", FILE, "config", "-q"], capture_output=True, text=True)
            assert checked.returncode == 0, checked.stderr
            return
    pytest.skip("neither `docker compose` nor `docker-compose` is installed")


def test_only_the_api_is_published_and_only_on_loopback():
    published = {name: service["ports"] for name, service in SERVICES.items() if "ports" in service}
    assert published == {"api": ["127.0.0.1:8000:8000"]}


def test_every_setting_can_be_given_to_compose():
    named = set(re.findall(r"RANGEFIX_(\w+)", FILE.read_text()))
    assert named == {name.upper() for name in Settings.model_fields} - {"DATA_DIR", "STORE_PROGRAM"}


def test_its_commands_and_health_checks_work_as_plain_processes(compiled, tmp_path):
    def settings_of(name):
        given = {key: value for key, value in SERVICES[name]["environment"].items() if value}
        return {key.removeprefix("RANGEFIX_"): value.replace("store:6379", address) for key, value in given.items()}

    def start(name, **settings):
        return stack.enter_context(Rangefix(tmp_path, *SERVICES[name]["command"], **settings_of(name), **settings))

    def is_healthy(name):
        _, program, *arguments = SERVICES[name]["healthcheck"]["test"]
        command = [{"python": sys.executable, "rangefix": RANGEFIX}[program]]
        command += [argument.replace(":8000", f":{httpx.URL(url).port}") for argument in arguments]
        return not subprocess.run(command, env=environment(**settings_of(name)), capture_output=True).returncode

    port = free_port()
    address, options = f"127.0.0.1:{port}", shlex.split(SERVICES["store"]["command"])[1:]
    store = [VALKEY, *options, "--bind", "127.0.0.1", "--port", str(port), "--dir", tmp_path]
    with ExitStack() as stack:
        stack.enter_context(Running(tmp_path, store))
        api = start("api", port=0)
        url = api.wait_until_ready("/metrics").url
        assert is_healthy("api")
        assert not is_healthy("worker")

        worker = start("worker", workers=1)
        with Gateway(url) as gateway:
            assert position(gateway.solve(one_tag())) == pytest.approx([3, 4], abs=1e-6)
        eventually(lambda: is_healthy("worker"))
        assert not worker.events("the job store can lose accepted jobs")
        assert (worker.stop(), api.stop()) == (0, 0)
        assert not is_healthy("api")
