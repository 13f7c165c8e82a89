import signal
import tempfile
from pathlib import Path

import pytest

from tests.support.gateway import Gateway
from tests.support.processes import Valkey, serve, warm_kernels


def pytest_configure():
    """A shell's background job ignores Ctrl-C, and so would the commands that the tests interrupt."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_finish(session):
    """Compile before the first test, since a cold compile on a slow machine could use up its time limit."""
    if not session.config.option.collectonly and any("compiled" in item.fixturenames for item in session.items):
        warm_kernels()


@pytest.fixture(scope="session")
def compiled():
    warm_kernels()


@pytest.fixture(scope="session")
def service(compiled, tmp_path_factory):
    """A real `rangefix serve` with default settings, shared by the tests that leave it unharmed."""
    with serve(tmp_path_factory.mktemp("service"), workers=2) as running:
        yield running.wait_until_ready()


@pytest.fixture(scope="session")
def service_url(service):
    return service.url


@pytest.fixture
def gateway(service_url):
    """A caller of the shared service. The jobs that it submits are stopped when the test ends."""
    with Gateway(service_url) as caller:
        yield caller
        caller.cancel_submitted()


@pytest.fixture
def short_folder():
    """A folder whose path leaves room for the name of a Unix socket, as `tmp_path` may not."""
    with tempfile.TemporaryDirectory(prefix="rangefix-") as name:
        yield Path(name)


@pytest.fixture
def valkey(short_folder):
    with Valkey(short_folder) as server:
        yield server
