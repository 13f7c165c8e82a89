"""The clock and the convergence trace of one solve."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from rangefix._errors import SolveCancelledError
from rangefix._models.result import TraceEntry
from rangefix._observer import Observer

_MOST_ENTRIES, _MOST_BEFORE_REFINING = 1000, 750  # in a trace; a quarter is kept for the last stage
_WATCH_EVERY_S = 0.02  # shorter than a person notices, and long enough to cost nothing
_GRACE_SHARE, _GRACE_S = 0.05, 1.0  # half of what a time limit may be overrun by


class Progress:
    def __init__(self, observer: Observer | None, time_limit_s: float | None) -> None:
        self.trace: list[TraceEntry] = []
        self.halt = np.zeros(1, bool)  # raised at the time limit, or on cancelling
        self.overdue = np.zeros(1, bool)  # raised a little later, so that a finished fit can still be judged
        self.muted = False
        self.cut_short = False
        self._observer, self._began, self._limit = observer, time.perf_counter(), time_limit_s or math.inf
        self._cancelled = False
        self._latest: dict[str, TraceEntry] = {}
        self._lock = threading.Lock()  # an observer hears from one thread at a time

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._began

    def cancel(self) -> None:
        self._cancelled = self.halt[0] = self.overdue[0] = True

    def must_stop(self) -> bool:
        """Whether time is up, in which case the caller must leave work undone. Raises if the solve was cancelled."""
        self._look()
        if self._cancelled:
            raise SolveCancelledError
        self.cut_short = bool(self.halt[0])
        return self.cut_short

    def record(self, stage: str, objective: float, steps: int = 1) -> None:
        most = _MOST_ENTRIES - 10 if stage == "refine" else _MOST_BEFORE_REFINING
        if self.muted or (len(self.trace) >= most and stage in self._latest):
            return
        latest = self._latest.get(stage)
        if latest:
            self._append(stage, latest.iteration + steps, min(objective, latest.objective))
        else:
            self._append(stage, steps, objective)

    def finish(self, objective: float) -> None:
        """End the trace on the objective itself, which a new estimate of the noise may have changed."""
        if not self.trace or not math.isclose(self.trace[-1].objective, objective, rel_tol=1e-9, abs_tol=1e-25):
            self._append("result", 0, objective)

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Raise `halt` from another thread when it is due, for kernels that run long."""
        if not self._observer and self._limit == math.inf:
            yield
            return
        done = threading.Event()

        def watch() -> None:
            while not done.wait(_WATCH_EVERY_S):
                self._look()

        watcher = threading.Thread(target=watch, name="rangefix-watcher", daemon=True)
        watcher.start()
        try:
            yield
        finally:
            done.set()
            watcher.join()

    def _look(self) -> None:
        if self._observer:
            with self._lock:
                if not self._cancelled and self._observer.cancelled():
                    self.cancel()
        if self.elapsed > self._limit:
            self.halt[0] = True
            self.overdue[0] |= self.elapsed > self._limit * (1 + _GRACE_SHARE) + _GRACE_S

    def _append(self, stage: str, iteration: int, objective: float) -> None:
        entry = TraceEntry(stage=stage, iteration=iteration, objective=objective, elapsed_s=self.elapsed)
        self.trace.append(entry)
        self._latest[stage] = entry
        if self._observer:
            with self._lock:
                self._observer.record(entry)
