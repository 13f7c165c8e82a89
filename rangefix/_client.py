"""The service, as a gateway calls it."""

import gzip
import math
import time
import uuid
from collections.abc import Callable, Mapping
from datetime import datetime
from decimal import Decimal
from typing import Any, Self
from urllib.parse import quote

import orjson
from pydantic import BaseModel

from rangefix._connection import Connection
from rangefix._errors import FieldError, InvalidRequestError, JobFailedError, ServiceUnavailableError, WaitTimeoutError
from rangefix._models.job import Job, JobPage
from rangefix._models.result import Result

_LONG_POLL_S = 25  # under the 30 to 60 s after which proxies drop a silent connection
_PROGRESS_POLL_S = 0.5
_PAGE_JOBS = 200  # the most that the service gives
_GZIP_FROM_BYTES = 16_384


class Client:
    """A connection to a Rangefix service. Threads may share one.

    A call that meets a dropped connection, a 429 or a 5xx is tried again for up to `retry_for` seconds, with growing
    pauses that honour `Retry-After`. `network_timeout` is how long one try may stay silent.
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        *,
        api_key: str | None = None,
        retry_for: float = 60.0,
        network_timeout: float = 60.0,
    ) -> None:
        self._connection = Connection(url, api_key, retry_for, network_timeout)

    def localize(
        self, request: Mapping[str, Any], *, timeout: float | None = None, idempotency_key: str | None = None
    ) -> Result:
        """Submit a request and wait for its result."""
        deadline = _deadline(timeout)
        job = self._submit(request, idempotency_key, _LONG_POLL_S, deadline)
        return self._follow(job, deadline, None)

    def submit(self, request: Mapping[str, Any], *, idempotency_key: str | None = None) -> Job:
        """Hand a request over. Once this returns, the service keeps it until it is solved.

        Retries share an idempotency key, so they make one job. Give a key of your own to carry that across restarts.
        """
        return self._submit(request, idempotency_key, 0, math.inf)

    def job(self, job_id: str) -> Job:
        """The job as it is now."""
        return self._connection.fetch(Job, "GET", _path(job_id))

    def wait(
        self, job_id: str, *, timeout: float | None = None, on_progress: Callable[[Job], object] | None = None
    ) -> Result:
        """Wait for a job's result, calling `on_progress` about twice a second until then.

        Raises JobFailedError if the job failed or was cancelled, and WaitTimeoutError after `timeout` seconds.
        """
        deadline = _deadline(timeout)
        return self._follow(self._poll(job_id, 0, deadline), deadline, on_progress)

    def cancel(self, job_id: str) -> Job:
        """Stop a job. One that has already ended is left as it is."""
        return self._connection.fetch(Job, "POST", f"{_path(job_id)}/cancel")

    def delete(self, job_id: str) -> None:
        """Stop a job if need be, and have the service forget it with its request and result."""
        self._connection.delete(_path(job_id))

    def jobs(self, *, limit: int | None = None) -> list[Job]:
        """This key's jobs, newest first and without their results: all of them, or the newest `limit`."""
        found: list[Job] = []
        cursor: str | None = ""
        while cursor is not None and (limit is None or len(found) < limit):
            size = _PAGE_JOBS if limit is None else min(_PAGE_JOBS, limit - len(found))
            page = self._connection.fetch(JobPage, "GET", "jobs", query={"limit": size, "cursor": cursor or ""})
            found += page.jobs
            cursor = page.next_cursor
        return found

    def close(self) -> None:
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _submit(self, request: Mapping[str, Any], idempotency_key: str | None, wait: float, deadline: float) -> Job:
        body = _encode(request)
        headers = {"Content-Type": "application/json", "Idempotency-Key": idempotency_key or uuid.uuid4().hex}
        if len(body) >= _GZIP_FROM_BYTES:
            # With no timestamp in it, the same request is always the same bytes, as an idempotency key demands.
            body = gzip.compress(body, compresslevel=1, mtime=0)
            headers["Content-Encoding"] = "gzip"
        return self._connection.fetch(Job, "POST", "localize", wait=wait, body=body, headers=headers, deadline=deadline)

    def _poll(self, job_id: str, wait: float, deadline: float) -> Job:
        try:
            return self._connection.fetch(Job, "GET", _path(job_id), wait=wait, deadline=deadline)
        except ServiceUnavailableError as error:
            raise ServiceUnavailableError(f"{error} Job {job_id} can be waited for again.", error.status) from None

    def _follow(self, job: Job, deadline: float, on_progress: Callable[[Job], object] | None) -> Result:
        while job.status in ("queued", "running"):
            if on_progress:
                on_progress(job)
            if time.monotonic() >= deadline:
                raise WaitTimeoutError(job.id)
            job = self._poll(job.id, _PROGRESS_POLL_S if on_progress else _LONG_POLL_S, deadline)
        if job.result is not None:
            return job.result
        if job.error is not None:
            raise JobFailedError(f"Job {job.id} failed: {job.error.message}", job.id, job.error.code)
        raise JobFailedError(f"Job {job.id} was cancelled.", job.id, "cancelled")


def _path(job_id: str) -> str:
    return f"jobs/{quote(job_id, safe='')}"


def _deadline(timeout: float | None) -> float:
    return math.inf if timeout is None else time.monotonic() + timeout


def _encode(request: Mapping[str, Any]) -> bytes:
    """NaN becomes null, which the service reads as a failed reading."""
    try:
        return orjson.dumps(request, default=_plain, option=orjson.OPT_NON_STR_KEYS)
    except orjson.JSONEncodeError as error:
        raise InvalidRequestError([FieldError("", f"The request cannot be sent as JSON. {error}.")]) from None


def _plain(value: Any) -> Any:
    """NumPy's arrays and numbers, a part of an earlier result and the like, as the types that JSON has."""
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    if isinstance(value, Decimal):
        return str(value)  # which keeps every digit of a time
    if isinstance(value, datetime):  # a subclass, such as pandas has
        return value.isoformat()
    if isinstance(value, Mapping):
        return dict(value)
    return value.tolist()
