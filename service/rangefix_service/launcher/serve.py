"""Starts the parts, starts again any that dies, and stops them in order."""

import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from socket import socket
from urllib.parse import urlsplit

from pydantic import SecretStr

from rangefix_service.launcher.valkey import EmbeddedStore, embedded_valkey
from rangefix_service.listener import listen, local_url
from rangefix_service.preflight import check_store
from rangefix_service.settings import Settings, is_allowed
from rangefix_worker.logs import log
from rangefix_worker.settings import StartupError
from rangefix_worker.supervisor import Child, StopSignal
from rangefix_worker.worker import run_worker

_TICK_S = 0.1
_PATIENCE_S = 15.0


def serve(settings: Settings, demo: bool) -> None:
    """Run until Ctrl-C or SIGTERM."""
    stop = StopSignal()
    # The stack unwinds backwards: the API stops taking jobs, the worker hands its own back, and the store goes last.
    with ExitStack() as stack:
        listener = stack.enter_context(listen(settings))
        url = local_url(listener)
        name = urlsplit(url).hostname or ""
        if demo and settings.allowed_hosts and not is_allowed(name, settings.allowed_hosts):
            raise StartupError(f"--demo calls the service at {name}. Add that to RANGEFIX_ALLOWED_HOSTS.")
        parts: list[Child | EmbeddedStore] = []
        store_folder = None
        if not settings.redis_url:
            store = stack.enter_context(embedded_valkey(settings, stop))
            settings, store_folder = settings.model_copy(update={"redis_url": SecretStr(store.url)}), store.folder
            parts.append(store)
        is_store_inspected = bool(store_folder) or check_store(settings.require_store())

        def start(child: Child) -> Child:
            child.start()
            stack.callback(child.stop, _PATIENCE_S)
            return child

        parts.append(start(Child("worker", partial(_work, settings, listener, is_store_inspected))))
        parts.append(start(Child("api", partial(_answer, settings, listener, store_folder))))
        greeter = start(Child("greeter", partial(_greet, settings, url, demo)))
        while not stop.received:
            for part in parts:
                part.keep_running()
            greeter.reap()
            time.sleep(_TICK_S)
        log("stopping")


# These run after the fork, and import there, so that no part carries another's libraries.


def _work(settings: Settings, listener: socket, is_store_inspected: bool) -> None:
    listener.close()
    run_worker(settings, is_store_inspected)


def _answer(settings: Settings, listener: socket, store_folder: Path | None) -> None:
    from rangefix_service.api.server import run_api

    run_api(settings, listener, store_folder)


def _greet(settings: Settings, url: str, demo: bool) -> None:
    from rangefix_service.launcher.greeting import greet

    greet(settings, url, demo)
