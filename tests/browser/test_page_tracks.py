"""A moving tag, from its log to the page."""

import csv
import io
import re

from playwright.sync_api import expect


def test_the_forklifts_are_tracked_and_play_and_a_gap_widens_the_radius(visit):
    visit.open_example("Forklifts")
    expect(visit.page.locator("#job-state")).to_contain_text(re.compile("2 ok.*2 moving"))
    visit.page.locator("#nodes").get_by_role("button", name="forklift 1").click()

    def radius_at(share):
        visit.page.get_by_label("Time", exact=True).fill(str(share))
        return float(re.search(r"radius ([\d.]+) m", visit.page.locator("#followed").inner_text())[1])

    assert radius_at(0.45) > 1.5 * radius_at(0.25)
    clock = visit.page.locator("#clock")
    before = clock.inner_text()
    visit.button("Play").click()
    expect(clock).not_to_have_text(before)
    rows = csv.DictReader(io.StringIO(visit.download("Tracks CSV")))
    assert {row["id"] for row in rows} == {"forklift 1", "forklift 2"}
