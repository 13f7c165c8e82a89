"""Starts the parts, starts again any that dies, and stops them in order."""

import time
from contextlib import ExitStack
from functools import partial
from socket import socket

from pydantic import SecretStr

from rangefix_service.launcher.valkey import embedded_valkey
from rangefix_service.listener import listen, local_url
from rangefix_service.settings import Settings
from rangefix_worker.logs import log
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
        parts = []
        if not settings.redis_url:
            store, url = stack.enter_context(embedded_valkey(settings, stop))
            settings = settings.model_copy(update={"redis_url": SecretStr(url)})
            parts.append(store)

        def start(child: Child) -> Child:
            child.start()
            stack.callback(child.stop, _PATIENCE_S)
            return child

        parts.append(start(Child("worker", partial(_work, settings, listener))))
        parts.append(start(Child("api", partial(_answer, settings, listener))))
        greeter = start(Child("greeter", partial(_greet, settings, local_url(listener), demo)))
        while not stop.received:
            for part in parts:
                part.keep_running()
            greeter.reap()
            time.sleep(_TICK_S)
        log("stopping")


# These run after the fork, and import there, so that no part carries another's libraries.


def _work(settings: Settings, listener: socket) -> None:
    listener.close()
    run_worker(settings)


def _answer(settings: Settings, listener: socket) -> None:
    from rangefix_service.api.server import run_api

    run_api(settings, listener)


def _greet(settings: Settings, url: str, demo: bool) -> None:
    from rangefix_service.launcher.greeting import greet

    greet(settings, url, demo)
