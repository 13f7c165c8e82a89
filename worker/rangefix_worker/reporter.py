"""Writes a job's live trace a few times a second, and learns from the same call whether to stop."""

import threading
import time

from redis.exceptions import RedisError

from rangefix._edge import Observer, TraceEntry
from rangefix_worker.store.leases import Lease, LeaseStore

_REPORT_EVERY_S = 0.2
_QUIET_AFTER_FAILURE_S = 2.0


class Reporter(Observer):
    """The solver may call it from two threads. Neither waits for a report that the other is making."""

    def __init__(self, store: LeaseStore, lease: Lease) -> None:
        self._store, self._lease = store, lease
        self._trace: list[TraceEntry] = []
        self._sent = 0
        self._offset: int | None = 0  # None once the lease is gone
        self._due = time.monotonic() + _REPORT_EVERY_S
        self._reporting = threading.Lock()

    def record(self, entry: TraceEntry) -> None:
        self._trace.append(entry)
        self._report_if_due()

    def cancelled(self) -> bool:
        self._report_if_due()
        return self._offset is None

    def _report_if_due(self) -> None:
        if time.monotonic() < self._due or not self._reporting.acquire(blocking=False):
            return
        try:
            if self._offset is not None:
                unsent = self._trace[self._sent :]
                self._offset = self._store.report(self._lease, self._offset, unsent)
                self._sent += len(unsent)
            self._due = time.monotonic() + _REPORT_EVERY_S
        except RedisError:
            self._due = time.monotonic() + _QUIET_AFTER_FAILURE_S
        finally:
            self._reporting.release()
