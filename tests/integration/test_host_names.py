"""The host names that the service answers to."""

import socket

import httpx
import pytest

from tests.support.gateway import Gateway, problem
from tests.support.processes import api_alone

CHROME = {"User-Agent": "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0"}
POWERSHELL = {"User-Agent": "Mozilla/5.0 (Windows NT; Windows NT 10.0; en-US) WindowsPowerShell/5.1.19041.1"}
EXCEL = {"User-Agent": "Mozilla/4.0 (compatible; Win32; WinHttp.WinHttpRequest.5)"}


@pytest.mark.parametrize("headers", [CHROME, {"Origin": "http://site.test"}, {"Sec-Fetch-Site": "same-origin"}])
@pytest.mark.parametrize("host", ["site.test:8000", "localhost.site.test", "127.0.0.1.site.test"])
def test_with_no_keys_a_browser_may_not_use_a_foreign_name(gateway, host, headers):
    for path in ("/", "/jobs"):
        reply = gateway.get(path, headers={"Host": host, **headers})
        assert "RANGEFIX_ALLOWED_HOSTS" in problem(reply, 403)["detail"]


@pytest.mark.parametrize(
    ("host", "headers"),
    [
        *((name, CHROME) for name in ("localhost:8000", "LOCALHOST.", "app.localhost", "127.0.0.2", "[::1]:8000")),
        *(("site.test", headers) for headers in ({}, POWERSHELL, EXCEL, CHROME | {"X-Forwarded-For": "192.0.2.1"})),
    ],
)
def test_loopback_names_programs_and_proxies_are_answered(gateway, host, headers):
    assert gateway.get("/jobs", headers={"Host": host, **headers}).status_code == 200


def test_nginx_that_passes_on_nothing_but_the_host_is_answered(service_url):
    with socket.create_connection(("127.0.0.1", httpx.URL(service_url).port)) as connection:
        connection.sendall(
            f"GET /jobs HTTP/1.0\r\nHost: site.test\r\nUser-Agent: {CHROME['User-Agent']}\r\n\r\n".encode()
        )
        assert connection.recv(12).endswith(b"200")


def test_listed_names_are_the_only_ones_but_probes_may_call_by_address():
    with api_alone(allowed_hosts="site.test,*.lab.test") as (api, _), Gateway(api.url) as gateway:
        statuses = {
            host: gateway.get("/jobs", headers={"Host": host, **CHROME}).status_code
            for host in ("site.test:8443", "a.lab.test", "other.test", "localhost")
        }
        assert statuses == {"site.test:8443": 200, "a.lab.test": 200, "other.test": 403, "localhost": 403}
        problem(gateway.get("/jobs", headers={"X-Forwarded-For": "192.0.2.1"}), 403)
        problem(gateway.get("/healthz", headers={"Host": "other.test"}), 403)
        assert gateway.get("/metrics", headers={"Host": "10.1.2.3:8000"}).status_code == 200
