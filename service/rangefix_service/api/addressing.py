"""Where the service is called: the host names that it answers to, and the prefix that a proxy serves it under."""

import ipaddress
import re
from collections.abc import Collection, Sequence
from functools import lru_cache

from starlette.datastructures import Headers
from starlette.responses import RedirectResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from rangefix_service.api.problems import problem
from rangefix_service.settings import host_name, is_allowed

_FOR_OPERATORS = ("/healthz", "/readyz", "/metrics")
_PROXY_HEADERS = ("forwarded", "via", "x-forwarded-for", "x-forwarded-host", "x-forwarded-proto", "x-real-ip")
# Every browser begins so. PowerShell does too, and other programs that do say "compatible".
_BROWSER = re.compile(r"Mozilla/5\.0(?!.*(PowerShell|\(compatible))")


class HostCheck:
    """A page can point its own host name at 127.0.0.1, and then call a local service as its own (DNS rebinding)."""

    def __init__(self, app: ASGIApp, allowed_hosts: Sequence[str]) -> None:
        self._app, self._allowed = app, allowed_hosts

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = scope["type"] == "http" and self._refusal(scope)
        await (problem(403, refusal) if refusal else self._app)(scope, receive, send)

    def _refusal(self, scope: Scope) -> str | None:
        headers = Headers(scope=scope)
        name = host_name(headers.get("host", ""))
        if self._allowed:
            # Probes and Prometheus call by address.
            is_operator = scope["path"].endswith(_FOR_OPERATORS) and (name == "localhost" or _address(name))
            if is_operator or is_allowed(name, self._allowed):
                return None
            return "This service does not answer to that host name. Its operator can add it to RANGEFIX_ALLOWED_HOSTS."
        if _is_loopback(name) or not _is_browser(headers) or _is_forwarded(headers, scope["http_version"]):
            return None
        return (
            "With no API keys, this service answers a browser only at localhost or 127.0.0.1. "
            "To use another host name, list it in RANGEFIX_ALLOWED_HOSTS."
        )


class PathPrefix:
    """Takes a call whether or not the proxy has stripped the prefix, and has every link that is given out carry it."""

    def __init__(self, app: ASGIApp, prefix: str, own_paths: Collection[str]) -> None:
        self._app, self._prefix = app, prefix
        # Under a prefix such as /jobs the two cannot be told apart, and the proxy must strip it.
        self._may_be_kept = not any(f"{path}/".startswith(f"{prefix}/") for path in own_paths)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        app = self._app
        if scope["type"] == "http":
            path = scope["path"]
            if not (self._may_be_kept and f"{path}/".startswith(f"{self._prefix}/")):
                path = self._prefix + path
            if path == self._prefix:  # the page's links are relative, and need the slash
                app = RedirectResponse(f"{self._prefix}/")
            scope = {**scope, "root_path": self._prefix, "path": path}
        await app(scope, receive, send)


@lru_cache(maxsize=64)  # every request asks, and about the same few names
def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


def _is_loopback(name: str) -> bool:
    address = _address(name)
    return address.is_loopback if address else f".{name}".endswith(".localhost")


def _is_browser(headers: Headers) -> bool:
    """On a plain GET from its own origin over http, a browser shows itself only by its User-Agent."""
    return "origin" in headers or "sec-fetch-site" in headers or bool(_BROWSER.match(headers.get("user-agent", "")))


def _is_forwarded(headers: Headers, http_version: str) -> bool:
    """Unless told otherwise nginx adds no header, but speaks HTTP/1.0, which no browser does."""
    return http_version == "1.0" or any(name in headers for name in _PROXY_HEADERS)
