import re

import pytest

from rangefix._inputs.validation import parse_request


def test_the_page_allows_only_its_own_files_and_they_are_all_there(gateway):
    page = gateway.get("/")
    policy = dict(rule.split(" ", 1) for rule in page.headers["Content-Security-Policy"].split("; "))
    assert policy["default-src"] == policy["frame-ancestors"] == "'none'"
    assert set(policy.values()) == {"'none'", "'self'"}
    links = set(re.findall(r'(?:src|href)="([^"#]+)"', page.text))
    assert "assets/js/main.js" in links
    assert not [link for link in links if "//" in link]
    assert {gateway.get(f"/{link}").status_code for link in links} == {200}


@pytest.mark.parametrize("name", ["missing.js", "%2e%2e/examples.py", "js", "examples/missing.json"])
def test_nothing_else_is_served_as_an_asset(gateway, name):
    assert gateway.get(f"/assets/{name}").status_code == 404


def test_every_example_is_a_valid_request(gateway):
    names = [example["name"] for example in gateway.get("/assets/examples.json").json()]
    assert names
    for name in names:
        assert parse_request(gateway.get(f"/assets/examples/{name}.json").json()).anchors
