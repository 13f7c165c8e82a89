"""`rangefix solve`: its arguments. The work is in `command`, which `--help` does not load."""

import argparse
from pathlib import Path
from typing import Any

_EPILOG = """examples:
  rangefix solve request.json -o positions.csv -o map.svg
  rangefix solve --anchors anchors.csv --measurements ranges.xlsx --unit mm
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
    add("--measurements", metavar="FILE", help="a table of ranges: CSV, TSV or xlsx")
    add("--anchors", metavar="FILE", help="a table of the anchors' coordinates")
    add("--sensors", metavar="FILE", help="a table of known heights and starting guesses")
    add("--settings", metavar="FILE", help="with tables: the rest of the request, as JSON")
    add("--unit", choices=("mm", "cm", "m", "km", "ft"), help="of the distances; coordinates are then metres")

    add = parser.add_argument_group("solving, in place of the request's options").add_argument
    add("--method", choices=("auto", "dsta", "sta"), help="auto by default; the others run as published")
    add("--objective", choices=("robust", "least_squares", "squared_range"), help="what to minimise")
    add("--seed", type=int, metavar="N", help="the same input and seed give the same positions")
    add("--time-limit", dest="time_limit_s", type=float, metavar="SECONDS", help="then return the best layout so far")
    add("--url", help="solve on this service, with the key in RANGEFIX_API_KEY")

    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print the result as JSON, in place of the table")
    add(
        "-o",
        "--output",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="write .json, .csv, .geojson or .svg, in place of the table; may be repeated",
    )
    add("--strict", action="store_true", help="exit with 4 unless every sensor is ok and there is no warning")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from rangefix_service.cli.solve.command import solve_and_report

    return solve_and_report(args)
