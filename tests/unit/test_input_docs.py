"""docs/inputs.md and docs/tables.md, run."""

import json
import math
import re

import pytest

from rangefix._inputs.tables.headers import read_heading
from rangefix_service.cli import main
from tests.support.inputs import EXAMPLES, ROOT

PAGE = "".join((ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("inputs.md", "tables.md"))
# Each command, with the excerpts that stand just above it.
SHOWN = {
    command: re.sub(r"```\w*", "", excerpts)
    for excerpts, command in re.findall(r"((?:```(?:json|csv)\n[^`]*```\s*)+)```sh\n(.*)\n```", PAGE)
}

HALL = {"cart": [6, 8], "forklift": [17, 4], "pallet": [19, 11], "007": [11, 12.5]}
# The positions that each example was simulated from, by the last file of its command.
TRUTH = {
    "request.json": HALL,
    "measurements.csv": HALL,
    "matrix.csv": {"cart": [6, 8], "forklift": [17, 4]},
    "millimetres.json": {"cart": [6, 8]},
    "rssi.json": {"cart": [6, 8]},
    "height.json": {"cart": [6, 8, 1.2]},
    "bounds.json": {"cart": [6, 8, 1.2]},
    "no_anchors.json": {"p": [0, 0], "q": [8, 0], "r": [7, 5], "s": [1, 6]},
    "grid.json": {"cow": [52.1214, 5.1820]},
    "geographic.json": {"cow": [52.1214, 5.1820]},
    "sensors.csv": {"cow": [52.1214, 5.1820], "trough": [52.1219, 5.1836]},
}


def files_of(command):
    return [ROOT / word for word in command.split() if word.startswith("examples/")]


def metres_off(entry, truth):
    if "lat" not in entry:
        return math.dist(entry["position"], truth)
    return 111_000 * math.hypot(entry["lat"] - truth[0], (entry["lon"] - truth[1]) * math.cos(math.radians(truth[0])))


def test_the_page_shows_every_example_as_it_is():
    assert len(SHOWN) == PAGE.count("```sh")
    elsewhere = {path for task in ("kits", "site", "track", "kinds") for path in EXAMPLES.glob(f"{task}/*")}
    assert {path for command in SHOWN for path in files_of(command)} == set(EXAMPLES.rglob("*.*")) - elsewhere
    for command, excerpts in SHOWN.items():
        lines = {line.strip() for path in files_of(command) for line in path.read_text().splitlines()}
        assert set(map(str.strip, excerpts.splitlines())) - {"", "..."} <= lines


@pytest.mark.parametrize("command", SHOWN, ids=lambda command: files_of(command)[-1].name)
def test_each_command_finds_the_true_positions(command, compiled, capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    assert main([*command.split()[1:], "--json"]) == 0
    result, name = json.loads(capsys.readouterr().out), files_of(command)[-1].name
    assert {entry["id"]: entry["status"] for entry in result["positions"]} == dict.fromkeys(TRUTH[name], "ok")
    for entry in result["positions"]:
        assert metres_off(entry, TRUTH[name][entry["id"]]) < (1.5 if name == "rssi.json" else 0.3)
    assert [warning["code"] for warning in result["warnings"]] == ["no_anchors"] * (name == "no_anchors.json")


def test_every_listed_column_name_is_understood():
    names = re.findall("`(.*?)`", PAGE.partition("| Usual names |")[2].partition("\n\n")[0])
    assert len(names) > 40
    assert [name for name in names if read_heading(name) is None] == []
