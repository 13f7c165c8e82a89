"""Whether a new job is let in, and the room that is made for it from results that were delivered."""

import asyncio
import math
import time
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from rangefix_service.disk import bytes_to_accept_jobs, free_bytes, is_ample
from rangefix_service.settings import Settings
from rangefix_worker.store.census import Census
from rangefix_worker.store.jobs import (
    JobStore,
    OverShareError,
    StoreFullError,
    Submission,
    TooManyWaitingError,
    explain,
)
from rangefix_worker.store.record import Record, StoreUnavailableError
from rangefix_worker.store.schema import SHARE

_DISK_FULL = (
    "The disk of the job store is nearly full, so new jobs are refused. Stored jobs can be read and deleted. "
    "Tell the operator."
)
_LEAST_ROOM_BYTES = 32_000  # some 15 small jobs, so that a full store is not asked for room by every one
_SMALL_JOB_BYTES = 65_536  # with the buffers of the connection that brings it
_MAKE_ROOM_FOR_S = 3.0
_ASK_USED_EVERY_S = 0.1
_NOTE_DELIVERIES_EVERY_S = 0.25


class Outlook(NamedTuple):
    refusal: str | None  # why it would be refused, whichever key sent it
    keys_at_share: int = 0


class Admission:
    """`store_folder` is that of the embedded store. The disk of any other is out of sight."""

    def __init__(self, store: JobStore, settings: Settings, owners: Collection[str], store_folder: Path | None) -> None:
        self._store, self._folder, self._store_memory_mb = store, store_folder, settings.store_memory_mb
        self._owners, self._most_waiting = owners, settings.max_waiting_jobs
        self._keep_delivered_s = None if settings.keep_delivered_s == "never" else settings.keep_delivered_s
        self._shared_bytes = settings.store_memory_mb * 2**20 if len(owners) > 1 else None
        self._delivered: list[tuple[str, str]] = []
        self._noting = asyncio.Lock()
        self._used_bytes, self._ask_used_at = 0, 0.0

    async def admit(self, owner: str, submission: Submission, idempotency_key: str) -> tuple[Record, bool]:
        """As `JobStore.create`, which is refused for memory only once nothing more may be dropped."""
        size = len(submission.stored)
        if await self._is_disk_full(2 * size):
            try:  # with no place for a new job, this can only find the one of an earlier try
                return await self._store.create(owner, submission, idempotency_key, most_waiting=0)
            except TooManyWaitingError:
                raise StoreUnavailableError(_DISK_FULL, f"{self._folder} has too little free space") from None
        clock, wanted = asyncio.get_running_loop().time, max(size, _LEAST_ROOM_BYTES)
        give_up_at, may_drop_more = None, True
        while True:
            try:
                return await self._store.create(
                    owner, submission, idempotency_key, self._most_waiting, self._shared_bytes
                )
            except (StoreFullError, OverShareError):
                give_up_at = give_up_at or clock() + _MAKE_ROOM_FOR_S
                if self._keep_delivered_s is None or not may_drop_more or clock() > give_up_at:
                    raise
                # Even if nothing is left to drop, it is worth one more try: another call may have just made room.
                may_drop_more = await self._make_room(wanted, self._keep_delivered_s)
                wanted += wanted // 2

    async def census(self) -> Census:
        await self._note_deliveries()
        return await self._store.census(self._keep_delivered_s)

    async def outlook(self, census: Census) -> Outlook:
        """What would become of a small job now."""
        if census.write_refusal and "OOM" not in census.write_refusal:
            return Outlook(explain(census.write_refusal))
        if await self._is_disk_full(0):
            return Outlook(_DISK_FULL)
        if census.has_droppable:
            return Outlook(None)
        limit = (self._shared_bytes if census.limit_bytes is None else census.limit_bytes) or math.inf
        free = limit - max(census.used_bytes or 0, census.counted_bytes if self._shared_bytes else 0) - _SMALL_JOB_BYTES
        at_share = sum(census.usage.get(owner, 0) > SHARE * free for owner in self._owners) if self._shared_bytes else 0
        is_full = census.write_refusal or free < 0 or at_share == len(self._owners)
        return Outlook(str(StoreFullError()) if is_full else None, at_share)

    def delivered(self, record: Record) -> None:
        """The job's result has been sent whole. If this is lost with the process, it merely counts as unread."""
        self._delivered.append((record.owner, record.job.id))

    async def keep_noting_deliveries(self) -> None:
        """Run until cancelled. In batches, they cost one write to the store's disk and not one each."""
        try:
            while True:
                await asyncio.sleep(_NOTE_DELIVERIES_EVERY_S)
                await self._note_deliveries()
        finally:
            await self._note_deliveries()

    async def _note_deliveries(self) -> None:
        async with self._noting:
            jobs, self._delivered = self._delivered, []
            if jobs:
                with suppress(StoreUnavailableError):
                    await self._store.mark_delivered(jobs)

    async def _make_room(self, wanted_bytes: int, keep_delivered_s: float) -> bool:
        """Says whether anything was dropped."""
        await self._note_deliveries()
        freed = 0
        while freed < wanted_bytes and (more := await self._store.make_room(wanted_bytes - freed, keep_delivered_s)):
            freed += more
        return freed > 0

    async def _is_disk_full(self, job_bytes: int) -> bool:
        if not self._folder or is_ample(free := free_bytes(self._folder) - job_bytes, self._store_memory_mb):
            return False
        if time.monotonic() >= self._ask_used_at:
            self._used_bytes = (await self._store.census()).used_bytes or 0
            self._ask_used_at = time.monotonic() + _ASK_USED_EVERY_S
        return free < bytes_to_accept_jobs(self._used_bytes)
