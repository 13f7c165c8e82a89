"""The store's URL: checked once at the start, and spelt as redis-py takes it."""

import ssl
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

from redis.connection import parse_url

_FORM = (
    "write it as redis://[USER:PASSWORD@]HOST:PORT/DB, rediss://... or unix:///PATH, "
    "with any of @ : / ? # in the password percent-encoded"
)
# The options that both of redis-py's clients take, and that leave their replies as they are.
_ANYWHERE = (
    "client_name db health_check_interval max_connections password protocol retry_on_timeout socket_connect_timeout "
    "socket_read_size socket_timeout username"
)
_OVER_TCP = f"{_ANYWHERE} host port socket_keepalive"
_OVER_TLS = (
    f"{_OVER_TCP} ssl_ca_certs ssl_ca_data ssl_ca_path ssl_cert_reqs ssl_certfile ssl_check_hostname ssl_ciphers "
    "ssl_exclude_verify_flags ssl_include_verify_flags ssl_keyfile ssl_min_version ssl_password"
)
_OPTIONS = {"unix": _ANYWHERE.split(), "redis": _OVER_TCP.split(), "rediss": _OVER_TLS.split()}
_CERTIFICATE_CHECKS = {"required": "required", "optional": "optional", "none": "none"} | {
    str(int(mode)): mode.name.removeprefix("CERT_").lower() for mode in ssl.VerifyMode
}


def checked_url(url: str) -> str:
    """Raises ValueError with what to change. The message quotes no part that could be a password."""
    base, _, query = url.strip().partition("?")
    try:
        scheme = urlsplit(base).scheme
        url_parts(base)
    except ValueError:
        raise ValueError(_FORM) from None
    options = dict(parse_qsl(query))
    for name in options.keys() - _OPTIONS[scheme]:
        if "@" in query:  # what looks like an option may be the end of a password
            raise ValueError(_FORM)
        if name in _OPTIONS["rediss"] and name.startswith("ssl_"):
            raise ValueError(f"the option {name} needs TLS, so begin the URL with rediss://")
        raise ValueError(f"the option {name!r} is not known. {scheme}:// takes {', '.join(sorted(_OPTIONS[scheme]))}")
    if stated := options.get("ssl_cert_reqs"):
        # Celery spells it CERT_REQUIRED, and redis-py takes only `required`.
        if not (check := _CERTIFICATE_CHECKS.get(stated.lower().removeprefix("ssl.").removeprefix("cert_"))):
            raise ValueError("ssl_cert_reqs must be required, optional or none")
        options["ssl_cert_reqs"] = check
    url = f"{scheme}:{base.partition(':')[2]}" + (f"?{urlencode(options)}" if options else "")
    _load_tls_files(url_parts(url))  # redis-py's error for a bad value names only the option
    return url


def url_parts(url: str) -> dict[str, Any]:
    parts: dict[str, Any] = parse_url(url)  # type: ignore[no-untyped-call]
    return parts


def cause_of(error: BaseException, url: str) -> str:
    """A failure of the store, for the log. A server may quote the command that it refused, with the password in it."""
    text = f"{type(error).__name__}: {error}".removesuffix(": ")
    password = url_parts(url).get("password")
    return text.replace(password, "***") if password else text


def _load_tls_files(parts: dict[str, Any]) -> None:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    try:
        if parts.get(option := "ssl_ca_certs"):
            context.load_verify_locations(parts[option])
        if parts.get(option := "ssl_certfile"):
            context.load_cert_chain(parts[option], parts.get("ssl_keyfile"), parts.get("ssl_password", ""))
    except OSError as error:
        raise ValueError(f"the file of {option} cannot be loaded: {error.strerror}") from None
