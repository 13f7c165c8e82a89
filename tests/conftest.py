import pytest

from tests.support.processes import serve, warm_kernels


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
