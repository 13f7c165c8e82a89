"""Wakes those who wait for a job as soon as it ends, over one connection for all of them.

Notices may not come: the store's user may lack the right, or the connection may be to a former primary. So they are
trusted only from when one arrives until one is missed, and waiters poll for the rest of the time.
"""

import asyncio
from collections import defaultdict
from contextlib import suppress

from redis.exceptions import NoPermissionError, RedisError

from rangefix_worker.store.jobs import JobStore
from rangefix_worker.store.record import Record
from rangefix_worker.store.schema import key

_LOOK_AGAIN_S = 3.0  # while notices are trusted, and between attempts to get them back
_RECONNECT_S = 0.25
# A poll waits for a quarter of the time waited so far, within these, so that it adds little to any job's time.
_SHORTEST_POLL_S, _LONGEST_POLL_S = 0.01, 0.5
_REMEMBERED_NOTICES = 1000  # far more than can arrive between storing a job and waiting for it


class Watcher:
    def __init__(self, store: JobStore) -> None:
        self._store = store
        self._waiters: defaultdict[str, set[asyncio.Event]] = defaultdict(set)
        self._lately_ended: dict[str, None] = {}  # oldest first
        self._trusts_notices = self._closing = False
        self._missed_one = asyncio.Event()

    async def wait(self, owner: str, job_id: str, seconds: float, *, is_new: bool = False) -> Record | None:
        """The job once it has ended, or as it is after `seconds`. None if there is no such job."""
        clock = asyncio.get_running_loop().time
        began, woken = clock(), asyncio.Event()
        self._waiters[job_id].add(woken)
        try:
            if not is_new or job_id in self._lately_ended:
                woken.set()
            while True:
                if not (woken.is_set() or self._closing):
                    with suppress(TimeoutError):
                        async with asyncio.timeout_at(min(began + seconds, clock() + self._pause(clock() - began))):
                            await woken.wait()
                was_told = woken.is_set()
                woken.clear()
                record = await self._store.get(owner, job_id)
                if record and record.is_final and not (was_told or woken.is_set()):
                    self._trusts_notices = False
                    self._missed_one.set()
                if record is None or record.is_final or self._closing or clock() >= began + seconds:
                    return record
        finally:
            self._waiters[job_id].discard(woken)
            if not self._waiters[job_id]:
                del self._waiters[job_id]

    async def listen(self) -> None:
        """Run until cancelled."""
        while True:
            hearing = asyncio.create_task(self._hear())
            try:
                while True:
                    self._missed_one.clear()
                    await self._missed_one.wait()
                    await asyncio.sleep(_LOOK_AGAIN_S)
                    if not self._trusts_notices:
                        break  # to subscribe over a new connection
            finally:
                hearing.cancel()
                await asyncio.wait([hearing])

    def release_all(self) -> None:
        """Answer every waiter now, because the server is stopping."""
        self._closing = True
        self._wake(list(self._waiters))

    async def _hear(self) -> None:
        while True:
            pause = _RECONNECT_S
            try:
                async with self._store.redis.pubsub() as notices:
                    await notices.subscribe(key("finished"))
                    async for notice in notices.listen():
                        if notice["type"] == "message":
                            self._note_end(notice["data"].decode())
                        else:  # the subscription is new, and jobs may have ended unheard
                            self._wake(list(self._waiters))
            except NoPermissionError:
                pause = _LOOK_AGAIN_S
            except (RedisError, OSError):
                pass
            self._trusts_notices = False
            await asyncio.sleep(pause)

    def _pause(self, waited_s: float) -> float:
        return _LOOK_AGAIN_S if self._trusts_notices else min(max(waited_s / 4, _SHORTEST_POLL_S), _LONGEST_POLL_S)

    def _note_end(self, job_id: str) -> None:
        self._trusts_notices = True
        self._lately_ended[job_id] = None
        if len(self._lately_ended) > _REMEMBERED_NOTICES:
            del self._lately_ended[next(iter(self._lately_ended))]
        self._wake([job_id])

    def _wake(self, job_ids: list[str]) -> None:
        for job_id in job_ids:
            for woken in self._waiters.get(job_id, ()):
                woken.set()
