"""Arrival times and bearings, from a request to the page."""

import re

import pytest
from playwright.sync_api import expect


@pytest.mark.parametrize(
    ("title", "located", "layer", "outlier"),
    [
        ("Fish tags", "10 ok", "Arrival or difference (59)", r"fish 3 to H3arrival(19|20|21) ms late"),
        ("Radio collars", "5 ok", "Bearing (24)", r"ridge to deer 2bearing(3[5-9]|4[0-5])° right"),
    ],
)
def test_an_example_is_located_and_its_wild_reading_is_named_in_its_own_unit(visit, title, located, layer, outlier):
    visit.open_example(title)
    expect(visit.page.locator("#job-state")).to_contain_text(located)
    expect(visit.page.get_by_label(layer)).to_be_checked()
    expect(visit.page.locator("#outliers tbody tr")).to_have_text([re.compile(outlier)])
