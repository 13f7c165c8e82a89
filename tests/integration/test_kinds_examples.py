"""The example of each kind, as JSON and as tables, through the library, the command line and the client."""

import csv
import json
import math
from pathlib import Path

import openpyxl
import pytest

import rangefix
from rangefix_service.cli import main

EXAMPLES = Path(__file__).parents[2] / "examples" / "kinds"
PLACES = {
    "travel_time": [150, 120],
    "difference": [21, 6],
    "time_difference": [62, 55],
    "arrival": [8, 13],
    "bearing": [1362, 1334],  # metres east and north of the first anchor
    "elevation": [6, 6.5, 1],
}
EVERY_KIND = pytest.mark.parametrize("kind", PLACES)


def example(kind):
    return json.loads((EXAMPLES / f"{kind}.json").read_text())


def write_table(path, records):
    flat = [
        {k: v for k, v in r.items() if k != "position"} | dict(zip("xyz", r.get("position", ()), strict=False))
        for r in records
    ]
    rows = [list(flat[0]), *(list(record.values()) for record in flat)]
    if path.suffix == ".csv":
        with path.open("w", newline="") as file:
            csv.writer(file).writerows(rows)
    else:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
    return str(path)


@EVERY_KIND
def test_the_client_gets_the_place(kind, service_url):
    with rangefix.Client(service_url) as client:
        result = client.localize(example(kind))
    (entry,) = result.positions
    assert (entry.status, result.warnings) == ("ok", [])
    assert math.dist(entry.position, PLACES[kind]) < entry.radius_95


@EVERY_KIND
@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_tables_on_the_command_line_give_the_same(kind, suffix, compiled, tmp_path, capsys):
    request, arguments = example(kind), ["solve", "--json"]
    for part in ("measurements", "anchors"):
        arguments += [f"--{part}", write_table(tmp_path / f"{part}.{suffix}", request[part])]
    if "signal_speed" in request:
        arguments += ["--signal-speed", str(request["signal_speed"])]
    assert main(arguments) == 0
    (entry,), (expected,) = json.loads(capsys.readouterr().out)["positions"], rangefix.localize(request).positions
    assert entry["position"] == pytest.approx(expected.position)
    assert entry["radius_95"] == pytest.approx(expected.radius_95)
