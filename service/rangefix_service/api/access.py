"""Who is calling: API keys, and the refusal of other sites' pages."""

import hashlib
import hmac
from collections.abc import Iterable

from fastapi import HTTPException, Request

_NO_KEY_OWNER = "open"


class Keyring:
    """Turns a key into the name that its jobs are stored under."""

    def __init__(self, keys: Iterable[str]) -> None:
        # The name is a slow hash, so that a copy of the store is little help in guessing a key.
        # Stored jobs depend on it: the salt and the rounds can never change.
        self._owners = {
            _digest(key): hashlib.pbkdf2_hmac("sha256", key.encode(), b"rangefix owner", 50_000, 16).hex()
            for key in keys
        }

    @property
    def owners(self) -> list[str]:
        return list(self._owners.values()) or [_NO_KEY_OWNER]

    def owner(self, offered: Iterable[str]) -> str:
        if not self._owners:
            return _NO_KEY_OWNER
        # Every key is compared, and at one length, so the time taken says nothing about any of them.
        matches = [
            owner
            for digest in map(_digest, offered)
            for known, owner in self._owners.items()
            if hmac.compare_digest(digest, known)
        ]
        if not matches:
            detail = "This needs a valid API key, sent as `Authorization: Bearer KEY` or `X-API-Key: KEY`."
            raise HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})
        return matches[0]


def offered_keys(request: Request) -> list[str]:
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    return [key for key in (token if scheme.lower() == "bearer" else "", request.headers.get("x-api-key")) if key]


def refuse_other_origins(request: Request) -> None:
    """A page on any site can make a browser POST a form here, so a change must come from our own page or no page."""
    if request.method in ("GET", "HEAD"):
        return
    site, origin = request.headers.get("sec-fetch-site"), request.headers.get("origin")
    if site:
        is_foreign = site not in ("same-origin", "none")
    else:  # browsers send that header only to HTTPS and loopback addresses
        is_foreign = (
            origin is not None and origin.partition("://")[2].lower() != request.headers.get("host", "").lower()
        )
    if is_foreign:
        raise HTTPException(
            403, "A web page of another origin may not send or change jobs. Call from a server instead."
        )


def _digest(key: str) -> bytes:
    return hashlib.sha256(key.strip().encode()).digest()
