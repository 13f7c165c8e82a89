"""One call to the service: its retries, and its refusals as typed errors."""

import math
import random
import time
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any

import httpx
from pydantic import ValidationError

from rangefix._errors import (
    AuthenticationError,
    FieldError,
    InvalidRequestError,
    JobNotFoundError,
    ServiceError,
    ServiceUnavailableError,
    TooLargeError,
)
from rangefix._models.job import Job

_PASSING_STATUSES = {408, 429, 500, 502, 503, 504}
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.25, 10.0
_CONNECT_TIMEOUT_S = 10.0


class Connection:
    """Every call it makes must be safe to repeat."""

    def __init__(self, url: str, api_key: str | None, retry_for: float, network_timeout: float) -> None:
        address = _parse_address(url)
        self._name = str(address.copy_with(username=None, password=None))
        self._retry_for, self._network_timeout = retry_for, network_timeout
        headers = _checked({"X-API-Key": api_key.strip()} if api_key else {})
        # A proxy set for the whole machine cannot reach that machine's own loopback.
        local = address.host in ("localhost", "127.0.0.1", "::1")
        transport = httpx.HTTPTransport() if local else None
        self._http = httpx.Client(base_url=address, headers=headers, transport=transport)

    def close(self) -> None:
        self._http.close()

    def call(
        self,
        method: str,
        path: str,
        *,
        wait: float = 0,
        body: bytes | None = None,
        headers: Mapping[str, str] | None = None,
        deadline: float = math.inf,
    ) -> Job:
        """No pause between tries runs past `deadline`, which is on the monotonic clock."""
        request = self._http.build_request(
            method,
            path,
            params={"wait": f"{wait:.3f}"} if wait else None,
            content=body,
            headers=_checked(headers or {}),
            timeout=httpx.Timeout(self._network_timeout + wait, connect=min(self._network_timeout, _CONNECT_TIMEOUT_S)),
        )
        reply = self._send(request, deadline)
        if not reply.is_success:
            raise self._refusal(reply)
        try:
            return Job.model_validate_json(reply.content)
        except ValidationError:
            raise self._stranger(reply) from None

    def _send(self, request: httpx.Request, deadline: float) -> httpx.Response:
        pause, give_up_at = _FIRST_PAUSE_S, None
        while True:
            try:
                reply = self._http.send(request)
            except httpx.RequestError as error:
                if "CERTIFICATE_VERIFY_FAILED" in str(error):
                    advice = "For a private authority, name its certificate in SSL_CERT_FILE."
                    raise ServiceError(
                        f"{self._name} has a certificate that is not trusted: {error}. {advice}"
                    ) from None
                status, asked, reason = None, 0.0, str(error) or type(error).__name__
            else:
                if reply.status_code not in _PASSING_STATUSES:
                    return reply
                status, asked = reply.status_code, _retry_after(reply)
                reason = f"{status} {_problem(reply).get('detail') or reply.reason_phrase}"
            # Counted from the first failure, since a long poll may have taken its time before that.
            give_up_at = give_up_at or min(time.monotonic() + self._retry_for, deadline)
            left = give_up_at - time.monotonic()
            if left <= asked:
                advice = f" It asks for a pause of {asked:.0f} s." if asked else ""
                raise ServiceUnavailableError(f"{self._name} is not available: {reason.rstrip('.')}.{advice}", status)
            # The random part keeps gateways that failed together from coming back together.
            time.sleep(min(asked + pause * random.uniform(0.5, 1), left))
            pause = min(2 * pause, _LONGEST_PAUSE_S)

    def _refusal(self, reply: httpx.Response) -> Exception:
        status, problem = reply.status_code, _problem(reply)
        detail = str(problem.get("detail") or problem.get("title") or f"{status} {reply.reason_phrase}")
        if status == 401:
            return AuthenticationError(detail, status)
        if status == 413:
            return TooLargeError(_field_errors(problem, detail))
        if not problem:
            return self._stranger(reply)
        if status in (400, 422):
            return InvalidRequestError(_field_errors(problem, detail))
        if status == 404 and not reply.url.path.endswith("/localize"):
            return JobNotFoundError(detail, status)
        return ServiceError(f"{self._name} answered {status}: {detail}", status)

    def _stranger(self, reply: httpx.Response) -> ServiceError:
        answer = f"{reply.status_code} {reply.reason_phrase}"
        if reply.is_redirect:
            answer += f", to {reply.headers.get('Location')}"
        message = f"{self._name} did not answer as a Rangefix service does ({answer}). Check the address."
        return ServiceError(message, reply.status_code)


def _parse_address(url: str) -> httpx.URL:
    with suppress(httpx.InvalidURL):
        address = httpx.URL(url)
        if address.scheme in ("http", "https") and address.host:
            return address
    raise ValueError("The service's address must look like http://127.0.0.1:8000 or https://example.org.")


def _checked(headers: Mapping[str, str]) -> Mapping[str, str]:
    """Refuse a bad value here: httpx would quote it in its error, and it may be a secret."""
    for name, value in headers.items():
        if not (value.isascii() and value.isprintable() and value == value.strip()):
            raise ValueError(f"The {name} must be printable ASCII, with no space at either end.")
    return headers


def _problem(reply: httpx.Response) -> dict[str, Any]:
    """The RFC 9457 body of a reply, or nothing where a proxy or another program answered."""
    if "problem+json" in reply.headers.get("Content-Type", ""):
        with suppress(ValueError, TypeError):
            return dict(reply.json())
    return {}


def _field_errors(problem: dict[str, Any], detail: str) -> list[FieldError]:
    errors = [FieldError(error.get("pointer", ""), error.get("detail", "")) for error in problem.get("errors") or []]
    return errors or [FieldError("", detail)]


def _retry_after(reply: httpx.Response) -> float:
    """The pause that a reply asks for, in seconds. The header holds either that or a date."""
    value = reply.headers.get("Retry-After", "").strip()
    if value.isdecimal():
        return float(value)
    try:
        moment = parsedate_to_datetime(value)
    except ValueError:
        return 0.0
    return max(0.0, (moment.replace(tzinfo=moment.tzinfo or UTC) - datetime.now(UTC)).total_seconds())
