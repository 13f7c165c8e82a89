import gzip
import json
import shutil
import ssl
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from email.utils import format_datetime
from importlib.resources import files
from itertools import pairwise

import numpy as np
import pytest

import rangefix
from rangefix import Client
from rangefix._models.result import Calibration
from tests.support.gateway import one_tag
from tests.support.scripted_server import HANG_UP, job, problem, scripted


class Clock:
    """Passes only when the client pauses."""

    def __init__(self):
        self.pauses = []
        self.sleep = self.pauses.append

    def monotonic(self):
        return 1000 + sum(self.pauses)


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    clock = Clock()
    for module in ("_client", "_connection"):
        monkeypatch.setattr(f"rangefix.{module}.time", clock)
    return clock.pauses


def test_retries_send_the_same_bytes_under_one_key_after_growing_pauses(pauses):
    request = one_tag() | {"note": "long enough to be packed " * 1000}
    with (
        scripted(HANG_UP, problem(503), (502, {}, "<html>"), problem(429), job()) as (url, calls),
        Client(url) as client,
    ):
        assert client.localize(request).positions[0].id == "cart"
        client.localize(request)
    assert len({(call.body, call.headers["Idempotency-Key"]) for call in calls[:5]}) == 1
    assert calls[5].headers["Idempotency-Key"] != calls[0].headers["Idempotency-Key"]
    assert calls[5].body == calls[0].body
    assert json.loads(gzip.decompress(calls[0].body)) == json.loads(json.dumps(request))
    assert len(pauses) == 4
    assert all(earlier <= later for earlier, later in pairwise(pauses))
    assert pauses[3] >= 4 * pauses[0]


@pytest.mark.parametrize(("header", "least", "most"), [("30", 30, 31), ("date", 15, 31), ("soon", 0, 1), ("-5", 0, 1)])
def test_retry_after_sets_the_pause(pauses, header, least, most):
    if header == "date":
        header = format_datetime(datetime.now(UTC) + timedelta(seconds=30), usegmt=True)
    with scripted(problem(429, {"Retry-After": header}), job()) as (url, _), Client(url) as client:
        client.submit(one_tag())
    assert least < sum(pauses) < most


def test_a_proxy_s_own_statuses_for_an_unreachable_service_are_retried():
    with scripted((520, {}, "<html>"), (524, {}, "<html>"), job()) as (url, calls), Client(url) as client:
        assert (client.job("j1").status, len(calls)) == ("succeeded", 3)


def test_a_delete_whose_answer_was_lost_has_succeeded():
    with scripted(HANG_UP, problem(404)) as (url, calls), Client(url) as client:
        client.delete("j1")
    assert len(calls) == 2


def test_a_pause_longer_than_the_patience_is_reported_at_once(pauses):
    with (
        scripted(problem(503, {"Retry-After": "900"})) as (url, _),
        Client(url) as client,
        pytest.raises(rangefix.ServiceUnavailableError, match=r"Because.*900 s") as raised,
    ):
        client.submit(one_tag())
    assert (raised.value.status, pauses) == (503, [])


@pytest.mark.parametrize(("timeout", "spent"), [(None, 20), (3, 3)])
def test_retries_end_with_the_patience_or_the_timeout_and_name_the_job(pauses, timeout, spent):
    with (
        scripted(job("queued"), HANG_UP) as (url, _),
        Client(url, retry_for=20) as client,
        pytest.raises(rangefix.ServiceUnavailableError, match="Job j1 can be waited for again"),
    ):
        client.localize(one_tag(), timeout=timeout)
    assert sum(pauses) == pytest.approx(spent)


