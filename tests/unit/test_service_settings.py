"""Settings, and what the service makes of them."""

import logging
import os
import ssl
from contextlib import closing

import pytest
from kombu import Connection

from rangefix._inputs.validation import parse_request
from rangefix._limits import DEFAULT_LIMITS
from rangefix_service.api.intake import choose_lane
from rangefix_service.listener import listen
from rangefix_service.settings import load_settings
from rangefix_worker.celery_lane import broker_settings
from rangefix_worker.settings import StartupError
from tests.support.gateway import live_window, many_tags, one_tag


@pytest.fixture(autouse=True)
def no_settings(monkeypatch):
    for name in list(os.environ):
        if name.startswith("RANGEFIX_"):
            monkeypatch.delenv(name)


def test_the_defaults_are_loopback_the_library_s_limits_and_a_week():
    settings = load_settings({})
    assert (settings.host, settings.port, settings.keep_s) == ("127.0.0.1", 8000, 7 * 24 * 3600)
    assert settings.limits() == DEFAULT_LIMITS


def test_a_flag_overrides_its_variable(monkeypatch):
    monkeypatch.setenv("RANGEFIX_PORT", "9000")
    assert (load_settings({}).port, load_settings({"port": 9001}).port) == (9000, 9001)
    with pytest.raises(StartupError, match="--port"):
        load_settings({"port": 70_000})


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("RANGEFIX_API_KEYS", " , "),
        ("RANGEFIX_API_KEYS", "secr\N{LATIN SMALL LETTER E WITH ACUTE}t"),
        ("RANGEFIX_REDIS_URL", "redis://:secret@store:port"),
        ("RANGEFIX_REDIS_URL", "secret@store:6379"),
        ("RANGEFIX_REDIS_URL", "redis://ann:1?secret=x@store"),
        ("RANGEFIX_KEEP_DELIVERED_S", "-1"),
        ("RANGEFIX_KEEP_DELIVERED_S", "nan"),
        ("RANGEFIX_ALLOWED_HOSTS", "https://example.org"),
        ("RANGEFIX_ALLOWED_HOSTS", ","),
        ("RANGEFIX_ROOT_PATH", "https://example.org/rangefix"),
        ("RANGEFIX_MAX_SOLVE_S", "inf"),
        ("RANGEFIX_WORKERS", "0"),
    ],
)
def test_a_bad_setting_is_named_but_not_quoted(monkeypatch, name, value):
    monkeypatch.setenv(name, value)
    with pytest.raises(StartupError, match=name) as refusal:
        load_settings({})
    assert "secr" not in str(refusal.value)


@pytest.mark.parametrize(
    ("url", "reason"),
    [
        ("redis://:secret@store?virtual_host=1", "'virtual_host' is not known"),
        ("redis://:secret@store?decode_responses=true", "'decode_responses' is not known"),
        ("redis://:secret@store?ssl_cert_reqs=none", "rediss://"),
        ("redis://:secret@store?socket_timeout=soon", "socket_timeout"),
        ("rediss://:secret@store?ssl_cert_reqs=maybe", "required, optional or none"),
        ("rediss://:secret@store?ssl_ca_certs=/no/such.pem", "ssl_ca_certs cannot be loaded: No such file"),
    ],
)
def test_a_store_url_that_cannot_work_is_refused_with_the_reason(url, reason):
    with pytest.raises(StartupError, match=reason) as refusal:
        load_settings({"redis_url": url})
    assert "secret" not in str(refusal.value)


def test_settings_are_taken_as_people_and_kubernetes_write_them(monkeypatch):
    given = {
        "PORT": "tcp://10.96.0.17:80",
        "SERVICE_HOST": "10.96.0.17",
        "ROOT_PATH": "site/rangefix/",
        "ALLOWED_HOSTS": "Example.org:8443, *.lab.test,[::1]",
        "KEEP_DELIVERED_S": "Never",
    }
    for name, value in given.items():
        monkeypatch.setenv(f"RANGEFIX_{name}", value)
    settings = load_settings({})
    assert (settings.port, settings.root_path, settings.keep_delivered_s) == (8000, "/site/rangefix", "never")
    assert settings.allowed_hosts == ["example.org", "*.lab.test", "::1"]


@pytest.mark.parametrize(
    ("host", "keys", "warns"), [("0.0.0.0", [], True), ("0.0.0.0", ["key"], False), ("localhost", [], False)]
)
def test_listening_beyond_loopback_with_no_key_logs_a_warning(caplog, host, keys, warns):
    with caplog.at_level(logging.WARNING), closing(listen(load_settings({"host": host, "port": 0, "api_keys": keys}))):
        assert ("RANGEFIX_API_KEYS" in caplog.text) == warns


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("redis://store", (None, None, "store", 6379, "0")),
        ("redis://ann:p%40ss%2F@store:7000/3", ("ann", "p@ss/", "store", 7000, "3")),
        ("redis://:pass@[::1]:7000?db=2", (None, "pass", "::1", 7000, "2")),
    ],
)
def test_celery_is_given_the_same_server_as_the_store(url, expected):
    broker = Connection(broker_settings(url)["broker_url"])
    assert (broker.userid, broker.password, broker.hostname, broker.port, broker.virtual_host) == expected


def test_celery_checks_the_certificate_of_a_tls_store():
    given = broker_settings("rediss://store?ssl_ca_certs=ca.pem")["broker_use_ssl"]
    assert given == {"ssl_cert_reqs": ssl.CERT_REQUIRED, "ssl_ca_certs": "ca.pem"}


@pytest.mark.parametrize(
    ("body", "lane"),
    [
        (many_tags(20), "quick"),
        (many_tags(21), "general"),
        (live_window(80), "quick"),
        (live_window(1000, tags=5), "quick"),
        (live_window(1001), "general"),
        (one_tag(dsta={"iterations": 1001}), "general"),
        (one_tag(dsta={"search_enforcement": 31}), "general"),
        (one_tag(dsta={"rotation": "original"}), "general"),
    ],
)
def test_only_a_small_job_with_a_usual_search_takes_the_quick_lane(body, lane):
    assert choose_lane(parse_request(body)) == lane
