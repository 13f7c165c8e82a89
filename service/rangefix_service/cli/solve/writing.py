"""The files of `--output`, `--tracks` and `--save-calibration`."""

import argparse
import os
from collections.abc import Callable
from pathlib import Path

import orjson

from rangefix._edge import (
    Request,
    Result,
    map_svg,
    positions_csv,
    positions_geojson,
    require_geographic,
    tracks_csv,
    tracks_geojson,
)
from rangefix_service.cli.solve.calibration_file import calibration_json
from rangefix_service.cli.solve.reading import input_names, refusal

Writer = Callable[[Request, Result], str]

_POSITIONS: dict[str, Writer] = {
    ".json": lambda _, result: result.model_dump_json() + "\n",
    ".csv": lambda _, result: positions_csv(result),
    ".geojson": lambda request, result: orjson.dumps(positions_geojson(request, result)).decode() + "\n",
    ".svg": map_svg,
}
_TRACKS: dict[str, Writer] = {
    ".csv": lambda _, result: tracks_csv(result),
    ".geojson": lambda request, result: orjson.dumps(tracks_geojson(request, result)).decode() + "\n",
}
_CALIBRATION: dict[str, Writer] = {".json": lambda _, result: calibration_json(result)}


def planned_outputs(args: argparse.Namespace, request: Request) -> list[tuple[Path, Writer]]:
    """Refuses what cannot be written now, rather than after a long solve."""
    inputs = [name for name in (*input_names(args), args.calibration) if name and name != "-"]
    flags = [(args.output, _POSITIONS), (args.tracks, _TRACKS), (args.save_calibration, _CALIBRATION)]
    planned: list[tuple[Path, Writer]] = []
    for paths, formats in flags:
        for path in paths:
            if not (writer := formats.get(path.suffix.lower())):
                raise refusal(f"Cannot write {path}: the name must end in {' or '.join(formats)}.")
            if not os.access(path.parent, os.F_OK):
                raise refusal(f"Cannot write {path}: there is no folder {path.parent}.")
            if os.access(path, os.F_OK) and any(map(path.samefile, inputs)):
                raise refusal(f"Will not write over {path}, which is an input.")
            if any(other.resolve() == path.resolve() and earlier is not writer for other, earlier in planned):
                raise refusal(f"Two outputs are both named {path}.")
            if path.suffix.lower() == ".geojson":
                require_geographic(request)
            planned.append((path, writer))
    return planned
