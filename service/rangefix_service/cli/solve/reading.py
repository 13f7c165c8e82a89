"""From the command's files and flags to a plain JSON request."""

import argparse
import sys
from pathlib import Path
from typing import Any

from rangefix._edge import InvalidRequestError, Limits, Upload, decode_json, invalid, request_from_tables
from rangefix_service.cli.solve.calibration_file import calibration_in
from rangefix_service.cli.solve.setting_flags import apply_setting_flags

_TABLES = ("measurements", "anchors", "sensors")
_OPTIONS = ("method", "objective", "seed", "time_limit_s", "calibrate")
_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".log")


def refusal(detail: str) -> InvalidRequestError:
    return invalid("", detail)


def input_names(args: argparse.Namespace) -> list[str]:
    return [name for flag in ("request", "settings", *_TABLES) if (name := getattr(args, flag))]


def read_request(args: argparse.Namespace, limits: Limits) -> dict[str, Any]:
    _check_choice_of_files(args)
    data = _read_json(name, limits) if (name := args.request or args.settings) else {}
    if args.calibration:
        data["calibration"] = calibration_in(_read_json(args.calibration, limits), args.calibration)
    if args.unit:
        data["distance_unit"] = args.unit
    apply_setting_flags(args, data)
    options = {name: value for name in _OPTIONS if (value := getattr(args, name)) is not None}
    # Options that are not an object are left for validation to name.
    if options and isinstance(stated := data.get("options") or {}, dict):
        data["options"] = stated | options
    if args.request:
        return data
    uploads = {table: _read(name, limits) for table in _TABLES if (name := getattr(args, table))}
    return request_from_tables(uploads["measurements"], uploads.get("anchors"), uploads.get("sensors"), data, limits)


def _check_choice_of_files(args: argparse.Namespace) -> None:
    names = input_names(args)
    if not args.request and not args.measurements:
        raise refusal("Give a JSON request, or a table with --measurements. See rangefix solve --help.")
    if args.request and args.request.lower().endswith(_TABLE_SUFFIXES):
        raise refusal(f"{args.request} is a table: give it with --measurements or --anchors.")
    if args.request and len(names) > 1:
        raise refusal("Give either a JSON request or tables. With tables, the rest of the request goes in --settings.")
    if [*names, args.calibration].count("-") > 1:
        raise refusal("Only one file can come from standard input.")


def _read(name: str, limits: Limits) -> Upload:
    """One byte past the limit is enough for the readers to refuse a file."""
    try:
        if name == "-":
            name, content = "standard input", sys.stdin.buffer.read(limits.body_bytes + 1)
        else:
            with Path(name).open("rb") as file:
                content = file.read(limits.body_bytes + 1)
    except OSError as error:
        raise refusal(f"Cannot read {name}: {error.strerror}.") from None
    return Upload(name, content)


def _read_json(name: str, limits: Limits) -> dict[str, Any]:
    upload = _read(name, limits)
    try:
        data = decode_json(upload.content, limits)
    except InvalidRequestError as error:
        raise refusal(f"{upload.name}: {error}") from None
    if not isinstance(data, dict):
        raise refusal(f"{upload.name} must hold one JSON object, in braces.")
    return data
