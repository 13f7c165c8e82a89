"""Keeps the embedded store alive, and its jobs readable and deletable, while its disk fills up."""

import ctypes
import logging
import os
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from redis import Redis
from redis.exceptions import RedisError

from rangefix_service.disk import RESERVE_BYTES, bytes_to_accept_jobs, free_bytes, is_ample
from rangefix_worker.logs import log

_FALLOC_FL_KEEP_SIZE = 1
_LOOK_EVERY_S = 0.2


def journal_options(is_disk_tight: bool) -> dict[str, str]:
    """With `always` a job is on disk before its 202, but a write that fails ends the server.

    With `everysec` the server refuses further writes and still answers reads. No job is accepted by then.
    """
    if is_disk_tight:
        return {"appendfsync": "everysec", "auto-aof-rewrite-percentage": "0"}
    return {"appendfsync": "always", "auto-aof-rewrite-percentage": "100"}


class JournalGuard:
    def __init__(self, folder: Path, store: Redis, store_memory_mb: int) -> None:
        self._folder, self._store, self._store_memory_mb = folder, store, store_memory_mb
        self._next_look = 0.0
        self._configured: tuple[int, bool] | None = None  # the server's pid, and whether for a tight disk

    def tend(self, server_pid: int | None) -> None:
        """Call several times a second."""
        if server_pid and time.monotonic() >= self._next_look:
            with suppress(RedisError, OSError):  # the store is starting or rewriting, and the next look will do
                self._look(server_pid)
            self._next_look = time.monotonic() + _LOOK_EVERY_S

    def _look(self, server_pid: int) -> None:
        journals = list(self._folder.glob("appendonlydir/*.incr.aof"))
        if journals:
            _reserve_ahead(max(journals, key=lambda journal: int(journal.name.split(".")[-3])))
        free = free_bytes(self._folder)
        if is_ample(free, self._store_memory_mb):
            self._configure(server_pid, False)
            return
        info: Any = self._store.info()
        stored, needed = info["used_memory"], bytes_to_accept_jobs(info["used_memory"])
        self._configure(server_pid, free < needed - RESERVE_BYTES)
        # By itself Valkey rewrites only a journal of 64 MB or more that has doubled, which may be too late.
        is_worth_rewriting = info.get("aof_current_size", 0) > stored + RESERVE_BYTES / 2
        if stored < free < needed + RESERVE_BYTES and is_worth_rewriting and not info["aof_rewrite_in_progress"]:
            self._store.bgrewriteaof()

    def _configure(self, server_pid: int, is_tight: bool) -> None:
        if self._configured == (server_pid, is_tight):
            return
        for name, value in journal_options(is_tight).items():
            self._store.config_set(name, value)
        if is_tight:
            log("the disk is nearly full, so new jobs are refused", logging.WARNING, folder=self._folder)
        self._configured = (server_pid, is_tight)


def drop_unwritten_tail(journal: Path) -> None:
    """A power cut can leave zeros where a write never landed. Valkey mends a short file, but refuses that one."""
    with journal.open("r+b") as file:
        size = end = file.seek(0, os.SEEK_END)
        while end:
            start = file.seek(max(0, end - 65_536))
            kept = len(file.read(end - start).rstrip(b"\0"))
            end = start + kept
            if kept:
                break
        if end < size:
            file.truncate(end)
            log("dropped an unfinished write from the end of the journal", logging.WARNING, file=journal)


def _reserve_ahead(journal: Path) -> None:
    """Allocate blocks past the journal's end, where no other program that fills the disk can take them."""
    status = journal.stat()
    if sys.platform == "linux" and 512 * status.st_blocks < status.st_size + RESERVE_BYTES * 3 // 4:
        with journal.open("r+b") as file:
            span = ctypes.c_int64(status.st_size), ctypes.c_int64(RESERVE_BYTES)
            ctypes.CDLL(None).fallocate(file.fileno(), _FALLOC_FL_KEEP_SIZE, *span)  # not every file system can
