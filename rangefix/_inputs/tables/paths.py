"""Tables on disk, for the library's callers."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from rangefix._inputs.tables.conversion import request_from_tables
from rangefix._inputs.tables.files import Upload
from rangefix._limits import DEFAULT_LIMITS

File = str | PathLike[str]


def read_tables(
    measurements: File,
    anchors: File | None = None,
    sensors: File | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """A request from CSV, TSV or xlsx files. `settings` is the rest of it, such as `options` or `bounds`.

    Raises InvalidRequestError, naming the file, row and column, or OSError if a file cannot be read.
    """
    others = (None if path is None else _upload(path) for path in (anchors, sensors))
    return request_from_tables(_upload(measurements), next(others), next(others), settings)


def _upload(path: File) -> Upload:
    with Path(path).open("rb") as file:
        return Upload(str(path), file.read(DEFAULT_LIMITS.body_bytes + 1))  # one byte more is enough to refuse it
