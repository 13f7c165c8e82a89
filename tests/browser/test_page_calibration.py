"""A site that is calibrated once, and solved again with that calibration."""

import json
import math
import re

from playwright.sync_api import expect

from rangefix_service.cli import main
from rangefix_service.page.examples import example_json


def test_the_page_shows_what_was_found_and_its_file_serves_the_command_line(visit, tmp_path, monkeypatch, capsys):
    visit.open_example("Uncalibrated site")
    expect(visit.page.locator("#calibration")).to_contain_text(re.compile(r"Device offsets.*Anchors adjusted.*A6"))
    expect(visit.page.get_by_label("Said to be here")).to_be_checked()
    surveyed = json.loads(visit.download("JSON"))

    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.json").write_text(visit.download("Calibration"))
    (tmp_path / "request.json").write_bytes(example_json("uncalibrated"))
    flags = "--calibration site.json --calibrate none --save-calibration again.json --json"
    assert main(["solve", "request.json", *flags.split()]) == 0
    output, remarks = capsys.readouterr()
    assert "Device offsets:" in remarks
    assert "(calibrated)" not in remarks
    pairs = zip(json.loads(output)["positions"], surveyed["positions"], strict=True)
    assert max(math.dist(again["position"], first["position"]) for again, first in pairs) < 0.05
    saved = json.loads((tmp_path / "again.json").read_text())["calibration"]
    assert saved["devices"].keys() == surveyed["calibration"]["devices"].keys()


def test_under_anchors_at_one_height_a_sensor_has_a_radius_on_the_plan(visit):
    corners = [(0, 0, 3), (20, 0, 3), (20, 15, 3), (0, 15, 3), (10, 0, 3)]
    visit.send(
        {
            "anchors": [{"id": number, "position": corner} for number, corner in enumerate(corners)],
            "measurements": [
                {"from": number, "to": "tag", "distance": math.dist(corner, (8, 6, 0)), "sigma": 0.03}
                for number, corner in enumerate(corners)
            ],
        }
    )
    expect(visit.page.locator("#nodes")).to_contain_text(re.compile(r"ambiguous.*0\.\d+ on the plan"))
    assert visit.download("CSV").splitlines()[0].endswith(",alternatives,horizontal_radius_95")
