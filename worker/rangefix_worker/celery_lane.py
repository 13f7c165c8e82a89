"""One lane's Celery worker: it takes job ids off the queue and hands each to a free solver process.

Celery only delivers. It acknowledges at once and keeps no results, because the job's record and lease already say
what is owed, and its own redelivery would run a long job twice and a fatal one for ever.
"""

import os
import ssl
import tempfile
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote

from billiard.process import current_process
from billiard.util import get_logger
from celery import Celery, Task, signals
from celery.app.trace import setup_worker_optimizations
from kombu import Exchange, Queue
from setproctitle import setproctitle

from rangefix_worker.attempt import work_from
from rangefix_worker.board import Board
from rangefix_worker.settings import WorkerSettings
from rangefix_worker.store.leases import SOCKET_TIMEOUTS
from rangefix_worker.store.schema import LANES, TASK, Lane, key
from rangefix_worker.store.url import url_parts

# A solver that has grown past this is replaced after its job, which returns the memory.
_RECYCLE_KIB = 768 * 1024


def run_lane(lane: Lane, board: Board, settings: WorkerSettings) -> None:
    _find_temporary_folder()
    app = Celery("rangefix", set_as_current=True)
    app.conf.update(_configuration(lane), **broker_settings(settings.require_store()))
    store = settings.lease_store()

    def solve(task: Task) -> None:
        work_from(task.request.id, store, lane, partial(board.hold, current_process().index), settings.max_solve_s)

    class Controller(app.WorkController):  # type: ignore[misc, name-defined]
        def register_with_event_loop(self, hub: Any) -> None:
            """Called once the solvers are up and the store is connected."""
            super().register_with_event_loop(hub)
            # Celery often misses the moment that a solver dies, and by itself looks again only every 5 s.
            hub.call_repeatedly(0.25, self.pool.maintain_pool)
            board.open()

    app.task(name=TASK, bind=True)(solve)
    signals.setup_logging.connect(lambda **_: None, weak=False)  # a receiver tells Celery to leave logging alone
    signals.worker_process_init.connect(lambda **_: _become_solver(lane), weak=False)
    get_logger().propagate = True  # billiard would write its news of a dead solver past our formatter
    setup_worker_optimizations(app)
    Controller(
        pool_cls="prefork", concurrency=board.slots, without_gossip=True, without_mingle=True, without_heartbeat=True
    ).start()


def _find_temporary_folder() -> None:
    """Celery's pool needs one for a few bytes. A read-only container with none still has shared memory."""
    try:
        tempfile.gettempdir()
    except FileNotFoundError:
        tempfile.tempdir = "/dev/shm"


def _become_solver(lane: Lane) -> None:
    setproctitle(f"rangefix: {lane} solver")
    # When memory runs out, Linux should take a solver, whose job is tried again, before it takes the store.
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
    # A solver that wakes then waits its turn, and does not interrupt the API or the store: 6% more small jobs a second.
    with suppress(AttributeError, OSError):  # only Linux has this policy
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


def broker_settings(url: str) -> dict[str, Any]:
    """Celery's spelling of a redis-py URL."""
    parts = url_parts(url)
    user, password = (quote(parts.get(name, ""), safe="") for name in ("username", "password"))
    login = f"{user}:{password}@" if user or password else ""
    if "path" in parts:
        return {"broker_url": f"redis+socket://{login}{quote(parts['path'])}?virtual_host={parts.get('db', 0)}"}
    host = parts.get("host", "localhost")
    address = f"{f'[{host}]' if ':' in host else host}:{parts.get('port', 6379)}"
    settings: dict[str, Any] = {"broker_url": f"redis://{login}{address}/{parts.get('db', 0)}"}
    if url.startswith("rediss:"):
        stated = {name: value for name, value in parts.items() if name.startswith("ssl_")}
        settings["broker_use_ssl"] = {"ssl_cert_reqs": ssl.CERT_REQUIRED} | stated
    return settings


def _configuration(lane: Lane) -> dict[str, Any]:
    # The general solvers help with quick jobs too. Undeclared queues and no stored acknowledgements mean that
    # Celery never writes to the store, so it keeps delivering when the store is full.
    names = [key("messages", served) for served in (LANES if lane == "general" else [lane])]
    return {
        "task_queues": [Queue(name, Exchange(""), name, no_declare=True) for name in names],
        "task_default_queue": names[0],
        "accept_content": ["json"],
        "task_ignore_result": True,
        "broker_transport_options": {"ack_emulation": False, "priority_steps": [0], **SOCKET_TIMEOUTS},
        "broker_connection_retry_on_startup": True,
        "broker_connection_max_retries": None,
        "worker_disable_prefetch": True,
        "worker_disable_rate_limits": True,
        "worker_enable_remote_control": False,
        "worker_enable_prefetch_count_reduction": False,
        "worker_cancel_long_running_tasks_on_connection_loss": False,
        "worker_lost_wait": 0.1,
        "worker_max_memory_per_child": _RECYCLE_KIB,
        "worker_proc_alive_timeout": 60,
    }
