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

_ROOT = Path(__file__).parent.parent
_SOLVER_IMPORT = re.compile(r"^from (rangefix\._(?:solver|quality)[\w.]*) import (\w*)", re.MULTILINE)


@cache
def cache_folder() -> Path:
    """The folder for this Python and this numba."""
    tools = hashlib.sha256(f"{sys.version} {version('numba')}".encode())
    folder = Path(os.environ.get("RANGEFIX_CACHE_DIR") or user_cache_path("rangefix")) / tools.hexdigest()[:16]
    with suppress(OSError):  # without it, kernels are compiled and kept in memory
        folder.mkdir(parents=True, exist_ok=True)
    return folder


@cache
def module_folder(module: str) -> Path:
    """The folder for one module's kernels.

    numba notices a change only in a kernel's own file, so the name covers all that it imports from the two
    folders with kernels.
    """
    digest = hashlib.sha256("".join(map(_source, sorted(_with_imports(module)))).encode())
    return cache_folder() / f"{module.rpartition('.')[2]}-{digest.hexdigest()[:16]}"


@cache
def kernel_modules() -> list[str]:
    files = sorted(file for folder in ("_solver", "_quality") for file in (_ROOT / "rangefix" / folder).rglob("*.py"))
    modules = (".".join(file.relative_to(_ROOT).with_suffix("").parts) for file in files)
    return [module for module in modules if "\n@kernel\n" in _source(module)]


def is_compiled() -> bool:
    return all((module_folder(module) / "complete").exists() for module in kernel_modules())


def mark_compiled() -> None:
    for module in () if is_compiled() else kernel_modules():
        with suppress(OSError):
            (module_folder(module) / "complete").touch()


@cache
def _source(module: str) -> str:
    """Empty for a package, or for a name that is no module."""
    file = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    return file.read_text(encoding="utf-8") if file.is_file() else ""


@cache
def _with_imports(module: str) -> frozenset[str]:
    imported = (home if _source(home) else f"{home}.{name}" for home, name in _SOLVER_IMPORT.findall(_source(module)))
    return frozenset({module}).union(*map(_with_imports, imported))
