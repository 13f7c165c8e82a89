"""One attempt at a job, in a solver process: claim it, solve it, settle it."""

import logging
import time
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from redis.exceptions import RedisError

from rangefix._edge import InvalidRequestError, Result, SolveCancelledError, solve
from rangefix_worker import failures
from rangefix_worker.logs import log, log_setback
from rangefix_worker.memory import panics_as_memory_errors
from rangefix_worker.reporter import Reporter
from rangefix_worker.store.contents import open_request
from rangefix_worker.store.leases import Lease, LeaseStore

T = TypeVar("T")

_RETRY_S = 0.25


def attempt(store: LeaseStore, lease: Lease, max_solve_s: float) -> None:
    number = _persist(partial(store.claim, lease))
    if not number:
        return
    log("job started", job_id=lease.job_id, attempt=number)
    began, error = time.monotonic(), None
    try:
        with panics_as_memory_errors():
            status = _persist(partial(store.succeed, lease, _solve(store, lease, max_solve_s)))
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


def _solve(store: LeaseStore, lease: Lease, max_solve_s: float) -> Result:
    stored = _persist(partial(store.request, lease))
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
