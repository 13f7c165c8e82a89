"""Writes a job's live trace a few times a second, and learns from the same call whether to stop."""

import threading
import time

from redis.exceptions import RedisError

from rangefix._edge import Observer, TraceEntry
from rangefix_worker.store.leases import Lease, LeaseStore

_REPORT_EVERY_S = 0.2
_QUIET_AFTER_FAILURE_S = 2.0


class Reporter(Observer):
    """Each report has a thread of its own, so that a silent store takes none of the job's time limit."""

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
        if time.monotonic() >= self._due and self._reporting.acquire(blocking=False):
            try:
                threading.Thread(target=self._report, daemon=True).start()
            except RuntimeError:  # there is no memory for a thread
                self._report()

    def _report(self) -> None:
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
