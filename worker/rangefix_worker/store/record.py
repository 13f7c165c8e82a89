"""A job as it is stored, without its request and result."""

from dataclasses import dataclass
from datetime import UTC, datetime

from rangefix._edge import Job, JobError, Progress
from rangefix_worker.store.schema import FORMAT


class StoreUnavailableError(Exception):
    """The store cannot do what was asked just now. The message is fit for a caller to read."""

    def __init__(self, message: str, cause: str = "") -> None:
        super().__init__(message)
        self.cause = cause  # for the log


@dataclass(frozen=True)
class Record:
    job: Job
    owner: str
    request_bytes: int  # as stored
    result_bytes: int
    result: bytes | None  # as stored, if it came with the record

    @property
    def is_final(self) -> bool:
        return self.job.status not in ("queued", "running")


def read_record(flat: list[bytes]) -> Record:
    """Read a hash in the form that HGETALL gives: name, value, name, value."""
    stored = dict(zip(flat[::2], flat[1::2], strict=True))
    result = stored.pop(b"result", None)
    fields = {name.decode(): value.decode() for name, value in stored.items()}
    if int(fields["format"]) > FORMAT:
        raise StoreUnavailableError("This job was stored by a newer release of Rangefix. Upgrade this one to read it.")

    def moment(name: str) -> datetime | None:
        return datetime.fromtimestamp(int(fields[name]) / 1000, UTC) if name in fields else None

    job = Job.model_validate(
        {name: fields[name] for name in ("id", "status", "attempts")}
        | {name: moment(name) for name in ("created_at", "started_at", "finished_at")}
        | {
            "progress": Progress.model_validate_json(fields["progress"]) if fields.get("progress") else None,
            "error": JobError.model_validate_json(fields["error"]) if "error" in fields else None,
        }
    )
    return Record(job, fields["owner"], int(fields["request_bytes"]), int(fields.get("result_bytes", 0)), result)
