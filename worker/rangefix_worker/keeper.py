"""Keeps a worker's leases alive, and recovers the jobs of processes that died, here or on any other worker.

It runs in the worker's main process, which never solves, so no computation can starve it.
"""

import logging
import os
import secrets
import signal
import socket
import time
from contextlib import suppress
from dataclasses import dataclass

from redis.exceptions import RedisError

from rangefix_worker import failures
from rangefix_worker.board import Board, Holding
from rangefix_worker.logs import log, log_setback
from rangefix_worker.settings import WorkerSettings
from rangefix_worker.store.inspection import inspect_store, log_inspection
from rangefix_worker.store.schema import Lane
from rangefix_worker.store.url import cause_of
from rangefix_worker.supervisor import Child

_STALLED_S = 5.0


@dataclass
class LaneWorker:
    """The Celery worker of one lane, and what its solvers hold."""

    lane: Lane
    child: Child
    board: Board
    next_message: bytes = b""
    ignored_since: float = 0.0
    patience_s: float = _STALLED_S


class Keeper:
    def __init__(self, settings: WorkerSettings, lanes: list[LaneWorker], is_store_inspected: bool) -> None:
        self.name = f"{socket.gethostname()}:{secrets.token_hex(4)}"
        self._settings, self._lanes = settings, lanes
        self._store = settings.lease_store()
        self._next_beat = 0.0
        self._last_beat = self._in_touch_since = 0.0  # on the store's clock
        self._has_greeted, self._is_store_inspected = False, is_store_inspected
        self._outage_cause = ""  # empty while the store answers
        self._review_cursor: int | None = 0
        self._settled: set[str] = set()  # tokens of dead solvers that are still on a board
        self._lost_since: dict[str, float] = {}

    def tend(self) -> None:
        """Call several times a second."""
        try:
            living = self._settle_the_dead()
            is_ready = all(lane.board.is_opened_by(lane.child.pid) for lane in self._lanes)
            if time.monotonic() >= self._next_beat or (is_ready and not self._has_greeted):
                self._next_beat = time.monotonic() + min(1.0, self._settings.lease_s / 6)
                self._beat(living, is_ready)
            if self._review_cursor is not None and not self._outage_cause:
                self._review_cursor = self._store.review(self._review_cursor)
        except RedisError as error:
            if (cause := self._cause_of(error)) != self._outage_cause:
                log("the job store is not answering", logging.WARNING, reason=cause)
            self._outage_cause = cause

    def sign_off(self) -> None:
        """Stop every lane, hand back its jobs, and leave the list of ready workers."""
        for lane in self._lanes:
            lane.child.kill()
        try:
            for lane in self._lanes:
                self._hand_back(lane)
            self._store.sign_off(self.name)
        except RedisError as error:
            cause = self._cause_of(error)
            log("jobs could not be handed back; their leases will run out", logging.WARNING, reason=cause)

    def _settle_the_dead(self) -> list[Holding]:
        """Give the jobs of dead solvers another attempt without waiting for their leases. Returns the others."""
        living, dead = [], set()
        for lane in self._lanes:
            for holding in lane.board.holdings():
                if _group_of(holding.pid) == (lane.child.pid or 0):
                    living.append(holding)
                    continue
                dead.add(holding.lease.token)
                if holding.lease.token not in self._settled:
                    status = self._store.lose(holding.lease, failures.WORKER_LOST)
                    log_setback(holding.lease.job_id, status, "solver died")
        self._settled = dead
        return living

    def _beat(self, living: list[Holding], is_ready: bool) -> None:
        if not self._is_store_inspected:
            log_inspection(inspect_store(self._settings.require_store()))
            self._is_store_inspected = True
        leases = (holding.lease for holding in living)
        now, lost, next_messages = self._store.heartbeat(self.name if is_ready else None, leases)
        if self._outage_cause:
            log("the job store is back")
        if now - self._last_beat > self._settings.lease_s / 2:
            self._in_touch_since = now
        self._last_beat = now
        if is_ready and not self._has_greeted:
            self._greet()
        self._outage_cause = ""
        self._lost_since = {token: self._lost_since.get(token, now) for token in lost}
        for holding in living:
            self._enforce(holding, now)
        for lane in self._lanes:
            self._restart_if_stalled(lane, next_messages[lane.lane], now)

        # After an outage every lease looks expired. Give the other workers time to renew theirs.
        if now - self._in_touch_since >= self._settings.lease_s / 2:
            for job_id, status in self._store.sweep(now, failures.WORKER_LOST):
                log_setback(job_id, status, "message lost" if status == "republished" else "lease ran out")

    def _greet(self) -> None:
        self._has_greeted = True
        log("worker ready", worker=self.name, solvers=sum(lane.board.slots for lane in self._lanes))

    def _cause_of(self, error: RedisError) -> str:
        return cause_of(error, self._settings.require_store())

    def _hand_back(self, lane: LaneWorker) -> None:
        for holding in lane.board.holdings():
            if self._store.hand_back(holding.lease):
                log("job handed back", job_id=holding.lease.job_id)

    def _restart_if_stalled(self, lane: LaneWorker, next_message: bytes, now: float) -> None:
        """Restart an idle lane that leaves a job waiting: it is stuck, or in a long pause before it reconnects."""
        if not next_message or next_message != lane.next_message or lane.board.holdings():
            lane.next_message, lane.ignored_since, lane.patience_s = next_message, now, _STALLED_S
        elif now - lane.ignored_since > lane.patience_s:
            log("a lane takes no jobs and will be started again", logging.WARNING, part=lane.child.name)
            lane.ignored_since = now
            lane.patience_s *= 2  # on an overloaded machine it may only be slow to start
            lane.child.kill()
            self._hand_back(lane)

    def _enforce(self, holding: Holding, now: float) -> None:
        """A solver stops by itself at its time limit, or when its job is cancelled. Kill one that does not."""
        settings, lease = self._settings, holding.lease
        # Through an outage it may only have been waiting, with its result in hand.
        busy_s = min(time.monotonic() - holding.since, now - self._in_touch_since)
        if busy_s > 2 * settings.max_solve_s + 4 * settings.lease_s:
            status = self._store.fail(lease, failures.overran(settings.max_solve_s))
            log_setback(lease.job_id, status, "solver overran")
        elif now - self._lost_since.get(lease.token, now) > settings.lease_s / 3:
            log("solver stopped: its job is no longer its own", logging.WARNING, job_id=lease.job_id)
        else:
            return
        if any(holding in lane.board.holdings() for lane in self._lanes):  # it may just have moved on
            with suppress(ProcessLookupError):
                os.kill(holding.pid, signal.SIGKILL)


def _group_of(pid: int) -> int | None:
    """A living solver is in the process group of its living lane. A bare pid could be a zombie's, or reused."""
    try:
        return os.getpgid(pid)
    except ProcessLookupError:
        return None