@pytest.mark.parametrize(
    ("reply", "kind", "words"),
    [
        (problem(401), rangefix.AuthenticationError, "Because"),
        (problem(404), rangefix.JobNotFoundError, "Because"),
        (problem(403), rangefix.ServiceError, "403: Because"),
        (problem(422, errors=[{"pointer": "/a", "detail": "Bad."}]), rangefix.InvalidRequestError, "/a: Bad"),
        ((413, {}, "<html>from a proxy"), rangefix.TooLargeError, "413"),
        ((404, {}, "<html>"), rangefix.ServiceError, "Check the address"),
        ((200, {}, "<html>"), rangefix.ServiceError, "Check the address"),
        ((308, {"Location": "/moved"}, ""), rangefix.ServiceError, "to /moved"),
        (job("cancelled"), rangefix.JobFailedError, "was cancelled"),
        (job("failed", error={"code": "worker_lost", "message": "Gone."}), rangefix.JobFailedError, "failed: Gone"),
    ],
)
def test_a_lasting_refusal_is_a_typed_error_and_is_not_retried(reply, kind, words):
    with scripted(reply) as (url, calls), Client(url) as client, pytest.raises(kind, match=words) as raised:
        client.wait("j1")
    assert (type(raised.value), len(calls)) == (kind, 1)


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl on PATH to make a certificate")
def test_an_untrusted_certificate_fails_at_once_with_advice_that_works(tmp_path, monkeypatch, pauses):
    command = "openssl req -x509 -newkey ed25519 -nodes -subj /CN=site -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*command.split(), "-keyout", "key", "-out", "cert"], cwd=tmp_path, check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "cert", tmp_path / "key")
    with scripted(job(), tls=tls) as (url, _):
        with Client(url) as client, pytest.raises(rangefix.ServiceError, match="SSL_CERT_FILE"):
            client.job("j1")
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "cert"))
        with Client(url) as client:
            assert client.job("j1").status == "succeeded"
    assert pauses == []


def test_the_key_a_path_prefix_and_an_odd_job_id_are_sent_as_they_should_be():
    with scripted(job()) as (url, calls), Client(f"{url}/site", api_key="secret\n") as client:
        client.cancel("a/b?c")
    assert (calls[0].path, calls[0].headers["X-API-Key"]) == ("/site/jobs/a%2Fb%3Fc/cancel", "secret")


def test_a_proxy_is_not_used_for_loopback(monkeypatch):
    with scripted(job()) as (url, calls), scripted(job()) as (proxy, proxied):
        monkeypatch.setenv("http_proxy", proxy)
        monkeypatch.setenv("no_proxy", "")
        with Client(url) as client:
            client.job("j1")
    assert (len(calls), proxied) == (1, [])


def test_a_result_s_calibration_and_exact_times_are_sent_whole():
    request = {
        "calibration": Calibration(offset=0.25),
        "arrival": Decimal("1700000000.123456789012"),
        "devices": {7: 1},
    }
    with scripted(job()) as (url, calls), Client(url) as client:
        client.submit(request)
    sent = json.loads(calls[0].body)
    assert (sent["calibration"]["offset"], sent["arrival"], sent["devices"]) == (
        0.25,
        "1700000000.123456789012",
        {"7": 1},
    )


def test_numpy_values_are_sent_as_json_and_other_objects_are_refused():
    with scripted(job()) as (url, calls), Client(url) as client:
        client.submit({"row": [np.arange(2), np.float32(0.5), np.float64("nan")]})
        with pytest.raises(rangefix.InvalidRequestError, match="set"):
            client.submit({"row": {1}})
    assert [json.loads(call.body) for call in calls] == [{"row": [[0, 1], 0.5, None]}]


@pytest.mark.parametrize("arguments", [{"url": "localhost:8000"}, {"url": ""}, {"api_key": "sec\nret"}])
def test_a_bad_address_or_key_is_refused_without_being_quoted(arguments):
    with pytest.raises(ValueError, match="must") as raised:
        Client(**arguments)
    assert "sec" not in str(raised.value)


def test_the_client_is_light_and_typed():
    script = "import sys; from rangefix import Client; Client().close(); print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "httpx" in loaded
    assert not loaded & {"numba", "celery", "numpy", "scipy", "fastapi", "redis"}
    assert files("rangefix").joinpath("py.typed").is_file()
