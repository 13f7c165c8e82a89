"""Where compiled kernels are kept. Imports no numba, so that a command can ask before it loads the solver."""

import hashlib
import os
import re
import sys
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

from platformdirs import user_cache_path

_KERNEL_PACKAGES = ("_solver", "_quality")


@cache
def cache_folder() -> Path:
    """A folder for this copy of the kernels' source.

    numba notices a change only in a kernel's own file, not in the kernels it calls, so the name covers them all.
    """
    package = Path(__file__).parent
    digest = hashlib.sha256(f"{package} {sys.version} {version('numba')}".encode())
    for name in _KERNEL_PACKAGES:
        for source in sorted((package / name).rglob("*.py")):
            if re.search(rb"(kernel|intrinsic)\s+def ", text := source.read_bytes()):
                digest.update(text)
    folder = Path(os.environ.get("RANGEFIX_CACHE_DIR") or user_cache_path("rangefix")) / digest.hexdigest()[:16]
    with suppress(OSError):  # without it, kernels are compiled and kept in memory
        folder.mkdir(parents=True, exist_ok=True)
    return folder


def is_compiled() -> bool:
    return (cache_folder() / "complete").exists()


def mark_compiled() -> None:
    if not is_compiled():
        with suppress(OSError):
            (cache_folder() / "complete").touch()
