"""Runs functions in child processes, starts them again when they die, and leaves none behind."""

import ctypes
import logging
import multiprocessing
import os
import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.process import BaseProcess

from setproctitle import setproctitle

from rangefix_worker.logs import log

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_PR_SET_PDEATHSIG = 1
_LONGEST_PAUSE_S = 8.0
_STEADY_S = 3.0


class StopSignal:
    """Notes Ctrl-C, SIGTERM and a closed terminal, in place of dying."""

    def __init__(self) -> None:
        self.received = False
        for number in _STOP_SIGNALS:
            if not (number == signal.SIGHUP and signal.getsignal(number) == signal.SIG_IGN):  # under nohup
                signal.signal(number, self._note)

    def _note(self, *_: object) -> None:
        self.received = True


class Child:
    """A forked process that leads a process group of its own. The parent must have no threads.

    The group keeps Ctrl-C from it, so that the parent can stop its children in order, and takes its descendants along.
    """

    def __init__(self, name: str, target: Callable[[], None]) -> None:
        self.name, self._target = name, target
        self._process: BaseProcess | None = None
        self._started_at = self._restart_at = self._pause_s = 0.0

    @property
    def pid(self) -> int | None:
        """None unless it is running."""
        return self._process.pid if self._process and self._process.is_alive() else None

    def start(self) -> None:
        # Until the child has dropped the parent's handlers, a signal would be noted there and never acted on.
        signal.pthread_sigmask(signal.SIG_BLOCK, _STOP_SIGNALS)
        try:
            self._process = multiprocessing.get_context("fork").Process(target=self._run, args=(os.getpid(),))
            self._process.start()
        finally:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
        self._started_at = time.monotonic()

    def keep_running(self) -> None:
        """Call often. A child that keeps dying young waits longer each time."""
        now = time.monotonic()
        if self._process and not self._process.is_alive():
            died_young = now - self._started_at < _STEADY_S
            self._pause_s = min(max(2 * self._pause_s, 0.25), _LONGEST_PAUSE_S) if died_young else 0.0
            self._restart_at = now + self._pause_s
            log("a part died and will be started again", logging.WARNING, part=self.name, status=self._process.exitcode)
            self.kill()
        if not self._process and now >= self._restart_at:
            self.start()

    def reap(self) -> None:
        """Call often, for a child that is meant to end."""
        if self.pid is None:
            self.kill()

    def stop(self, patience_s: float) -> None:
        if self._process:
            self._process.terminate()
            deadline = time.monotonic() + patience_s
            while self._process.is_alive() and time.monotonic() < deadline:
                time.sleep(0.02)
        self.kill()

    def kill(self) -> None:
        if self._process and self._process.pid:
            self._process.kill()
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.join()
            self._process.close()
            self._process = None

    def _run(self, parent: int) -> None:
        os.setpgid(0, 0)
        if sys.platform == "linux":
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() != parent:
            return
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_DFL)
        signal.signal(signal.SIGTTOU, signal.SIG_IGN)  # it logs to the terminal from outside the foreground group
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
        setproctitle(f"rangefix: {self.name}")
        try:
            self._target()
        except Exception:
            log("a part failed", logging.ERROR, exc_info=True, part=self.name)
            sys.exit(1)
