import pytest

from tests.support.chromium import CHROMIUM, DESKTOP, Visit, chromium


def pytest_runtest_setup():
    if not CHROMIUM:
        pytest.skip("the page's tests need Chromium on PATH (on Debian: apt-get install chromium)")


# Not for the session: Playwright keeps an event loop running, which would get in the way of other tests' own.
@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def open_page(browser, service_url):
    """Opens a tab. The test fails if anything is left in its console."""
    visits = []

    def visit(url=service_url, device=DESKTOP):
        visits.append(Visit(browser, url, device))
        return visits[-1]

    yield visit
    for each in visits:
        each.page.context.close()
    assert [line for each in visits for line in each.console] == []


@pytest.fixture
def visit(open_page):
    return open_page()
