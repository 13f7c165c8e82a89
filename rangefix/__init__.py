"""Find where the nodes of a sensor network are. The names in `__all__` are the whole public surface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rangefix._client import Client
    from rangefix._errors import (
        AuthenticationError,
        InvalidRequestError,
        JobFailedError,
        JobNotFoundError,
        RangefixError,
        ServiceError,
        ServiceUnavailableError,
        TooLargeError,
        WaitTimeoutError,
    )
    from rangefix._inputs.tables.paths import read_tables
    from rangefix._minimize import minimize
    from rangefix._models.job import Job
    from rangefix._models.result import Result
    from rangefix._pipeline import localize

__all__ = [
    "AuthenticationError",
    "Client",
    "InvalidRequestError",
    "Job",
    "JobFailedError",
    "JobNotFoundError",
    "RangefixError",
    "Result",
    "ServiceError",
    "ServiceUnavailableError",
    "TooLargeError",
    "WaitTimeoutError",
    "localize",
    "minimize",
    "read_tables",
]

# Loaded on first use, so that a gateway that only needs the client never pays for the solver.
_HOMES = {
    "AuthenticationError": "_errors",
    "Client": "_client",
    "InvalidRequestError": "_errors",
    "Job": "_models.job",
    "JobFailedError": "_errors",
    "JobNotFoundError": "_errors",
    "RangefixError": "_errors",
    "Result": "_models.result",
    "ServiceError": "_errors",
    "ServiceUnavailableError": "_errors",
    "TooLargeError": "_errors",
    "WaitTimeoutError": "_errors",
    "localize": "_pipeline",
    "minimize": "_minimize",
    "read_tables": "_inputs.tables.paths",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rangefix' has no attribute {name!r}")
    return getattr(import_module(f"rangefix.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
