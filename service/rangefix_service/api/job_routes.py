"""Send a job, follow it, stop it, forget it."""

import logging
from contextlib import suppress
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Header, HTTPException, Query, Request, Response

from rangefix._edge import FieldError, Job, JobPage, TooLargeError, invalid
from rangefix_service.api.context import JobId, Owner, Parts, Service, no_such_job
from rangefix_service.api.delivery import ResultResponse
from rangefix_service.api.intake import read_submission
from rangefix_service.api.openapi import LOCALIZE_BODY, LOCATION
from rangefix_service.api.problems import documented
from rangefix_worker.logs import log
from rangefix_worker.store.jobs import (
    IdempotencyConflictError,
    LargerThanStoreError,
    OverShareError,
    TooManyWaitingError,
)
from rangefix_worker.store.record import Record, StoreUnavailableError

router = APIRouter(tags=["jobs"])

_JSON = "application/json"

Wait = Annotated[float, Query(ge=0, le=60, description="Hold the answer until the job ends, for this many seconds.")]
IdempotencyKey = Annotated[
    str, Header(alias="Idempotency-Key", max_length=255, description="A second try with this key gives the same job.")
]


@router.post(
    "/localize",
    status_code=202,
    response_model=Job,
    response_description="The job is stored, and will reach a final state.",
    responses={
        200: {"model": Job, "description": "The job ended within `wait`.", "headers": LOCATION},
        202: {"headers": LOCATION},
        **documented(400, 403, 404, 408, 413, 415, 422, 429),
    },
    openapi_extra={"requestBody": LOCALIZE_BODY},
)
async def localize(
    request: Request, owner: Owner, service: Parts, wait: Wait = 0, idempotency_key: IdempotencyKey = ""
) -> Response:
    """Send a measured network, as JSON or as tables."""
    record, is_new = await _accept(request, owner, service, idempotency_key)
    headers = {"Location": f"{request.scope['root_path']}/jobs/{record.job.id}"}
    # The job is safe by now, so a store that fails from here on is no reason to make the caller send it again.
    with suppress(StoreUnavailableError):
        latest = await service.watcher.wait(owner, record.job.id, wait, is_new=is_new) if wait else record
        return await _reply(service, latest, 200 if wait and latest and latest.is_final else 202, headers)
    if record.job.status == "succeeded":  # an earlier job, whose result cannot be read just now
        raise HTTPException(503, "The job store is not answering. Try again shortly.")
    return await _reply(service, record, 202, headers)


@router.get("/jobs", responses=documented(422))
async def list_jobs(
    owner: Owner,
    service: Parts,
    limit: Annotated[int, Query(ge=1, le=200, description="The most jobs on a page.")] = 50,
    cursor: Annotated[str, Query(pattern=r"^[0-9]{0,15}$", description="The last page's `next_cursor`.")] = "",
) -> JobPage:
    """The caller's jobs, newest first, without their results."""
    return await service.store.page(owner, int(cursor) if cursor else None, limit)


@router.get("/jobs/{id}", response_model=Job, responses=documented(404, 422))
async def get_job(owner: Owner, job_id: JobId, service: Parts, wait: Wait = 0) -> Response:
    """A job, with its result once it has one."""
    return await _reply(service, await service.watcher.wait(owner, job_id, wait))


@router.post("/jobs/{id}/cancel", response_model=Job, responses=documented(403, 404))
async def cancel_job(owner: Owner, job_id: JobId, service: Parts) -> Response:
    """Stop a queued or running job. One that has ended is left as it is."""
    record = await service.store.cancel(owner, job_id)
    if record and record.job.status == "cancelled":
        log("job cancelled", job_id=job_id)
    return await _reply(service, record)


@router.delete("/jobs/{id}", status_code=204, responses=documented(403, 404))
async def delete_job(owner: Owner, job_id: JobId, service: Parts) -> None:
    """Stop a job if need be, and forget it with its request and result."""
    if not await service.store.delete(owner, job_id):
        raise no_such_job()
    log("job deleted", job_id=job_id)


async def _accept(request: Request, owner: str, service: Service, idempotency_key: str) -> tuple[Record, bool]:
    async with service.uploads.receive(request) as body:
        if body.is_light:
            submission = read_submission(body, service.limits)
        else:
            submission = await service.helpers.run(body.unpacked_size, read_submission, body, service.limits)
    try:
        record, is_new = await service.admission.admit(owner, submission, idempotency_key)
    except IdempotencyConflictError:
        raise invalid("", "This Idempotency-Key was used for another request. Give each request its own.") from None
    except TooManyWaitingError:
        detail = f"The limit on waiting jobs, {service.most_waiting:,} for each key, is reached. Let some finish first."
        raise HTTPException(429, detail) from None
    except OverShareError:
        detail = "This key's share of the job store is full. Fetch or delete its finished jobs, or try again later."
        log("request refused", logging.WARNING, reason=detail)
        raise HTTPException(429, detail) from None
    except LargerThanStoreError:
        detail = "The request is too large for the job store's memory. Send it in parts, or have the store enlarged."
        raise TooLargeError([FieldError("", detail)]) from None
    if is_new:
        log("job accepted", job_id=record.job.id, lane=submission.lane, bytes=body.size)
    return record, is_new


async def _reply(
    service: Service, record: Record | None, status: int = 200, headers: dict[str, str] | None = None
) -> Response:
    if record is None:
        raise no_such_job()
    if record.job.status != "succeeded":
        return Response(record.job.model_dump_json(), status, headers, _JSON)
    result = await service.store.part(record, "result")
    if result is None:
        raise no_such_job()
    job = record.job.model_dump_json(exclude={"result"}).encode()
    return ResultResponse(job, result, status, headers, partial(service.admission.delivered, record))
