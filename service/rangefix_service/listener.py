"""The API's socket. It is opened before anything starts, so that a port in use is the first thing reported."""

import errno
import ipaddress
import logging
import socket

from rangefix_service.settings import Settings
from rangefix_worker.logs import log
from rangefix_worker.settings import StartupError

_BACKLOG = 2048


def listen(settings: Settings) -> socket.socket:
    host, port = settings.host, settings.port
    try:
        # A name with both kinds of address gets its IPv4 one.
        family, *_, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM), key=lambda found: found[0])
        listener = socket.create_server(address, family=family, backlog=_BACKLOG)
    except (OSError, UnicodeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise StartupError(
                f"Port {port} on {host} is in use. Stop what is there, or pick another --port."
            ) from None
        raise StartupError(f"Cannot listen on {host}, port {port}: {error}") from None
    log("listening", url=local_url(listener))
    if is_exposed(listener.getsockname()[0], settings):
        warning = "listening beyond loopback with no RANGEFIX_API_KEYS: anyone who can connect can read and delete jobs"
        log(warning, logging.WARNING, host=host)
    return listener


def is_exposed(address: str, settings: Settings) -> bool:
    return not settings.api_keys and not ipaddress.ip_address(address).is_loopback


def local_url(listener: socket.socket) -> str:
    """Where this machine reaches the listener."""
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
