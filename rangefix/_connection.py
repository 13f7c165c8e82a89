"""One call to the service: its retries, and its refusals as typed errors."""

import math
import random
import time
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any, TypeVar

import httpx
from pydantic import BaseModel, ValidationError
from socksio import SOCKSError

from rangefix._errors import (
    AuthenticationError,
    FieldError,
    InvalidRequestError,
    JobNotFoundError,
    ServiceError,
    ServiceUnavailableError,
    TooLargeError,
)
from rangefix._proxies import SocksHandshakeLimit, proxy_for

Model = TypeVar("Model", bound=BaseModel)

# With 520 to 525, 527 and 530, proxies such as Cloudflare's say that they could not get an answer from the service.
_PASSING_STATUSES = {408, 429, 500, 502, 503, 504, *range(520, 526), 527, 530}
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.25, 10.0
_CONNECT_TIMEOUT_S = 10.0
_GRACE_S = 1.0  # for the answer to a long poll that ends at the deadline


class Connection:
    """Every call it makes must be safe to repeat."""

    def __init__(self, url: str, api_key: str | None, retry_for: float, network_timeout: float) -> None:
        address = _parse_address(url)
        self._name = str(address.copy_with(username=None, password=None))
        self._retry_for, self._network_timeout = retry_for, network_timeout
        headers = _checked({"X-API-Key": api_key.strip()} if api_key else {})
        transport = httpx.HTTPTransport(proxy=proxy_for(address))
        self._http = httpx.Client(base_url=address, headers=headers, transport=transport)

    def close(self) -> None:
        self._http.close()

    def fetch(
        self,
        model: type[Model],
        method: str,
        path: str,
        *,
        query: Mapping[str, str | int] | None = None,
        wait: float = 0,
        body: bytes | None = None,
        headers: Mapping[str, str] | None = None,
        deadline: float = math.inf,
    ) -> Model:
        """Neither a pause nor a silence runs much past `deadline`, which is on the monotonic clock."""
        reply, _ = self._send(method, path, query or {}, wait, body, _checked(headers or {}), deadline)
        if not reply.is_success:
            raise self._refusal(reply)
        try:
            return model.model_validate_json(reply.content)
        except ValidationError:
            raise self._stranger(reply) from None

    def delete(self, path: str) -> None:
        reply, was_repeated = self._send("DELETE", path, {}, 0, None, {}, math.inf)
        if reply.status_code != 204:
            error = self._stranger(reply) if reply.is_success else self._refusal(reply)
            # An earlier try may have deleted it, and only its answer was lost.
            if not (was_repeated and isinstance(error, JobNotFoundError)):
                raise error

    def _send(
        self,
        method: str,
        path: str,
        query: Mapping[str, str | int],
        wait: float,
        body: bytes | None,
        headers: Mapping[str, str],
        deadline: float,
    ) -> tuple[httpx.Response, bool]:
        """The first reply that is not worth another try, and whether it took more than one."""
        pause, give_up_at = _FIRST_PAUSE_S, None
        while True:
            time_left = max(0.0, deadline - time.monotonic())
            held = min(wait, time_left)
            silence = min(self._network_timeout + held, time_left + _GRACE_S)
            connect = min(silence, self._network_timeout, _CONNECT_TIMEOUT_S)
            try:
                reply = self._http.request(
                    method,
                    path,
                    params={**query, "wait": f"{held:.3f}"} if held else query,
                    content=body,
                    headers=headers,
                    timeout=httpx.Timeout(silence, connect=connect),
                    extensions={"trace": SocksHandshakeLimit(connect)},
                )
            except (httpx.RequestError, SOCKSError) as error:
                if "CERTIFICATE_VERIFY_FAILED" in str(error):
                    advice = "For a private authority, name its certificate in SSL_CERT_FILE."
                    raise ServiceError(
                        f"{self._name} has a certificate that is not trusted: {error}. {advice}"
                    ) from None
                status, asked, reason = None, 0.0, str(error) or type(error).__name__
            else:
                if reply.status_code not in _PASSING_STATUSES:
                    return reply, give_up_at is not None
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
