"""Tracks, calibration and bearings on the page, from results whose every figure is known."""

import json
import re

import pytest
from playwright.sync_api import expect

from tests.support.chromium import DESKTOP, PHONE
from tests.support.made_up_results import calibrated_site, drive, fleet, height_in_doubt, mixed_kinds
from tests.support.prefix_proxy import MADE_UP, made_up_job, prefix_proxy

MARKUP = "<b>cart</b>"
DANGER, INK, RADIUS_FILL = "d1323c", "1c2733", "deedeb"


@pytest.fixture(scope="module")
def proxy(service_url):
    with prefix_proxy(service_url) as running:
        yield running


@pytest.fixture
def show(open_page, proxy):
    def visit(request, result, device=DESKTOP):
        url, replies = proxy
        replies.update(made_up_job(request, result))
        opened = open_page(f"{url}#job={MADE_UP}", device)
        opened.wait_for_map()
        return opened

    return visit


def seek(visit, share):
    visit.page.get_by_label("Time", exact=True).fill(str(share))
    visit.wait_for_map()


def test_the_slider_moves_a_tag_along_its_track_and_shows_its_radius(show):
    visit = show(*drive(MARKUP))
    player = visit.page.locator("#player")
    expect(player).to_contain_text(f"120.00 s{MARKUP}: ambiguous here, speed 2 m/s")
    assert visit.node_at() == ""

    seek(visit, 0.125)
    expect(player).to_contain_text("95% radius 0.5 m")
    small = visit.pixels_of(RADIUS_FILL)
    seek(visit, 0.375)
    expect(player).to_contain_text(re.compile("107.50 s.*95% radius 1.8 m"))
    seek(visit, 0.5)
    assert visit.node_at(1) == MARKUP
    assert visit.pixels_of(RADIUS_FILL) > 20 * small > 0

    visit.page.mouse.click(*visit.from_middle())
    expect(visit.details).to_contain_text(re.compile("Length40 m.*Ambiguous at1 of 5 points.*B3 readings1.000 m long"))
    expect(visit.page.locator("main b")).to_have_count(0)
    assert len(visit.download("Tracks CSV").splitlines()) == 6
    expect(visit.button("Tracks GeoJSON")).to_be_hidden()


def test_a_track_plays_from_its_start_pauses_and_stops_at_its_end(show):
    visit = show(*drive())
    visit.page.clock.install()
    clock = visit.page.locator("#clock")
    visit.page.clock.pause_at(visit.page.evaluate("Date.now() / 1000 + 600"))
    visit.button("Play").click()
    visit.page.clock.run_for(250)
    expect(clock).to_have_text(re.compile(r"100\.2\d s"))
    visit.button("Pause").click()
    visit.page.clock.run_for(250)
    expect(clock).to_have_text(re.compile(r"100\.2\d s"))

    visit.page.get_by_label("Time", exact=True).fill("0.9")
    visit.page.get_by_label("Speed of play").select_option("10")
    visit.button("Play").click()
    visit.page.clock.run_for(300)
    expect(clock).to_have_text("120.00 s")
    expect(visit.button("Play")).to_be_visible()

    visit.page.locator("#outliers").get_by_role("button", name="C to cart range at 110.00 s").click()
    expect(clock).to_have_text("110.00 s")


def test_many_tracks_fit_a_phone_and_unix_time_is_shown_as_a_date(show):
    visit = show(*fleet(40, 100), PHONE)
    expect(visit.page.locator("#clock")).to_have_text("2027-01-15 08:00:09.90 UTC")
    visit.page.locator("#nodes").get_by_role("button", name="tag 3", exact=True).click()
    expect(visit.page.locator("#followed")).to_contain_text("tag 3: 95% radius 0.3 m")
    assert visit.page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]


def test_the_calibration_is_listed_and_an_anchor_is_shown_at_both_places(show):
    request, result = calibrated_site()
    visit = show(request, result)
    panel = visit.page.locator("#calibration")
    expect(panel).to_contain_text(re.compile("Range offset0.400 ± 0.015 m.*B-0.300 ± 0.020 m.*absent0.01 m.*B5 m0.8 m"))
    assert json.loads(visit.download("Calibration")) == {"calibration": result.calibration.model_dump()}
    expect(visit.page.locator("#player")).to_be_hidden()

    with_stated = visit.pixels_of(INK)
    visit.page.get_by_label("Said to be here").uncheck()
    assert visit.pixels_of(INK) < with_stated
    panel.get_by_role("button", name="B", exact=True).last.click()
    expect(visit.details).to_contain_text(re.compile(r"Said to be at40\.0+, 0\.0+ mMoved5 m.*Device offset-0.300"))


def test_bearings_are_rays_and_outliers_have_their_own_units(show):
    visit = show(*mixed_kinds())
    rows = visit.page.locator("#outliers tbody tr")
    expect(rows).to_have_text(["C to buoybearing30° right", "fish to Barrival of p4.2 ms late"])
    visit.page.get_by_label("Set aside (1)", exact=True).uncheck()
    assert visit.pixels_of(DANGER) > 0
    visit.page.get_by_label("Bearing set aside (1)").uncheck()
    assert visit.pixels_of(DANGER) == 0
    visit.page.locator("#nodes").get_by_role("button", name="buoy").click()
    expect(visit.details).to_contain_text(re.compile("from B315.0°as mapped.*from C146.6°30.0° rightset aside"))


def test_a_sensor_whose_height_is_in_doubt_has_a_circle_on_the_plan(show):
    visit = show(*height_in_doubt())
    expect(visit.page.locator("#nodes")).to_contain_text("1.5 m on the plan")
    assert visit.pixels_of(RADIUS_FILL) > 500
    visit.button("Front").click()
    assert visit.pixels_of(RADIUS_FILL) < 20


def test_the_page_works_behind_a_proxy_under_a_path_prefix(open_page, proxy):
    """A call outside the prefix would be in the console, which fails the test."""
    visit = open_page(proxy[0])
    visit.open_example("Hospital corridor")
    assert visit.download("CSV").startswith("id,status")
    links = visit.page.locator("a[href]").evaluate_all("links => links.map(link => link.href)")
    assert len(links) >= 3
    assert all(link.startswith(proxy[0]) for link in links)
