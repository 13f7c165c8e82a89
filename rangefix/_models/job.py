"""A request on its way through the service."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from rangefix._models.result import Result, TraceEntry

JobStatus = Literal["queued", "running", "succeeded", "failed", "cancelled"]


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class Progress(_Record):
    """The latest point of the convergence curve."""

    stage: str
    iteration: int
    objective: float


class JobError(_Record):
    """Why a job failed, and what to do about it."""

    code: str = Field(
        description="`invalid_request`, `time_limit`, `out_of_memory`, `worker_lost` or `internal_error`."
    )
    message: str


class Job(_Record):
    """One accepted request. `succeeded`, `failed` and `cancelled` are final."""

    id: str
    status: JobStatus
    created_at: datetime
    started_at: datetime | None = Field(None, description="When the latest attempt began.")
    finished_at: datetime | None = None
    attempts: int = Field(0, description="How often a worker has taken it. More than 1 means that one was lost.")
    progress: Progress | None = None
    error: JobError | None = Field(None, description="Set when `failed`.")
    result: Result | None = Field(None, description="Set when `succeeded`, except in a list of jobs.")


class JobPage(_Record):
    """Some of the caller's jobs, newest first, without their results."""

    jobs: list[Job]
    next_cursor: str | None = Field(description="Pass it as `cursor` for the next page. Null on the last.")


class JobTrace(_Record):
    """The convergence curve so far."""

    trace: list[TraceEntry]
