"""The errors that Rangefix raises."""

from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

MOST_FIELD_ERRORS = 20


class RangefixError(Exception):
    """The base of every error that Rangefix raises on purpose."""


class FieldError(NamedTuple):
    """What is wrong, and a JSON pointer to where."""

    pointer: str
    detail: str


class InvalidRequestError(RangefixError, ValueError):
    """The request cannot be solved as it stands. `errors` points at the fields."""

    def __init__(self, errors: Iterable[FieldError]) -> None:
        self.errors = list(islice(errors, MOST_FIELD_ERRORS))
        super().__init__(self.errors)

    def __str__(self) -> str:
        return "\n".join(f"{pointer}: {detail}" if pointer else detail for pointer, detail in self.errors)


class TooLargeError(InvalidRequestError):
    """The request is past a limit on its size, which the message names."""


class ColumnChoiceError(InvalidRequestError):
    """The setting `columns` would settle it. The page offers `headers` to pick from, starting at `suggested`."""

    headers: list[str]
    suggested: dict[str, str]


class SolveCancelledError(RangefixError):
    """The solve was stopped on request."""


class ServiceError(RangefixError):
    """The service refused a call, or did not answer as Rangefix does. `status` is the HTTP status, if one came."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


class AuthenticationError(ServiceError):
    """The API key is missing or wrong."""


class JobNotFoundError(ServiceError):
    """The job is unknown, has expired, or belongs to another key."""


class ServiceUnavailableError(ServiceError):
    """The service stayed unreachable, down or full for as long as the client retried."""


class JobFailedError(RangefixError):
    """The job ended with no result. `code` is that of its error, or `cancelled`."""

    def __init__(self, message: str, job_id: str, code: str) -> None:
        super().__init__(message, job_id, code)
        self.job_id, self.code = job_id, code

    def __str__(self) -> str:
        return str(self.args[0])


class WaitTimeoutError(RangefixError):
    """The job did not end in time. It goes on, and `job_id` can be waited for again."""

    def __init__(self, job_id: str) -> None:
        super().__init__(job_id)
        self.job_id = job_id

    def __str__(self) -> str:
        return f"Job {self.job_id} has not ended yet. Wait for it again, or cancel it."
