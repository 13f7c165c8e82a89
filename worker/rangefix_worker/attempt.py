"""What a solver process does with a job: claim it, solve it, settle it."""

import logging
import secrets
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from typing import TypeVar

from redis.exceptions import RedisError

from rangefix._edge import InvalidRequestError, Result, SolveCancelledError, solve
from rangefix_worker import failures
from rangefix_worker.logs import log, log_setback
from rangefix_worker.memory import panics_as_memory_errors
from rangefix_worker.reporter import Reporter
from rangefix_worker.store.contents import open_request
from rangefix_worker.store.leases import Claim, Lease, LeaseStore
from rangefix_worker.store.schema import Lane

T = TypeVar("T")
Hold = Callable[[Lease], AbstractContextManager[None]]

_RETRY_S = 0.25
_KEEP_TAKING_S = 1.0  # Celery can replace a solver that has grown large only when it comes back


def work_from(job_id: str, store: LeaseStore, lane: Lane, hold: Hold, max_solve_s: float) -> None:
    """Attempt the job that Celery delivered, and for a while the quick jobs that wait behind it.

    The way back through Celery costs a third as much as a one-tag job does.
    """
    until = time.monotonic() + _KEEP_TAKING_S
    with hold(lease := Lease(job_id, secrets.token_hex(16))):
        if not (attempt := _persist(partial(store.claim, lease))):
            return
        following = _attempt(store, Claim(lease, attempt, None), max_solve_s, lane, until)
    while following:
        with hold(following.lease):
            following = _attempt(store, following, max_solve_s, lane, until)


def _attempt(store: LeaseStore, claim: Claim, max_solve_s: float, lane: Lane, until: float) -> Claim | None:
    """If it succeeds before the time `until`, it returns the next quick job."""
    lease, number, stored = claim
    log("job started", job_id=lease.job_id, attempt=number)
    began, error, following = time.monotonic(), None, None
    try:
        with panics_as_memory_errors():
            status, following = _succeed(store, lease, _solve(store, lease, stored, max_solve_s), lane, until)
    except SolveCancelledError:
        status = None
    except MemoryError:
        error = failures.OUT_OF_MEMORY
    except InvalidRequestError as refusal:
        error = failures.invalid_request(refusal)
    except Exception as fault:
        log("the solver hit a fault", logging.ERROR, exc_info=True, job_id=lease.job_id)
        error = failures.internal(fault)

    # Settled out here, where the exception no longer holds on to the solver's memory.
    if error:
        status = _persist(partial(store.lose if error is failures.OUT_OF_MEMORY else store.fail, lease, error))
    if status is None:
        log("job let go: it was cancelled, deleted or taken over", job_id=lease.job_id)
    elif error:
        log_setback(lease.job_id, status, error.code)
    else:
        log("job finished", job_id=lease.job_id, status=status, seconds=round(time.monotonic() - began, 3))
    return following


def _succeed(
    store: LeaseStore, lease: Lease, result: Result, lane: Lane, until: float
) -> tuple[str | None, Claim | None]:
    if time.monotonic() > until:
        return _persist(partial(store.succeed, lease, result)), None
    return _persist(partial(store.succeed_and_claim, lease, result, lane))


def _solve(store: LeaseStore, lease: Lease, stored: bytes | None, max_solve_s: float) -> Result:
    stored = stored or _persist(partial(store.request, lease))
    if stored is None:
        raise SolveCancelledError
    request = open_request(stored)
    limit = min(request.options.time_limit_s or max_solve_s, max_solve_s)
    options = request.options.model_copy(update={"time_limit_s": limit})
    return solve(request.model_copy(update={"options": options}), Reporter(store, lease))


def _persist(call: Callable[[], T]) -> T:
    """Wait out an outage of the store: a result in hand is worth more than another attempt."""
    while True:
        try:
            return call()
        except RedisError:
            time.sleep(_RETRY_S)
