"""Which solver process holds which job: written by the solvers, read by the keeper, in memory that they share."""

import mmap
import os
import struct
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from rangefix_worker.store.leases import Lease

_PID = struct.Struct("i")
_SLOT = struct.Struct("id64p64p")


class Holding(NamedTuple):
    pid: int
    since: float  # time.monotonic()
    lease: Lease


class Board:
    """One slot for each solver process of a lane. Make it before the fork."""

    def __init__(self, slots: int) -> None:
        self.slots = slots
        self._memory = mmap.mmap(-1, slots * _SLOT.size)
        self._opener = mmap.mmap(-1, _PID.size)

    def open(self) -> None:
        """Show that this process, the lane's, takes jobs."""
        self._opener[:] = _PID.pack(os.getpid())

    def is_opened_by(self, pid: int | None) -> bool:
        return _PID.unpack(self._opener[:]) == (pid,)

    @contextmanager
    def hold(self, slot: int, lease: Lease) -> Iterator[None]:
        """Show the lease as this process's. If the process dies, the slot stays as the evidence."""
        self._write(slot, os.getpid(), lease)
        try:
            yield
        finally:
            self._write(slot, 0, Lease("", ""))

    def holdings(self) -> list[Holding]:
        return [
            Holding(pid, since, Lease(job_id.decode(), token.decode()))
            for pid, since, job_id, token in _SLOT.iter_unpack(self._snapshot())
            if pid
        ]

    def _write(self, slot: int, pid: int, lease: Lease) -> None:
        packed = _SLOT.pack(pid, time.monotonic(), lease.job_id.encode(), lease.token.encode())
        self._memory[slot * _SLOT.size : (slot + 1) * _SLOT.size] = packed

    def _snapshot(self) -> bytes:
        # A lock would be left held by a killed solver. Two equal readings show that no write was under way.
        while (seen := self._memory[:]) != self._memory[:]:
            pass
        return seen
