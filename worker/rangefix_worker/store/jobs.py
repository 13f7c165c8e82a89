"""The API's side of the store: accept, read, cancel and delete jobs."""

import asyncio
import hashlib
import uuid
from collections.abc import Awaitable, Iterable
from dataclasses import dataclass
from typing import Any, Literal

from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import NoScriptError, RedisError

from rangefix._edge import JobPage
from rangefix_worker.store.census import Census, read_census
from rangefix_worker.store.record import Record, StoreUnavailableError, read_record
from rangefix_worker.store.schema import WORTH_RECONNECTING, Lane, key, script
from rangefix_worker.store.url import cause_of

_TIMEOUT_S = 4.0
_SLOWEST_BYTES_PER_S = 2e6
_CONNECTIONS = 32


class IdempotencyConflictError(Exception):
    """The idempotency key belongs to a job with another request."""


class TooManyWaitingError(Exception):
    """The owner has as many queued jobs as it may."""


class StoreFullError(StoreUnavailableError):
    """The store's memory has no room for the job."""

    def __init__(self) -> None:
        super().__init__("The job store is full. Delete finished jobs, or try again later.")


class OverShareError(Exception):
    """The room that is left is kept for other owners."""


class LargerThanStoreError(Exception):
    """The job would not fit even into an empty store."""


_REFUSALS = {
    b"conflict": IdempotencyConflictError,
    b"too_many": TooManyWaitingError,
    b"full": StoreFullError,
    b"over_share": OverShareError,
    b"too_large": LargerThanStoreError,
}


@dataclass(frozen=True)
class Submission:
    """A request that has passed every check."""

    stored: bytes  # packed JSON
    fingerprint: str
    lane: Lane


class JobStore:
    """Every method answers within seconds or raises StoreUnavailableError. An owner sees only its own jobs."""

    def __init__(self, url: str, keep_s: float) -> None:
        pool = BlockingConnectionPool.from_url(
            url,
            protocol=2,
            max_connections=_CONNECTIONS,
            socket_connect_timeout=2,
            socket_timeout=None,  # _ask sets one for the whole call
            retry=Retry(NoBackoff(), 1, WORTH_RECONNECTING),
        )
        self.redis = Redis.from_pool(pool)
        self._url, self._keep_ms = url, round(keep_s * 1000)

    async def close(self) -> None:
        await self.redis.aclose()

    async def create(
        self,
        owner: str,
        submission: Submission,
        idempotency_key: str | None,
        most_waiting: int,
        shared_bytes: int | None = None,
    ) -> tuple[Record, bool]:
        """Store and queue a job, or find the one made earlier under this key. Also says whether it is new.

        Give `shared_bytes` where several owners share the store. It is taken as its size if the store will not say.
        """
        idempotency = hashlib.sha256(idempotency_key.encode()).hexdigest() if idempotency_key else ""
        job = (str(uuid.uuid4()), owner, submission.lane, idempotency, submission.fingerprint)
        outcome, *found = await self._run(
            "create", *job, most_waiting, shared_bytes or "", submission.stored, size=len(submission.stored)
        )
        if outcome in _REFUSALS:
            raise _REFUSALS[outcome]
        return read_record(found[0]), outcome == b"created"

    async def get(self, owner: str, job_id: str) -> Record | None:
        flat = await self._run("get", job_id, owner)
        return read_record(flat) if flat else None

    async def cancel(self, owner: str, job_id: str) -> Record | None:
        flat = await self._run("cancel", job_id, owner, self._keep_ms)
        return read_record(flat) if flat else None

    async def delete(self, owner: str, job_id: str) -> bool:
        return bool(await self._run("delete", job_id, owner, self._keep_ms))

    async def page(self, owner: str, cursor: int | None, limit: int) -> JobPage:
        following, records = await self._run("page", owner, "+inf" if cursor is None else cursor, limit)
        return JobPage(jobs=[read_record(flat).job for flat in records if flat], next_cursor=following.decode() or None)

    async def part(self, record: Record, name: Literal["request", "result", "trace"]) -> bytes | None:
        """A part of a job as it is stored, or None if the job has none, or has just gone."""
        if name == "result" and record.result:
            return record.result
        size = max(record.request_bytes, record.result_bytes)
        stored: bytes | None = await self._ask(self.redis.get(key("job", record.job.id, name)), size)
        return stored

    async def mark_delivered(self, jobs: Iterable[tuple[str, str]]) -> None:
        """Note that these jobs, each an owner and an id, have had their results fetched whole."""
        await self._run("deliver", *(part for job in jobs for part in job))

    async def make_room(self, wanted_bytes: int, keep_delivered_s: float) -> int:
        """Drop a batch of jobs that were delivered at least so long ago. Gives the bytes freed, which may be fewer."""
        return int(await self._run("make_room", round(keep_delivered_s * 1000), wanted_bytes))

    async def census(self, keep_delivered_s: float | None = None) -> Census:
        keep_ms = "" if keep_delivered_s is None else round(keep_delivered_s * 1000)
        return read_census(await self._run("census", keep_ms))

    async def _run(self, name: str, *arguments: str | bytes | int, size: int = 0) -> Any:
        async def call() -> Any:
            try:
                return await self.redis.evalsha(script(name).digest, 0, *arguments)
            except NoScriptError:
                return await self.redis.eval(script(name).source, 0, *arguments)

        return await self._ask(call(), size)

    async def _ask(self, call: Awaitable[Any], size: int) -> Any:
        try:
            async with asyncio.timeout(_TIMEOUT_S + size / _SLOWEST_BYTES_PER_S):
                return await call
        except (RedisError, OSError) as error:
            raise StoreUnavailableError(explain(str(error)), cause_of(error, self._url)) from error


def explain(error: str) -> str:
    """An error of the store's, in words for a caller."""
    if "MISCONF" in error:
        return "The job store cannot write to its disk, which may be full. Tell the operator."
    if "NOREPLICAS" in error:
        return "The job store has too few replicas to take a write. Try again shortly."
    return "The job store is not answering. Try again shortly."
