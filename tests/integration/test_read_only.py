"""The API and a worker on a file system that is mounted read-only, as in a hardened container."""

import sys

import pytest

from tests.support.gateway import Gateway, one_tag, position
from tests.support.processes import CAN_MOUNT, Rangefix

READ_ONLY = ["bwrap", "--ro-bind", "/", "/", "--dev", "/dev", "--die-with-parent"]
pytestmark = pytest.mark.skipif(not CAN_MOUNT, reason="needs a bubblewrap that runs")

# The `rangefix` command, which ends at once if a kernel has to be compiled.
NEVER_COMPILING = """
import sys
from numba.core import event
from rangefix_service.cli import main

class Refuse(event.Listener):
    def on_start(self, compiling):
        if compiling.data["dispatcher"].py_func.__module__.startswith("rangefix"):
            sys.exit(f"compiling {compiling.data['dispatcher']}")

    def on_end(self, _):
        pass

event.register("numba:compile", Refuse())
sys.exit(main())
"""


def test_with_no_folder_to_write_to_a_worker_loads_its_kernels_and_a_job_is_solved(compiled, valkey, tmp_path):
    def start(*arguments):
        program = [*READ_ONLY, sys.executable, "-c", NEVER_COMPILING]
        return Rangefix(tmp_path, *arguments, program=program, redis_url=valkey.url, workers=1)

    with start("api", "--port", 0) as api, start("worker") as worker, Gateway(api.url) as gateway:
        worker.event("worker ready")
        job = gateway.solve(one_tag())
        assert position(job) == pytest.approx([3, 4], abs=1e-6)
        assert "tag" in gateway.get(f"/jobs/{job['id']}/positions.csv").raise_for_status().text
