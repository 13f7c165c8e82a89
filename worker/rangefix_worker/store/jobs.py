"""The API's side of the store: accept, read, cancel and delete jobs."""

import asyncio
import hashlib
import uuid
from collections.abc import Awaitable
from dataclasses import dataclass
from typing import Any, Literal

from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import ConnectionError as RedisConnectionError
from redis.exceptions import OutOfMemoryError, RedisError

from rangefix._edge import JobPage
from rangefix_worker.store.record import Record, StoreUnavailableError, read_record
from rangefix_worker.store.schema import LANES, Lane, key, script_source

_TIMEOUT_S = 4.0
_SLOWEST_BYTES_PER_S = 2e6
_CONNECTIONS = 32


class IdempotencyConflictError(Exception):
    """The idempotency key belongs to a job with another request."""


class TooManyWaitingError(Exception):
    """The owner has as many queued jobs as it may."""


@dataclass(frozen=True)
class Submission:
    """A request that has passed every check."""

    stored: bytes  # packed JSON
    fingerprint: str
    lane: Lane


@dataclass(frozen=True)
class Census:
    workers: list[str]
    running: int
    queued: dict[Lane, int]
    counters: dict[str, int]


class JobStore:
    """Every method answers within seconds or raises StoreUnavailableError. An owner sees only its own jobs."""

    def __init__(self, url: str, keep_s: float) -> None:
        pool = BlockingConnectionPool.from_url(
            url,
            protocol=2,
            max_connections=_CONNECTIONS,
            socket_connect_timeout=2,
            socket_timeout=None,  # _ask sets one for the whole call
            retry=Retry(NoBackoff(), 1, (RedisConnectionError,)),  # a pooled connection may predate a restart
        )
        self.redis = Redis.from_pool(pool)
        self._keep_ms = round(keep_s * 1000)
        names = ("create", "get", "cancel", "delete", "page", "census")
        self._scripts = {name: self.redis.register_script(script_source(name)) for name in names}

    async def close(self) -> None:
        await self.redis.aclose()

    async def create(
        self, owner: str, submission: Submission, idempotency_key: str | None, most_waiting: int
    ) -> tuple[Record, bool]:
        """Store and queue a job, or find the one made earlier under this key. Also says whether it is new."""
        idempotency = hashlib.sha256(idempotency_key.encode()).hexdigest() if idempotency_key else ""
        arguments = (str(uuid.uuid4()), owner, submission.lane, idempotency, submission.fingerprint, most_waiting)
        outcome, *found = await self._run("create", *arguments, submission.stored, size=len(submission.stored))
        if outcome == b"conflict":
            raise IdempotencyConflictError
        if outcome == b"too_many":
            raise TooManyWaitingError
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
        size = max(record.request_bytes, record.result_bytes)
        stored: bytes | None = await self._ask(self.redis.get(key("job", record.job.id, name)), size)
        return stored

    async def census(self) -> Census:
        workers, running, queued, flat = await self._run("census")
        counters = {name.decode(): int(value) for name, value in zip(flat[::2], flat[1::2], strict=True)}
        return Census([name.decode() for name in workers], running, dict(zip(LANES, queued, strict=True)), counters)

    async def _run(self, script: str, *arguments: str | bytes | int, size: int = 0) -> Any:
        return await self._ask(self._scripts[script](args=arguments), size)

    async def _ask(self, call: Awaitable[Any], size: int) -> Any:
        try:
            async with asyncio.timeout(_TIMEOUT_S + size / _SLOWEST_BYTES_PER_S):
                return await call
        except OutOfMemoryError as error:
            raise StoreUnavailableError("The job store is full. Delete finished jobs, or try again later.") from error
        except (RedisError, OSError) as error:
            raise StoreUnavailableError("The job store is not answering. Try again shortly.") from error
