"""The client behind a proxy, and before a server that says nothing."""

import os
import socket
import threading

import httpx
import pytest

import rangefix
from rangefix._proxies import proxy_for
from tests.support.gateway import one_tag
from tests.support.scripted_server import job, scripted

SITE = "http://rangefix.test"  # only ever named to a proxy of the test's own


@pytest.fixture(autouse=True)
def no_proxies(monkeypatch):
    for name in list(os.environ):
        if name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)


@pytest.fixture
def silent():
    """A socket that takes connections and never answers."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield server


@pytest.mark.parametrize(
    ("no_proxy", "url", "is_direct"),
    [
        ("fd00::/8", "http://[fd00::7]:8000", True),
        ("fd00::/8, [fe80::1], a:b:c", SITE, False),
        ("[fe80::1]:8000", "http://[fe80::1]:8000", True),
        ("10.0.0.0/8", "http://10.1.2.3", True),
        ("10.0.0.0/8", "http://11.1.2.3", False),
        ("TEST", SITE, True),
        ("fix.test", SITE, False),
        (".rangefix.test", SITE, False),
        ("*.test", SITE, True),
        ("rangefix.test:8000", SITE, False),
        ("http://rangefix.test:80", SITE, True),
        ("*", SITE, True),
        ("", "http://127.0.0.2", True),
    ],
)
def test_no_proxy_takes_names_addresses_and_networks(monkeypatch, no_proxy, url, is_direct):
    monkeypatch.setenv("HTTP_PROXY", "proxy.test:3128")
    monkeypatch.setenv("NO_PROXY", no_proxy)
    assert (proxy_for(httpx.URL(url)) is None) == is_direct


def test_a_proxy_that_cannot_be_used_is_named_but_only_where_it_applies(monkeypatch):
    monkeypatch.setenv("ALL_PROXY", "socks4://ann:secret@proxy.test:1080")
    with pytest.raises(ValueError, match="ALL_PROXY must look like") as raised:
        rangefix.Client(SITE)
    assert "secret" not in str(raised.value)
    with scripted(job()) as (proxy, calls):
        monkeypatch.setenv("HTTP_PROXY", proxy)
        monkeypatch.setenv("NO_PROXY", "fd00::/8")
        with rangefix.Client(SITE) as client:
            client.job("j1")
    assert calls[0].path == f"{SITE}/jobs/j1"


def test_a_call_goes_through_a_socks_proxy(monkeypatch, silent):
    heard = []

    def be_proxy_and_service():
        body = job()[2].encode()
        answer = b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%b" % (len(body), body)
        with silent.accept()[0] as connection:
            for reply in (b"\5\0", b"\5\0\0\1" + bytes(6), answer):
                heard.append(connection.recv(4096))
                connection.sendall(reply)

    monkeypatch.setenv("ALL_PROXY", f"socks5://127.0.0.1:{silent.getsockname()[1]}")
    threading.Thread(target=be_proxy_and_service, daemon=True).start()
    with rangefix.Client(SITE) as client:
        assert client.job("j1").status == "succeeded"
    assert b"rangefix.test" in heard[1]


@pytest.mark.timeout(30)  # far short of the network timeout
@pytest.mark.parametrize("through_socks", [False, True])
def test_a_timeout_holds_against_silence(monkeypatch, silent, through_socks):
    monkeypatch.setattr("rangefix._connection._GRACE_S", 0.1)
    address = f"127.0.0.1:{silent.getsockname()[1]}"
    monkeypatch.setenv("ALL_PROXY", f"socks5://{address}")
    with (
        rangefix.Client(SITE if through_socks else f"http://{address}", network_timeout=3600) as client,
        pytest.raises(rangefix.ServiceUnavailableError, match="timed out"),
    ):
        client.localize(one_tag(), timeout=0.1)
