"""The files of `--output`."""

import argparse
import os
from collections.abc import Callable
from pathlib import Path

import orjson

from rangefix._edge import Request, Result, map_svg, positions_csv, positions_geojson, require_geographic
from rangefix_service.cli.solve.reading import input_names, refusal

_FORMATS: dict[str, Callable[[Request, Result], str]] = {
    ".json": lambda _, result: result.model_dump_json() + "\n",
    ".csv": lambda _, result: positions_csv(result),
    ".geojson": lambda request, result: orjson.dumps(positions_geojson(request, result)).decode() + "\n",
    ".svg": map_svg,
}


def check_outputs(args: argparse.Namespace, request: Request) -> None:
    """Refuse what cannot be written now, rather than after a long solve."""
    for path in args.output:
        if path.suffix.lower() not in _FORMATS:
            raise refusal(f"Cannot write {path}: the name must end in one of {', '.join(_FORMATS)}.")
        if not os.access(path.parent, os.F_OK):
            raise refusal(f"Cannot write {path}: there is no folder {path.parent}.")
        if os.access(path, os.F_OK) and any(name != "-" and path.samefile(name) for name in input_names(args)):
            raise refusal(f"Will not write over {path}, which is an input.")
        if path.suffix.lower() == ".geojson":
            require_geographic(request)


def write_output(path: Path, request: Request, result: Result) -> None:
    path.write_bytes(_FORMATS[path.suffix.lower()](request, result).encode())
