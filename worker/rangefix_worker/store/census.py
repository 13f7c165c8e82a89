"""The state of the whole store at one moment."""

from dataclasses import dataclass
from typing import Any

from rangefix_worker.store.schema import LANES, Lane


@dataclass(frozen=True)
class Census:
    workers: list[str]
    running: int
    queued: dict[Lane, int]
    counters: dict[str, int]
    used_bytes: int | None  # None where INFO is denied
    limit_bytes: int | None  # 0 where there is no limit
    counted_bytes: int  # Rangefix's own estimate for all jobs, with the results still to come
    has_droppable: bool
    write_refusal: str  # the error that a new job would meet, or nothing


def read_census(reply: list[Any]) -> Census:
    workers, running, queued, flat, used, limit, counted, has_droppable, write_refusal = reply
    return Census(
        workers=[name.decode() for name in workers],
        running=running,
        queued=dict(zip(LANES, queued, strict=True)),
        counters={name.decode(): int(value) for name, value in zip(flat[::2], flat[1::2], strict=True)},
        used_bytes=used,
        limit_bytes=limit,
        counted_bytes=counted,
        has_droppable=bool(has_droppable),
        write_refusal=write_refusal.decode(),
    )
