"""The map, and the panel beside it."""

import math
import re

from playwright.sync_api import expect

from tests.support.chromium import PHONE
from tests.support.gateway import one_tag

MIDDLE = (6, 4.5)  # of the anchors, and so of the map
MARKUP = "<img src=x><b>bold</b>"


def test_a_mirror_image_and_a_blocked_link_are_drawn_and_explained(visit):
    visit.open_example("Warehouse")
    expect(visit.page.locator("#outliers tbody tr").first).to_contain_text(re.compile("m long"))
    assert visit.pixels_of("8b3fd1") > 20
    with_outliers = visit.pixels_of("d1323c")
    visit.page.get_by_label("Set aside").uncheck()
    assert visit.pixels_of("d1323c") == 0 < with_outliers

    visit.page.locator("#nodes button").first.click()
    expect(visit.details).to_contain_text(re.compile("truck.*ambiguous.*Another place fits.*Or at.*Links \\(2\\)"))


def test_ids_stay_text_and_a_warning_is_shown_with_its_sensor(visit):
    request = one_tag(MIDDLE, tag=MARKUP)
    request["measurements"] += [{"from": "a", "to": MARKUP, "distance": -1}, {"from": "x", "to": "y", "distance": 2}]
    visit.send(request)
    expect(visit.page.locator("#legend")).to_contain_text("2 unlocated, not drawn")
    visit.page.locator("#warnings").get_by_role("button", name=MARKUP).click()
    expect(visit.details.get_by_role("heading").first).to_have_text(MARKUP)
    expect(visit.details).to_contain_text("Some readings were left out")
    expect(visit.page.locator("main img, main b")).to_have_count(0)
    expect(visit.button("GeoJSON")).to_be_hidden()


def test_dragging_pans_and_the_wheel_zooms_about_the_pointer(visit):
    visit.send(one_tag(MIDDLE))
    visit.wait_for_map()
    mouse = visit.page.mouse
    assert visit.node_at() == "tag"
    mouse.down()
    mouse.move(*visit.from_middle(60, 30), steps=3)
    mouse.up()
    expect(visit.details).to_be_hidden()
    assert [visit.node_at(), visit.node_at(60, 30)] == ["", "tag"]

    visit.node_at()
    mouse.wheel(0, -400 * math.log(2))
    visit.node_at(120, 60)
    expect(visit.map).to_have_attribute("title", "tag")
    visit.button("Fit").click()
    assert visit.node_at() == "tag"


def test_the_keyboard_alone_reaches_an_example_the_map_and_a_sensor(visit):
    keyboard, focused = visit.page.keyboard, visit.page.locator(":focus")

    def tab_to(target):
        expect(target).to_be_visible()
        for _ in range(40):
            keyboard.press("Tab")
            if target.and_(focused).count():
                return
        raise AssertionError(f"Tab never reaches {target}")

    tab_to(visit.page.locator("#examples").get_by_role("button", name="Hospital corridor"))
    keyboard.press("Enter")
    tab_to(visit.map)
    visit.wait_for_map()
    expect(visit.page.locator("#map-keys")).to_be_visible()
    pictures = set()
    for key in ("ArrowLeft", "+", "0"):
        keyboard.press(key)
        visit.wait_for_map()
        pictures.add(visit.map.evaluate("canvas => canvas.toDataURL()"))
    assert len(pictures) == 3
    keyboard.type("nnp")
    expect(visit.page.locator("#map-spoken")).to_have_text("bed 1, ambiguous")
    keyboard.press("Escape")

    tab_to(visit.page.locator("#search"))
    keyboard.type("pum\n")
    expect(focused).to_have_text("pump")
    keyboard.press("Escape")
    expect(focused).to_have_id("search")


def test_a_solid_network_has_a_plan_and_side_views(visit):
    corners = [(x, y, z) for x in (0, 10) for y in (0, 10) for z in (0, 10)]
    tags = {"above": (5, 5, 8), "north": (5, 8, 5), "east": (8, 5, 5)}
    visit.send(
        {
            "anchors": [{"id": number, "position": corner} for number, corner in enumerate(corners)],
            "measurements": [
                {"from": number, "to": tag, "distance": math.dist(corner, at)}
                for number, corner in enumerate(corners)
                for tag, at in tags.items()
            ],
        }
    )
    for view, in_line in {"Side": "east", "Front": "north", "Plan": "above"}.items():
        visit.button(view).click()
        assert visit.node_at() == in_line


def test_on_a_phone_nothing_overflows_and_fingers_pinch_and_pick(open_page):
    visit = open_page(device=PHONE)
    name = "a_very_long_id_" * 10
    visit.send(one_tag(MIDDLE, tag=name))
    assert visit.pixels_of("1c2733") > 200

    touch = visit.page.context.new_cdp_session(visit.page)
    for kind, spread in [("touchStart", 20), ("touchMove", 90), ("touchEnd", None)]:
        fingers = [visit.from_middle(side * spread) for side in (-1, 1)] if spread else []
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y} for x, y in fingers]})
    assert visit.pixels_of("1c2733") < 200, "the anchors have left the picture"

    visit.page.touchscreen.tap(*visit.from_middle())
    expect(visit.details.get_by_role("heading", name=name)).to_be_in_viewport()
    assert visit.page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]


def test_ten_thousand_sensors_are_painted_off_the_pages_thread_and_can_be_searched(visit):
    visit.open_example("10,000 sensors")
    visit.page.evaluate(
        """() => {
          window.strokes = 0;
          const { stroke } = CanvasRenderingContext2D.prototype;
          CanvasRenderingContext2D.prototype.stroke = function (...path) { strokes += 1; stroke.apply(this, path); };
        }"""
    )
    visit.button("Zoom in").click()
    assert visit.pixels_of("0b7a66") > 1000
    assert 0 < visit.page.evaluate("strokes") < 20
    assert visit.page.locator("main *").count() < 1000

    visit.page.locator("#search").fill("s9876")
    visit.page.keyboard.press("Enter")
    expect(visit.details.get_by_role("heading").first).to_have_text("s9876")
