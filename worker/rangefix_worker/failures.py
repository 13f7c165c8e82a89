"""Why a job failed, in words that its sender can act on."""

from rangefix._edge import InvalidRequestError, JobError
from rangefix_worker.store.schema import MOST_ATTEMPTS

_SMALLER = "Send the network in smaller parts, or ask the operator to give the workers more memory."

WORKER_LOST = JobError(
    code="worker_lost",
    message=f"The process solving this job died in each of {MOST_ATTEMPTS} attempts, most likely for lack of memory. "
    + _SMALLER,
)
OUT_OF_MEMORY = JobError(
    code="out_of_memory",
    message=f"The solver ran out of memory, and gave up after {MOST_ATTEMPTS} attempts. {_SMALLER}",
)


def invalid_request(error: InvalidRequestError) -> JobError:
    return JobError(code="invalid_request", message=str(error))


def overran(limit_s: float) -> JobError:
    return JobError(
        code="time_limit",
        message=f"The solver had no layout to give long after the service's limit of {limit_s:g} s, and was stopped. "
        "Send the network in smaller parts, or ask the operator to raise RANGEFIX_MAX_SOLVE_S.",
    )


def internal(error: Exception) -> JobError:
    return JobError(
        code="internal_error",
        message=f"The solver hit a fault of its own ({type(error).__name__}). Another `options.seed` may get past it. "
        "Give the operator this job's id: the worker's log has the details.",
    )
