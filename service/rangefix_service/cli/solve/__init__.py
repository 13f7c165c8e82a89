"""`rangefix solve`: its arguments. The work is in `command`, which `--help` does not load."""

import argparse
from pathlib import Path
from typing import Any

from rangefix_service.cli.solve.setting_flags import add_setting_flags

_UNITS = ("mm", "cm", "m", "km", "in", "ft", "yd", "mi", "nmi")
_EPILOG = """examples:
  rangefix solve request.json -o positions.csv -o map.svg
  rangefix solve --anchors anchors.csv --measurements ranges.xlsx --unit mm
  rangefix solve walk.json --save-calibration site.json
  rangefix solve today.json --calibration site.json --tracks tracks.csv
  rangefix simulate -o - | rangefix solve - --json

exit codes:
  0 solved, 1 the job failed or a file could not be written, 2 bad input,
  3 the service is unreachable or refused, 4 --strict was not met, 130 interrupted"""


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "solve",
        help="find the positions in a request or in spreadsheets",
        description="Find the positions of a network's sensors, in this process or on a service.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument_group("input, where - is standard input").add_argument
    add("request", nargs="?", help="a JSON request")
    add("--measurements", metavar="FILE", help="a table of readings (CSV, TSV or xlsx), or a kit's log")
    add("--anchors", metavar="FILE", help="a table of the anchors' coordinates")
    add("--sensors", metavar="FILE", help="a table of known heights and starting guesses")
    add("--settings", metavar="FILE", help="with tables: the rest of the request, as JSON")
    add("--calibration", metavar="FILE", help="corrections that are known, as --save-calibration wrote them")
    add("--unit", choices=_UNITS, help="of the distances; coordinates are then metres")
    add_setting_flags(parser)

    add = parser.add_argument_group("solving, in place of the request's options").add_argument
    add("--method", choices=("auto", "dsta", "sta"), help="auto by default; the others run as published")
    add("--objective", choices=("robust", "least_squares", "squared_range"), help="what to minimise")
    add(
        "--calibrate",
        type=_terms,
        metavar="WHAT",
        help="auto, none, or what to fit in any case, with commas: offset, scale, devices, path_loss, gains, "
        "anchor_height, anchors, signal_speed, clocks, bearing_offsets",
    )
    add("--seed", type=int, metavar="N", help="the same input and seed give the same positions")
    add("--time-limit", dest="time_limit_s", type=float, metavar="SECONDS", help="then return the best layout so far")
    # These were short for --time-limit before there was a --time-unit.
    add("--t", "--ti", "--tim", "--time", "--time-", dest="time_limit_s", type=float, help=argparse.SUPPRESS)
    add("--url", help="solve on this service, with the key in RANGEFIX_API_KEY")

    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print the result as JSON, in place of the table")
    files: dict[str, Any] = {"type": Path, "action": "append", "default": [], "metavar": "FILE"}
    add("-o", "--output", **files, help="write .json, .csv, .geojson or .svg, in place of the table; may be repeated")
    add("--tracks", **files, help="write the tracks of moving sensors as .csv or .geojson; may be repeated")
    add("--save-calibration", **files, help="write the corrections that were applied as .json, for --calibration")
    add("--strict", action="store_true", help="exit with 4 unless every sensor is ok and there is no warning")
    parser.set_defaults(run=run)


def _terms(text: str) -> str | list[str]:
    """Validation names a term that does not exist."""
    return text if text in ("auto", "none") else [term.strip() for term in text.split(",")]


def run(args: argparse.Namespace) -> int:
    from rangefix_service.cli.solve.command import solve_and_report

    return solve_and_report(args)
