"""docs/first-position.md, run; and the flags that say how to read a file."""

import argparse
import json
import math
import re

import pytest

from rangefix_service.cli import main
from rangefix_service.cli.solve.setting_flags import add_setting_flags, apply_setting_flags
from tests.support.inputs import EXAMPLES, ROOT

PAGE = (ROOT / "docs" / "first-position.md").read_text(encoding="utf-8")
COMMANDS = re.findall(r"rangefix solve --[^`\n]*", PAGE)
# The places that the logs were simulated from.
TAG, COW = (2.5, 3.2, 1.1), (52.119, 5.189)


def solved(capsys, *arguments):
    assert main([*map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_the_page_uses_every_log_and_shows_one_as_it_is():
    named = {ROOT / word for command in COMMANDS for word in command.split() if word.startswith("examples/")}
    assert named == set(EXAMPLES.glob("kits/*"))
    assert re.search("```text\n([^`]+)", PAGE)[1] in (EXAMPLES / "kits" / "dwm1001-les.txt").read_text()


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command.split()[3].rpartition("/")[2])
def test_each_command_finds_the_tag(command, compiled, capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    result = solved(capsys, *command.split()[1:])
    (entry,) = result["positions"]
    if "lat" in entry:
        assert math.dist((entry["lat"], entry["lon"]), COW) < 0.002
    else:
        assert math.dist(entry["position"], TAG[: len(entry["position"])]) < 0.3
    assert entry["status"] == "ok"
    assert result["warnings"][0]["code"] == "table_guess"


def test_the_table_is_printed_as_shown(compiled, capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    command, shown = re.search(r"```console\n\$ rangefix (.*)\n([^`]+)", PAGE).groups()
    assert main(command.split()) == 0 and capsys.readouterr().out == shown


@pytest.mark.parametrize("settings", re.findall(r"`(\{.*\})` \|\n", PAGE))
def test_the_settings_settle_a_tag_under_level_anchors(settings, compiled, capsys, tmp_path):
    hung = {"AA01": (0, 0, 2.5), "BB02": (9, 0, 2.5), "CC03": (9, 6, 2.5), "DD04": (0, 6, 2.5)}
    ranges = (
        f"{name}[{x:.2f},{y:.2f},{z:.2f}]={math.dist((x, y, z), (3, 2, 1.2)):.2f}" for name, (x, y, z) in hung.items()
    )
    (tmp_path / "log.txt").write_text((" ".join(ranges) + "\n") * 3)
    (tmp_path / "known.json").write_text(settings)
    command = ("solve", "--measurements", tmp_path / "log.txt")
    assert solved(capsys, *command)["positions"][0]["status"] == "ambiguous"
    (entry,) = solved(capsys, *command, "--settings", tmp_path / "known.json")["positions"]
    assert entry["status"] == "ok" and entry["position"] == pytest.approx([3, 2, 1.2], abs=0.05)


def test_flags_say_how_to_read_a_file(compiled, capsys, tmp_path):
    places = {"север": (500_000, 5_000_040), "юг": (500_000, 5_000_000), "восток": (500_030, 5_000_000)}
    yards = {name: math.dist(place, (500_010, 5_000_010)) / 0.9996 / 0.9144 for name, place in places.items()}
    rows = "".join(f"{name},t,{value:.4f}\n{name},t,-200\n{name},t,lost\n" for name, value in yards.items())
    (tmp_path / "log.csv").write_text(f"маяк,метка,путь (yd)\n{rows}", "cp1251")
    (tmp_path / "anchors.csv").write_text(
        "id,x,y\n" + "".join(f"{name},{x},{y}\n" for name, (x, y) in places.items()), "utf-8"
    )
    result = solved(
        capsys,
        *("solve", "--measurements", tmp_path / "log.csv", "--anchors", tmp_path / "anchors.csv"),
        *("--columns", '"columns": {"from": "маяк", "to": "метка"}', "--columns", "distance=путь"),
        *(
            "--encoding",
            "cp1251",
            "--no-reading=-200,lost",
            "--crs",
            "EPSG:32633",
            "--time",
            "9",
        ),
    )
    (entry,) = result["positions"]
    assert entry["position"] == pytest.approx([500_010, 5_000_010], abs=0.01)
    assert entry["lon"] == pytest.approx(15, abs=0.001)


def test_a_flag_takes_the_place_of_a_setting():
    parser, request = argparse.ArgumentParser(), {"time_unit": "s", "columns": {"from": "a", "sigma": "b"}}
    add_setting_flags(parser)
    flags = "--time-unit ms --date-order mdy --signal-speed 343 --columns sigma="
    apply_setting_flags(parser.parse_args(flags.split()), request)
    assert request == {
        "time_unit": "ms",
        "date_order": "mdy",
        "signal_speed": 343,
        "columns": {"from": "a", "sigma": None},
    }
