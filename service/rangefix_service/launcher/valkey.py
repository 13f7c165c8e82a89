"""The embedded job store: a Valkey server that listens only on a socket in the data folder."""

import fcntl
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from redis import Redis
from redis.backoff import NoBackoff
from redis.exceptions import RedisError
from redis.retry import Retry

from rangefix_service.disk import bytes_to_accept_jobs, free_bytes
from rangefix_service.launcher.journal import JournalGuard, drop_unwritten_tail, journal_options
from rangefix_service.launcher.store_program import choose_program
from rangefix_service.settings import Settings
from rangefix_worker.logs import log
from rangefix_worker.settings import StartupError
from rangefix_worker.supervisor import Child, StopSignal

_LONGEST_SOCKET_PATH = 100  # the kernel takes 104 bytes on macOS and 108 on Linux
_LOCK_PATIENCE_S = 2.0  # the parts of a service that was just killed may still be on their way out
_STOP_PATIENCE_S = 10.0


class EmbeddedStore(NamedTuple):
    server: Child
    url: str
    folder: Path
    guard: JournalGuard

    def keep_running(self) -> None:
        self.server.keep_running()
        self.guard.tend(self.server.pid)


@contextmanager
def embedded_valkey(settings: Settings, stop: StopSignal) -> Iterator[EmbeddedStore]:
    """Lock the data folder and run a server on it. Gives it once it has loaded its data."""
    folder = settings.data_dir.expanduser().resolve()
    with ExitStack() as stack:
        lock = stack.enter_context(_locked(folder))
        socket_path = folder / "valkey.sock"
        if len(bytes(socket_path)) > _LONGEST_SOCKET_PATH:
            socket_path = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="rangefix-"))) / "valkey.sock"
        program = choose_program(settings.store_program, folder)
        command = _command(program.path, folder, socket_path, settings.store_memory_mb)
        server = Child("store", partial(_become, command, folder, lock))
        server.start()
        stack.callback(server.stop, _STOP_PATIENCE_S)
        url = f"unix://{quote(str(socket_path))}"
        store = Redis.from_url(url, protocol=2, socket_timeout=1, retry=Retry(NoBackoff(), 0))
        stack.callback(store.close)
        _wait_until_loaded(server, store, folder, stop)
        log("job store ready", folder=folder, server=program.title, program=program.path)
        yield EmbeddedStore(server, url, folder, JournalGuard(folder, store, settings.store_memory_mb))


@contextmanager
def _locked(folder: Path) -> Iterator[int]:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = (folder / "lock").open("a")
    except OSError as error:
        raise StartupError(f"Cannot keep jobs in {folder}: {error.strerror}. Pick another --data-dir.") from None
    with lock:
        deadline = time.monotonic() + _LOCK_PATIENCE_S
        while True:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if time.monotonic() > deadline:
                    advice = "Stop that one, or pick another --data-dir."
                    raise StartupError(f"The folder {folder} is in use by another `rangefix serve`. {advice}") from None
                time.sleep(0.05)
        yield lock.fileno()


def _command(program: str, folder: Path, socket_path: Path, memory_mb: int) -> list[str]:
    options = {
        "port": "0",
        "unixsocket": str(socket_path),
        "unixsocketperm": "600",
        "dir": str(folder),
        "save": "",
        "appendonly": "yes",
        "aof-load-truncated": "yes",
        "maxmemory": f"{memory_mb}mb",
        "maxmemory-policy": "noeviction",
        "loglevel": "warning",
        "logfile": "valkey.log",
    }
    return [program, *_flags(options)]


def _flags(options: dict[str, str]) -> list[str]:
    return [word for name, value in options.items() for word in (f"--{name}", value)]


def _become(command: list[str], folder: Path, lock: int) -> None:
    for journal in folder.glob("appendonlydir/*.incr.aof"):
        drop_unwritten_tail(journal)
    os.set_inheritable(lock, True)  # so that no second server can open the folder while this one lives
    is_disk_tight = free_bytes(folder) < bytes_to_accept_jobs(0)
    os.execv(command[0], command + _flags(journal_options(is_disk_tight)))


def _wait_until_loaded(server: Child, store: Redis, folder: Path, stop: StopSignal) -> None:
    while not stop.received:
        if server.pid is None:
            raise StartupError(f"The job store could not start on {folder}.\n{_last_words(folder)}")
        with suppress(RedisError):
            store.dbsize()  # refused while the data loads
            return
        time.sleep(0.02)


def _last_words(folder: Path) -> str:
    if not free_bytes(folder):
        return "Its disk is full."
    with suppress(OSError):
        return "\n".join((folder / "valkey.log").read_text(errors="replace").splitlines()[-3:])
    return "It left no log."
