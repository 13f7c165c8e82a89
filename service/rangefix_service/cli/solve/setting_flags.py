"""Flags for the settings that say how to read a file. Each takes the place of the same setting in the request."""

import argparse
import json
from typing import Any

_PLAIN = ("encoding", "date_order", "crs", "time_unit", "signal_speed")


def add_setting_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading the input").add_argument
    add(
        "--columns",
        type=_columns,
        action="append",
        default=[],
        metavar="KEY=HEADER",
        help="which header holds what, such as 'distance=Est. Range', or a JSON object of them; may be repeated",
    )
    add(
        "--no-reading",
        action="append",
        default=[],
        metavar="VALUES",
        help="values that stand for a failed reading, with commas, as in --no-reading=65535,-200",
    )
    add("--encoding", metavar="NAME", help="the code page of text files that do not say, such as cp1251 or gbk")
    add("--crs", metavar="CODE", help="the projected grid of the anchors' coordinates, such as EPSG:32633")
    add("--time-unit", choices=("s", "ms", "us", "ns"), help="of times that are plain numbers")
    add("--date-order", choices=("dmy", "mdy", "ymd"), help="of dates such as 01/02/24")
    add("--signal-speed", type=float, metavar="M_PER_S", help="turns travel times and arrivals into lengths")


def apply_setting_flags(args: argparse.Namespace, request: dict[str, Any]) -> None:
    request |= {name: value for name in _PLAIN if (value := getattr(args, name)) is not None}
    for columns in args.columns:
        stated = request.get("columns")
        request["columns"] = (stated if isinstance(stated, dict) else {}) | columns
    if args.no_reading:
        request["no_reading"] = [_number_or_word(value) for values in args.no_reading for value in values.split(",")]


def _columns(text: str) -> dict[str, Any]:
    """A refusal's own suggestion can be pasted, with or without the `"columns":` before it."""
    pasted = text.strip().removeprefix('"columns":').strip()
    if pasted.startswith("{"):
        try:
            return dict(json.loads(pasted))
        except ValueError as error:
            raise argparse.ArgumentTypeError(f"this is not a JSON object: {error}") from None
    key, equals, header = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError("expected KEY=HEADER, such as distance=Range, or a JSON object")
    return {key.strip(): header or None}


def _number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text
