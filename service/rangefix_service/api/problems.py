"""Every error as an RFC 9457 problem."""

import logging
from collections.abc import Iterable, Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from rangefix._edge import MOST_FIELD_ERRORS, ColumnChoiceError, FieldError, InvalidRequestError, TooLargeError
from rangefix_worker.logs import log
from rangefix_worker.store.record import StoreUnavailableError

MEDIA_TYPE = "application/problem+json"
RETRY_AFTER_S = 2

_MEANINGS = {
    400: "The body did not arrive whole.",
    401: "The API key is missing or wrong.",
    403: "A browser sent this from a page of another origin, or the host name is not allowed.",
    404: "The job is unknown, has expired or belongs to another key.",
    408: "The upload stalled.",
    409: "The job has no result.",
    413: "The request is past a limit on its size, which the message names.",
    415: "The `Content-Encoding` is not gzip.",
    422: "The request cannot be used as it stands. `errors` says where and why.",
    429: "This key has too many jobs waiting, or holds its share of the store.",
    503: "The store is down or full, or the service is busy. Try again.",
}
_WORTH_RETRYING = (429, 503)


class FieldProblem(BaseModel):
    """One thing that is wrong with a request."""

    pointer: str = Field(description="A JSON pointer into the request. Empty where no one field is at fault.")
    detail: str


class ColumnChoice(BaseModel):
    """A table's headers, where the setting `columns` would say which holds what."""

    headers: list[str]
    suggested: dict[str, str] = Field(description="A likely value for `columns`.")


class Problem(BaseModel):
    """An error, as RFC 9457 has it."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str
    errors: list[FieldProblem] = Field([], description=f"With 413 and 422. At most {MOST_FIELD_ERRORS}.")
    columns: ColumnChoice | None = Field(None, description="With 422, for the table that the first error points at.")


def problem(
    status: int,
    detail: str,
    errors: Iterable[FieldError] = (),
    headers: Mapping[str, str] | None = None,
    columns: ColumnChoice | None = None,
) -> Response:
    listed = [FieldProblem(pointer=error.pointer, detail=error.detail) for error in errors]
    body = Problem(title=HTTPStatus(status).phrase, status=status, detail=detail, errors=listed, columns=columns)
    retry = {"Retry-After": str(RETRY_AFTER_S)} if status in _WORTH_RETRYING else {}
    content = body.model_dump_json(exclude=None if listed else {"errors"}, exclude_none=True)
    return Response(content, status, {**retry, **(headers or {})}, MEDIA_TYPE)


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """These errors, as the `responses` of a route."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    retry = {"headers": {"Retry-After": {"description": "Seconds.", "required": True, "schema": {"type": "integer"}}}}
    return {
        status: {"description": _MEANINGS[status], "content": content} | (retry if status in _WORTH_RETRYING else {})
        for status in statuses
    }


def handle_errors(app: FastAPI) -> None:
    @app.exception_handler(HTTPException)
    async def refused(_: Request, error: HTTPException) -> Response:
        return problem(error.status_code, error.detail, headers=error.headers)

    @app.exception_handler(InvalidRequestError)
    async def invalid(_: Request, error: InvalidRequestError) -> Response:
        first, more = str(InvalidRequestError(error.errors[:1])), len(error.errors) - 1
        detail = f"{first} See `errors` for {more} more." if more else first
        columns = None
        if isinstance(error, ColumnChoiceError):
            columns = ColumnChoice(headers=error.headers, suggested=error.suggested)
        return problem(413 if isinstance(error, TooLargeError) else 422, detail, error.errors, columns=columns)

    @app.exception_handler(RequestValidationError)
    async def bad_parameter(request: Request, error: RequestValidationError) -> Response:
        faults = (f"The {fault['loc'][0]} parameter `{fault['loc'][1]}`: {fault['msg']}." for fault in error.errors())
        return await invalid(request, InvalidRequestError(FieldError("", fault) for fault in faults))

    @app.exception_handler(StoreUnavailableError)
    async def no_store(_: Request, error: StoreUnavailableError) -> Response:
        log("request refused", logging.WARNING, reason=str(error), cause=error.cause)
        return problem(503, str(error))

    @app.exception_handler(MemoryError)
    async def no_memory(_: Request, __: MemoryError) -> Response:
        log("request refused", logging.WARNING, reason="out of memory")
        return problem(503, "The service ran out of memory on this request. Try again, or send it in parts.")

    @app.exception_handler(ClientDisconnect)
    async def gone(_: Request, __: ClientDisconnect) -> Response:
        return problem(400, _MEANINGS[400])

    @app.exception_handler(Exception)
    async def fault(_: Request, __: Exception) -> Response:
        return problem(500, "The service hit a fault of its own. Its log has the details.")
