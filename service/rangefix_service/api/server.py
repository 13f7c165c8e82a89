"""The application on uvicorn."""

import gc
import ipaddress
import resource
import socket
from contextlib import suppress
from pathlib import Path

import uvicorn
from fastapi import FastAPI
from starlette.types import ASGIApp

from rangefix_service.api.addressing import HostCheck, PathPrefix
from rangefix_service.api.app import create_app
from rangefix_service.api.context import Service
from rangefix_service.settings import Settings
from rangefix_worker.supervisor import StopSignal

_OPEN_FILES = 10_240
_IDLE_CONNECTION_S = 75  # longer than proxies keep theirs, so that none is closed under a request
_SHUTDOWN_S = 8


def run_api(settings: Settings, listener: socket.socket, store_folder: Path | None = None) -> None:
    """Answer until told to stop. `store_folder` is that of the embedded store."""
    _allow_many_connections()
    service = Service(settings, store_folder)

    class Server(uvicorn.Server):
        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            service.watcher.release_all()
            await super().shutdown(sockets)

    config = uvicorn.Config(
        _addressed(create_app(service), settings, listener.getsockname()[0]),
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,  # nothing reads the caller's address or scheme
        ws="none",
        timeout_keep_alive=_IDLE_CONNECTION_S,
        timeout_graceful_shutdown=_SHUTDOWN_S,
    )
    gc.freeze()  # a full collection then skips the libraries, and takes a moment
    StopSignal()  # uvicorn raises the signal again once it has stopped, and that is no failure
    Server(config).run([listener])


def _addressed(app: FastAPI, settings: Settings, address: str) -> ASGIApp:
    outer: ASGIApp = app
    if settings.root_path:
        outer = PathPrefix(outer, settings.root_path, [*app.openapi()["paths"], "/assets", "/docs"])
    if settings.allowed_hosts or (not settings.api_keys and ipaddress.ip_address(address).is_loopback):
        outer = HostCheck(outer, settings.allowed_hosts)
    return outer


def _allow_many_connections() -> None:
    """Each waiting caller holds a socket, and the usual allowance is 256 or 1,024."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < _OPEN_FILES:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (_OPEN_FILES if hard < 0 else min(_OPEN_FILES, hard), hard))
