"""Logs as they were saved, and picking their columns."""

import json
import math

import pytest
from playwright.sync_api import expect

from tests.support.gateway import CORNERS
from tests.support.inputs import EXAMPLES

ANCHORS = "id,x,y\n" + "".join(f"{name},{x},{y}\n" for name, (x, y) in CORNERS.items())
LOG = "Bake,Ding,<b>Soll</b>,Weite\n" + "".join(
    f"{name},cart,1,{math.dist(place, (2, 7)):.4f}\n{name},cart,1,65535\n" for name, place in CORNERS.items()
)


def test_columns_are_picked_from_the_headers(visit):
    visit.choose({"anchors.csv": ANCHORS, "log.csv": LOG})
    visit.page.get_by_text("More settings").click()
    visit.page.get_by_label("Values that mean no reading").fill("65535")
    visit.button("Solve").click()
    entry = visit.page.locator("#chosen li", has_text="log.csv")
    expect(entry.get_by_role("alert")).to_contain_text("Pick them below")
    distance = entry.get_by_label("Distance", exact=True)
    expect(distance.locator("option:checked")).to_have_text("<b>Soll</b>")
    assert "422" in visit.console.pop()

    distance.select_option(label="Weite")
    visit.button("Solve").click()
    (cart,) = json.loads(visit.download("JSON"))["positions"]
    assert (cart["id"], cart["position"]) == ("cart", pytest.approx([2, 7], abs=0.002))


def test_a_kits_log_is_taken_for_measurements_whatever_its_name(visit):
    visit.choose({"sensor.json": (EXAMPLES / "kits" / "dwm1001-les.txt").read_text()})
    visit.button("Solve").click()
    visit.wait_for_map()
    expect(visit.page.get_by_text("read as a DWM1001")).to_be_attached()
