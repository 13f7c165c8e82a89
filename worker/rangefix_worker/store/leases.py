"""The worker's side of the store: claim a job, keep it, and settle it. Failures are redis-py's errors."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from redis import Redis
from redis.backoff import NoBackoff
from redis.exceptions import NoScriptError
from redis.retry import Retry

from rangefix._edge import JobError, Progress, Result, TraceEntry
from rangefix_worker.store.census import read_census
from rangefix_worker.store.schema import LANES, WORTH_RECONNECTING, Lane, key, pack, script

SOCKET_TIMEOUTS = {"socket_timeout": 5, "socket_connect_timeout": 2}


class Lease(NamedTuple):
    """One attempt at a job. Only the holder of the token can write to the job, and only while the lease lasts."""

    job_id: str
    token: str


class Claim(NamedTuple):
    """A job that the store has already claimed for a solver."""

    lease: Lease
    attempt: int
    request: bytes | None  # as stored, if it came along


class Pulse(NamedTuple):
    now: float  # seconds, on the store's clock
    lost: set[str]  # the tokens of leases that are gone
    next_messages: dict[Lane, bytes]  # empty where none waits


def connect(url: str) -> Redis:
    return Redis.from_url(url, protocol=2, retry=Retry(NoBackoff(), 1, WORTH_RECONNECTING), **SOCKET_TIMEOUTS)


class LeaseStore:
    """Every call is safe to repeat. One that ends an attempt gives the job's status, or None if the lease is gone."""

    def __init__(self, url: str, lease_s: float, keep_s: float) -> None:
        self._redis = connect(url)
        self._lease_ms, self._keep_ms = round(lease_s * 1000), round(keep_s * 1000)

    def close(self) -> None:
        self._redis.close()

    def claim(self, lease: Lease) -> int:
        """The number of this attempt, or 0 if the job is not there to be taken."""
        return int(self._run("claim", *lease, self._lease_ms))

    def request(self, lease: Lease) -> bytes | None:
        stored: Any = self._redis.get(key("job", lease.job_id, "request"))
        return bytes(stored) if stored else None

    def report(self, lease: Lease, offset: int, entries: list[TraceEntry]) -> int | None:
        """Write trace entries at `offset`. Gives the offset for the next, or None if the lease is gone."""
        text = b"".join(entry.model_dump_json().encode() + b"," for entry in entries)
        return offset + len(text) if self._run("report", *lease, offset, text, _progress(entries)) else None

    def succeed(self, lease: Lease, result: Result) -> str | None:
        return self._settle(lease, *_success(result))

    def succeed_and_claim(self, lease: Lease, result: Result, lane: Lane) -> tuple[str | None, Claim | None]:
        """Also claim the next quick job.

        If the solver is stopped meanwhile, `lose` or `hand_back` of `lease` frees it.
        """
        arguments = (*lease, self._keep_ms, *_success(result), lane, self._lease_ms)
        status, *following = self._run("settle", *arguments) or [None]
        if not following:
            return status and status.decode(), None
        job_id, token, attempt, request = following
        return status.decode(), Claim(Lease(job_id.decode(), token.decode()), attempt, request)

    def fail(self, lease: Lease, error: JobError) -> str | None:
        return self._settle(lease, "failed", error.model_dump_json())

    def lose(self, lease: Lease, error: JobError) -> str | None:
        """Queue the job again, or fail it with `error` if this was its last attempt."""
        return self._settle(lease, "lost", error.model_dump_json())

    def hand_back(self, lease: Lease) -> str | None:
        """Queue the job again, as if this attempt had not been made."""
        return self._settle(lease, "handed_back")

    def heartbeat(self, ready_worker: str | None, leases: Iterable[Lease]) -> Pulse:
        """Renew a worker's leases and, if it gives its name, say that it is ready."""
        pairs = (part for lease in leases for part in lease)
        now_ms, lost, heads = self._run("heartbeat", ready_worker or "", self._lease_ms, *pairs)
        return Pulse(now_ms / 1000, {token.decode() for token in lost}, dict(zip(LANES, heads, strict=True)))

    def sweep(self, as_of: float, error: JobError) -> list[tuple[str, str]]:
        """Recover the jobs whose lease had run out, or whose message was lost, by that time on the store's clock."""
        arguments = (round(as_of * 1000), self._lease_ms, self._keep_ms, error.model_dump_json())
        return [(job_id.decode(), outcome.decode()) for job_id, outcome in self._run("sweep", *arguments)]

    def review(self, cursor: int) -> int | None:
        """Apply the present time to live to a batch of ended jobs. Start at 0. Gives the next cursor, if any."""
        return int(self._run("review", cursor, self._keep_ms)) or None

    def ready_workers(self) -> list[str]:
        return read_census(self._run("census")).workers

    def sign_off(self, worker: str) -> None:
        self._redis.zrem(key("workers"), worker)

    def _settle(self, lease: Lease, *outcome: str | bytes) -> str | None:
        status = self._run("settle", *lease, self._keep_ms, *outcome)
        return status.decode() if status else None

    def _run(self, name: str, *arguments: str | bytes | int) -> Any:
        try:
            return self._redis.evalsha(script(name).digest, 0, *arguments)
        except NoScriptError:
            return self._redis.eval(script(name).source, 0, *arguments)


def _success(result: Result) -> tuple[str, bytes, str]:
    return "succeeded", pack(result.model_dump_json().encode()), _progress(result.trace)


def _progress(trace: list[TraceEntry]) -> str:
    if not trace:
        return ""
    return Progress(
        stage=trace[-1].stage, iteration=trace[-1].iteration, objective=trace[-1].objective
    ).model_dump_json()
