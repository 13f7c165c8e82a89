"""The proxy, if any, that the environment names for an address.

httpx would read every variable, and fail on one that does not even apply, such as a network in NO_PROXY.
"""

import ipaddress
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any
from urllib.parse import urlsplit
from urllib.request import getproxies

import httpx

_DEFAULT_PORTS = {"http": 80, "https": 443}


def proxy_for(address: httpx.URL) -> httpx.Proxy | None:
    """Raises ValueError for one that cannot be used."""
    stated = getproxies()
    # A proxy set for the whole machine cannot reach that machine's own loopback.
    exemptions = ["localhost", "127.0.0.0/8", "::1", *stated.get("no", "").lower().replace(",", " ").split()]
    scheme = address.scheme if stated.get(address.scheme) else "all"
    if not stated.get(scheme) or any(_is_exempted_by(entry, address) for entry in exemptions):
        return None
    url = stated[scheme] if "://" in stated[scheme] else f"http://{stated[scheme]}"
    with suppress(ValueError, httpx.InvalidURL):
        proxy = httpx.Proxy(url.replace("socks://", "socks5://"))  # as GNOME writes it
        if proxy.url.host:
            return proxy
    # The value is not quoted, since it may hold a password.
    raise ValueError(
        f"{scheme.upper()}_PROXY must look like http://HOST:PORT, https://HOST:PORT or socks5://HOST:PORT. "
        f"To go without a proxy, add {address.host} to NO_PROXY."
    )


class SocksHandshakeLimit:
    """A `trace` hook for one request. httpcore gives a SOCKS handshake no timeout, and leaks it if it fails."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds

    def __call__(self, event: str, details: Mapping[str, Any]) -> None:
        if event == "socks.connect_tcp.complete":
            self._stream = details["return_value"]
            self._stream.read = partial(self._stream.read, timeout=self._seconds)
        elif event == "socks.setup_socks5_connection.failed":
            self._stream.close()


def _is_exempted_by(entry: str, address: httpx.URL) -> bool:
    """An entry is `*`, an IP address, a network, or a domain, perhaps with a scheme or a port."""
    if entry == "*":
        return True
    with suppress(ValueError):
        network = ipaddress.ip_network(entry.replace("[", "", 1).replace("]/", "/").removesuffix("]"), strict=False)
        return ipaddress.ip_address(address.host) in network
    try:
        parts = urlsplit(entry if "://" in entry else f"//{entry}")
        domain, port = (parts.hostname or "").removeprefix("*"), parts.port
    except ValueError:
        return False
    is_port = port in (None, address.port or _DEFAULT_PORTS[address.scheme])
    # A leading dot means the subdomains alone.
    is_host = address.host == domain or address.host.endswith(f".{domain.removeprefix('.')}")
    return parts.scheme in ("", "all", address.scheme) and is_port and is_host
