"""The routes, their description and the page, under a path prefix."""

import pytest
from playwright.sync_api import expect

import rangefix
from tests.support.gateway import Gateway, one_tag
from tests.support.nginx import NGINX, nginx
from tests.support.processes import serve


@pytest.mark.skipif(not NGINX, reason="needs nginx")
def test_every_link_leads_back_through_the_proxy(compiled, open_page, tmp_path):
    with (
        serve(tmp_path, workers=1, root_path="/rangefix", allowed_hosts="127.0.0.1") as service,
        nginx(tmp_path, service.url) as site,
        Gateway(site) as gateway,
        Gateway(service.wait_until_ready().url) as direct,
        rangefix.Client(f"{site}/rangefix") as client,
    ):
        location = gateway.post("/rangefix/localize", json=one_tag()).headers["Location"]
        assert gateway.get(f"{location}?wait=60").json()["status"] == "succeeded"
        assert direct.get(location).is_success  # as from a proxy that leaves the prefix on
        assert direct.get("/rangefix").headers["Location"] == "/rangefix/"
        assert client.localize(one_tag()).positions[0].id == "tag"

        visit = open_page(f"{site}/rangefix/")
        visit.send(one_tag())
        visit.wait_for_map()
        assert "tag" in visit.download("CSV")

        visit.page.locator("a[href='docs']").first.click()
        visit.page.get_by_text("/healthz", exact=True).first.click()
        visit.button("Try it out").click()
        with visit.page.expect_response(f"{site}/rangefix/healthz") as tried:
            visit.button("Execute").click()
        assert tried.value.status == 200
        expect(visit.page.get_by_text("/localize", exact=True).first).to_be_visible()
        visit.page.close()
