"""A worker: one process that keeps the leases, over a Celery worker for each lane, over their solver processes."""

import gc
import os
import socket
import time
from functools import partial

from redis.exceptions import RedisError

from rangefix._edge import is_compiled
from rangefix_worker.board import Board
from rangefix_worker.keeper import Keeper, LaneWorker
from rangefix_worker.logs import log
from rangefix_worker.settings import WorkerSettings
from rangefix_worker.store.schema import Lane
from rangefix_worker.supervisor import Child, StopSignal

_TICK_S = 0.1


def run_worker(settings: WorkerSettings, is_store_inspected: bool) -> None:
    """Work until told to stop, then hand the running jobs back."""
    _load_solver()
    from rangefix_worker.celery_lane import run_lane

    gc.freeze()  # the collector would otherwise copy the shared pages into every solver
    stop = StopSignal()
    boards: dict[Lane, Board] = {"general": Board(settings.workers), "quick": Board(1)}
    lanes = [
        LaneWorker(lane, Child(f"{lane} lane", partial(run_lane, lane, board, settings)), board)
        for lane, board in boards.items()
    ]
    keeper = Keeper(settings, lanes, is_store_inspected)
    try:
        while not stop.received:
            for lane in lanes:
                lane.child.keep_running()
            keeper.tend()
            time.sleep(_TICK_S)
    finally:
        keeper.sign_off()
        log("worker stopped", worker=keeper.name)


def is_ready_here(settings: WorkerSettings) -> bool:
    """Is a worker on this host taking jobs?"""
    try:
        return any(name.rpartition(":")[0] == socket.gethostname() for name in settings.lease_store().ready_workers())
    except RedisError:
        return False


def _load_solver() -> None:
    """Warm the kernels before any fork, so that every solver, and every replacement, starts warm."""
    # Each solver gets one core. This must come before NumPy is loaded, or its threads would exist at the fork.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    log("loading the solver" if is_compiled() else "compiling the solver, on the first start only")
    from rangefix._edge import warm_up

    warm_up(lambda seconds: log("compiling the solver", seconds_left=seconds))
