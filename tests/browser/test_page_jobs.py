"""From files to a job, and from a job to its downloads."""

import csv
import io
import json
import math
import re

import pytest
from openpyxl import Workbook
from playwright.sync_api import expect

from tests.support.gateway import CORNERS, one_tag, slow_job
from tests.support.processes import serve

SENSOR_COLOUR, ANCHOR_COLOUR = "0b7a66", "1c2733"
ANCHORS = [["Anchor", "X", "Y"], *([name, *place] for name, place in CORNERS.items())]
RANGES = [["From", "To", "Distance (mm)"]] + [
    [name, tag, round(1000 * math.dist(place, at))]
    for name, place in CORNERS.items()
    for tag, at in {"=1+1": (6, 4.5), "cart": (2, 7)}.items()
]


def text(rows):
    return "".join(";".join(map(str, row)) + "\r\n" for row in rows)


def workbook(*tables):
    book, file = Workbook(write_only=True), io.BytesIO()
    for rows in tables:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append([str(cell).lstrip("=") for cell in row])
    book.save(file)
    return file.getvalue()


def forget_refusals(visit, status):
    """Chromium notes every 4xx reply in the console itself, and no page can stop it."""
    note = f"Failed to load resource: the server responded with a status of {status} "
    visit.console[:] = [line for line in visit.console if not line.startswith(note)]


def test_two_spreadsheets_to_a_map_a_sensor_a_download_and_a_bad_files_error(visit):
    visit.choose({"anchors.xlsx": workbook(ANCHORS), "survey.csv": text(RANGES).encode("utf-16")})
    visit.button("Solve").click()
    assert visit.pixels_of(SENSOR_COLOUR) > 40
    assert visit.pixels_of(ANCHOR_COLOUR) > 200
    expect(visit.page.locator("#job-state")).to_contain_text("2 ok")

    visit.page.mouse.click(*visit.from_middle())
    expect(visit.details.get_by_role("heading")).to_have_text(["=1+1", "Links (4)"])
    expect(visit.details.locator("tbody tr")).to_have_text([re.compile(r"[a-d]7\.50* m")] * 4)

    rows = {row["id"]: row for row in csv.DictReader(io.StringIO(visit.download("CSV")))}
    assert rows.keys() == {"'=1+1", "cart"}
    assert [float(rows["cart"][axis]) for axis in "xy"] == pytest.approx([2, 7], abs=0.002)
    assert visit.console == []

    visit.choose({"retyped.csv": text([*RANGES[:2], ["b", "cart", "12x07"]])})
    visit.button("Solve").click()
    error = visit.page.locator("#chosen li", has_text="retyped.csv").get_by_role("alert")
    expect(error).to_contain_text(re.compile(r"retyped\.csv, row 3.*12x07"))
    assert len(visit.console) == 1
    forget_refusals(visit, 422)


def test_one_workbook_can_hold_both_tables(visit):
    visit.choose({"site.xlsx": workbook(RANGES, ANCHORS)})
    visit.page.get_by_label("What site.xlsx holds").select_option("workbook")
    visit.button("Solve").click()
    visit.wait_for_map()
    assert visit.node_at() == "1+1"


def test_files_dropped_one_by_one_take_the_free_roles_and_the_forms_settings(visit):
    drop = """([name, bytes]) => {
      const dataTransfer = new DataTransfer();
      dataTransfer.items.add(new File([Uint8Array.from(bytes)], name));
      dispatchEvent(new DragEvent("drop", { dataTransfer }));
    }"""
    visit.choose({"old.json": json.dumps(one_tag())})
    for name, rows in {"one.xlsx": [["From", "To", "Distance"], *RANGES[1:]], "two.xlsx": ANCHORS}.items():
        visit.page.evaluate(drop, [name, list(workbook(rows))])
        expect(visit.page.locator("#chosen")).to_contain_text(name)
    visit.choose({"settings.json": '{"options": {"objective": "least_squares"}}'})
    expect(visit.page.locator("#chosen bdi")).to_have_text(["one.xlsx", "two.xlsx", "settings.json"])
    visit.page.get_by_label("Unit of the distances").select_option("mm")
    visit.button("Solve").click()
    result = json.loads(visit.download("JSON"))
    assert result["objective_name"] == "least_squares"
    assert result["positions"][0]["position"] == pytest.approx([6, 4.5], abs=0.002)


def test_a_running_job_shows_its_curve_and_can_be_cancelled_from_its_link(open_page):
    sender = open_page()
    sender.send(slow_job(60))
    expect(sender.page.locator("#job-state")).to_have_text("runningGlobal search (DSTA)")
    expect(sender.page.locator("#stages path").first).to_have_attribute("d", re.compile("L"))

    colleague = open_page(sender.page.locator("#job-link").evaluate("link => link.href").replace("/#", "#"))
    colleague.button("Cancel").click()
    expect(sender.page.locator("#job-state")).to_contain_text("cancelled")
    expect(sender.button("Cancel")).to_be_hidden()


def test_a_link_to_a_job_that_is_gone_says_so(open_page, service_url):
    visit = open_page(f"{service_url}#job=00000000-0000-4000-8000-000000000000")
    expect(visit.page.locator("#job-error")).to_contain_text("expired")
    forget_refusals(visit, 404)


def test_the_key_is_asked_for_and_then_opens_jobs_downloads_and_the_recent_list(compiled, open_page, tmp_path):
    with serve(tmp_path, api_keys="open sesame", workers=1) as service:
        visit = open_page(service.wait_until_ready().url)
        for complaint, key in [("needs a key", "guess"), ("does not accept", "open sesame")]:
            expect(visit.page.locator("#key-error")).to_contain_text(complaint)
            visit.page.keyboard.press("ControlOrMeta+a")
            visit.page.keyboard.type(key + "\n")
        expect(visit.page.locator("#recent-note")).to_have_text("None yet.")
        forget_refusals(visit, 401)

        visit.open_example("Orchard")
        assert json.loads(visit.download("GeoJSON"))["type"] == "FeatureCollection"
        visit.page.goto(service.url)
        visit.page.locator("#recent").get_by_role("link", name="Orchard succeeded").click()
        assert visit.download("SVG").startswith("<svg")
        visit.page.close()
