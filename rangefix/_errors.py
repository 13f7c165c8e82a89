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


class SolveCancelledError(RangefixError):
    """The solve was stopped on request."""
