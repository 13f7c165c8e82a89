"""All that the worker and the service may import from the library. It is private to them.

`_edge.pyi` lists the names. Each is loaded on first use, so that the API and `--help` never pay for the solver.
"""

import ast
from importlib import import_module
from pathlib import Path
from typing import Any

_HOMES = {
    imported.name: str(statement.module)
    for statement in ast.parse(Path(__file__).with_suffix(".pyi").read_bytes()).body
    if isinstance(statement, ast.ImportFrom)
    for imported in statement.names
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
