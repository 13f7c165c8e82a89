"""Read, solve, write, print; and the exit code for each way that can end."""

import argparse
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from rangefix._edge import (
    InvalidRequestError,
    JobFailedError,
    Request,
    Result,
    ServiceError,
    length_unit,
    parse_request,
)
from rangefix_service.cli.solve.progress import ProgressBar
from rangefix_service.cli.solve.reading import read_request, refusal
from rangefix_service.cli.solve.summary import summary
from rangefix_service.cli.solve.table import table
from rangefix_service.cli.solve.writing import planned_outputs
from rangefix_service.cli.streams import print_output, tell
from rangefix_service.settings import load_settings

SOLVED, FAILED, BAD_INPUT, NO_SERVICE, NOT_CLEAN, INTERRUPTED = 0, 1, 2, 3, 4, 130

_MOST_TERMINAL_ROWS = 200
_RETRY_FOR_S = 5  # someone is watching, and a mistyped address should not keep them long


def solve_and_report(args: argparse.Namespace) -> int:
    limits = load_settings({}).limits()
    try:
        data = read_request(args, limits)
        request = parse_request(data, limits)
        outputs = planned_outputs(args, request)
        result = _solve_on_service(args.url, data, request) if args.url else _solve_here(request)
    except InvalidRequestError as error:
        return _fail(BAD_INPUT, *(f"{pointer}: {detail}" if pointer else detail for pointer, detail in error.errors))
    except JobFailedError as error:
        return _fail(FAILED, str(error))
    except ServiceError as error:
        return _fail(NO_SERVICE, str(error) + (" Set RANGEFIX_API_KEY." if error.status == 401 else ""))
    except KeyboardInterrupt:
        return _fail(INTERRUPTED, "Interrupted.")

    written = []
    for path, writer in outputs:
        try:
            path.write_bytes(writer(request, result).encode())
            written.append(path)
        except OSError as error:
            _fail(FAILED, f"Cannot write {path}: {error.strerror}.")
    unit = length_unit(request, result)
    most_rows = _MOST_TERMINAL_ROWS if sys.stdout.isatty() else None
    if args.json:
        print_output(result.model_dump_json().encode())
    elif not any(path in args.output for path in written):
        print_output(table(result, unit, most_rows).encode())
    tell(*summary(result, unit, most_rows), *_advice(args, result), *(f"Wrote {path}." for path in written))

    if len(written) < len(outputs):
        return FAILED
    clean = not result.warnings and all(entry.status == "ok" for entry in result.positions)
    return NOT_CLEAN if args.strict and not clean else SOLVED


def _advice(args: argparse.Namespace, result: Result) -> Iterator[str]:
    if result.tracks and not (args.tracks or args.json):
        yield "For every point of the tracks, add --tracks tracks.csv."
    if args.tracks and not result.tracks:
        yield "No sensor moved, so there are no tracks."
    if args.save_calibration and not result.calibration:
        yield "No correction was applied, so the calibration is empty."


def _solve_here(request: Request) -> Result:
    from rangefix._edge import is_compiled

    if not is_compiled():
        tell("First run: compiling the solver, which takes about a minute. Later runs skip this.")
        from rangefix._edge import warm_up

        warm_up(lambda seconds: tell(f"About {seconds} s left."))
    with ProgressBar(request.options, "loading") as bar:
        from rangefix._edge import solve

        return solve(request, bar)


def _solve_on_service(url: str, data: dict[str, Any], request: Request) -> Result:
    from rangefix._edge import Client

    try:
        client = Client(url, api_key=os.environ.get("RANGEFIX_API_KEY"), retry_for=_RETRY_FOR_S)
    except ValueError as error:
        raise refusal(str(error)) from None
    with client, ProgressBar(request.options, "sending") as bar:
        job = client.submit(data)
        try:
            return client.wait(job.id, on_progress=bar.follow)
        except KeyboardInterrupt:
            with suppress(ServiceError):
                client.cancel(job.id)
            raise


def _fail(code: int, *lines: str) -> int:
    tell(*(f"rangefix solve: {line}" for line in lines))
    return code
