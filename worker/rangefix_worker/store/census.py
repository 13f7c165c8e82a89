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
    usage: dict[str, int]  # Rangefix's own estimate of each owner's bytes, with the results still to come
    has_droppable: bool
    write_refusal: str  # the error that a new job would meet, or nothing

    @property
    def counted_bytes(self) -> int:
        return sum(self.usage.values())


def read_census(reply: list[Any]) -> Census:
    workers, running, queued, counters, used, limit, usage, has_droppable, write_refusal = reply
    return Census(
        workers=[name.decode() for name in workers],
        running=running,
        queued=dict(zip(LANES, queued, strict=True)),
        counters=_numbers(counters),
        used_bytes=used,
        limit_bytes=limit,
        usage=_numbers(usage),
        has_droppable=bool(has_droppable),
        write_refusal=write_refusal.decode(),
    )


def _numbers(flat: list[bytes]) -> dict[str, int]:
    return {name.decode(): int(float(value)) for name, value in zip(flat[::2], flat[1::2], strict=True)}
