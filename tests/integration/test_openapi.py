"""The service against its own OpenAPI schema, by schemathesis."""

import subprocess
import sys
from pathlib import Path

from tests.support.gateway import Gateway
from tests.support.processes import environment, eventually, serve

CHECKS = (
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
)


def test_no_request_gets_a_5xx_or_a_reply_outside_the_schema(compiled, tmp_path):
    with serve(tmp_path, workers=1, max_solve_s=0.2) as service, Gateway(service.wait_until_ready().url) as gateway:
        command = [Path(sys.executable).with_name("schemathesis"), "run", f"{service.url}/openapi.json"]
        command += ["--checks", ",".join(CHECKS), "--phases", "examples,fuzzing,stateful", "--max-examples", "15"]
        command += ["--seed", "1", "--suppress-health-check", "all", "--request-timeout", "120"]
        env = environment() | {"no_proxy": "127.0.0.1"}
        run = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert run.returncode == 0, run.stdout + run.stderr

        eventually(lambda: len(set(gateway.accepted_and_finished())) == 1, "every job to end")
        metrics = gateway.metrics()
        assert metrics["jobs_finished_total succeeded"] > 0
        assert metrics["jobs_finished_total failed"] == 0
