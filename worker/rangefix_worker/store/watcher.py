"""Wakes those who wait for a job as soon as it ends, over one connection for all of them."""

import asyncio
from collections import defaultdict
from contextlib import suppress

from redis.exceptions import RedisError

from rangefix_worker.store.jobs import JobStore
from rangefix_worker.store.record import Record
from rangefix_worker.store.schema import key

# A notice is lost if the connection is broken at that moment, so waiters also look for themselves now and then.
_LOOK_AGAIN_S = 3.0
_RECONNECT_S = 0.25


class Watcher:
    def __init__(self, store: JobStore) -> None:
        self._store = store
        self._waiters: defaultdict[str, set[asyncio.Event]] = defaultdict(set)
        self._closing = False

    async def wait(self, owner: str, job_id: str, seconds: float) -> Record | None:
        """The job once it has ended, or as it is after `seconds`. None if there is no such job."""
        clock = asyncio.get_running_loop().time
        deadline, woken = clock() + seconds, asyncio.Event()
        self._waiters[job_id].add(woken)
        try:
            while True:
                woken.clear()
                record = await self._store.get(owner, job_id)
                if record is None or record.is_final or self._closing or clock() >= deadline:
                    return record
                with suppress(TimeoutError):
                    async with asyncio.timeout_at(min(deadline, clock() + _LOOK_AGAIN_S)):
                        await woken.wait()
        finally:
            self._waiters[job_id].discard(woken)
            if not self._waiters[job_id]:
                del self._waiters[job_id]

    async def listen(self) -> None:
        """Run until cancelled."""
        while True:
            with suppress(RedisError, OSError):
                async with self._store.redis.pubsub() as notices:
                    await notices.subscribe(key("finished"))
                    async for notice in notices.listen():
                        # Anything else says that the subscription is new: jobs may have ended unheard.
                        self._wake([notice["data"].decode()] if notice["type"] == "message" else list(self._waiters))
            await asyncio.sleep(_RECONNECT_S)

    def release_all(self) -> None:
        """Answer every waiter now, because the server is stopping."""
        self._closing = True
        self._wake(list(self._waiters))

    def _wake(self, job_ids: list[str]) -> None:
        for job_id in job_ids:
            for woken in self._waiters.get(job_id, ()):
                woken.set()
