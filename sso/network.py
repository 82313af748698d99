"""Reaching providers, whose addresses members type: only where the operator allows, and never for long."""

import json
import socket
import threading
from collections.abc import Callable, Collection
from concurrent.futures import Future
from contextlib import suppress
from ipaddress import IPv6Address, ip_address, ip_network
from typing import Any, TypeVar
from urllib.parse import SplitResult, urlsplit

import urllib3
from django.conf import settings
from django.utils.translation import gettext as _

from common import turns
from common.errors import invalid
from sso.errors import ProviderFailed

T = TypeVar("T")

MAX_RESPONSE = 2**20
NAT64 = ip_network("64:ff9b::/96")


def parse(url: str, schemes: Collection[str]) -> SplitResult:
    with suppress(ValueError):
        parts = urlsplit(url)
        if parts.scheme in schemes and parts.hostname and parts.port != 0 and not parts.username:
            return parts
    raise ProviderFailed(
        _("“%(url)s” is not an address that starts with %(scheme)s://.")
        % {"url": url[:200], "scheme": next(iter(schemes))}
    )


def validate_address(url: str, schemes: Collection[str]) -> None:
    """What can be told on saving, with no lookup. Each connection checks again."""
    try:
        host = str(parse(url, schemes).hostname)
        with suppress(ValueError):
            require_allowed("127.0.0.1" if host == "localhost" else host, host)
    except ProviderFailed as error:
        raise invalid("address", error.detail) from None


def is_listed(ip: str) -> bool:
    return any(ip_address(ip) in network for network in settings.SSO_ALLOWED_NETWORKS)


def require_allowed(ip: str, host: str) -> None:
    address = ip_address(ip)
    if isinstance(address, IPv6Address):  # several forms carry an IPv4 address inside
        inner = ip_address(int(address) % 2**32) if address in NAT64 else address.ipv4_mapped or address.sixtofour
        address = inner or address
    if (not address.is_global or address.is_multicast) and not is_listed(str(address)):
        message = _(
            "%(host)s is on a loopback, link-local or private network. "
            "The operator can allow it in TWOKEY_SSO_ALLOWED_NETWORKS."
        )
        raise ProviderFailed(message % {"host": host})


def resolve(host: str) -> str:
    """The address to connect to. Connecting by name would let a second lookup answer differently."""
    try:
        found = sorted(socket.getaddrinfo(host, None, type=socket.SOCK_STREAM), key=lambda each: each[0])
    except (OSError, UnicodeError):
        raise ProviderFailed(_("The name %(host)s is not known.") % {"host": host}) from None
    require_allowed(ip := str(found[0][4][0]), host)
    return ip


def in_time(work: Callable[[], T]) -> T:
    """One limit for the whole exchange. Socket timeouts alone allow for a provider that drips."""
    result: Future[T] = Future()

    def run() -> None:
        try:
            result.set_result(work())
        except Exception as error:
            result.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    try:
        with turns.stepping_aside():
            return result.result(settings.SSO_TIMEOUT)
    except TimeoutError:
        raise ProviderFailed(
            _("The provider did not answer within %(seconds)s seconds.") % {"seconds": settings.SSO_TIMEOUT}
        ) from None


def fetch(url: str, *, form: dict[str, str] | None = None, headers: dict[str, str] | None = None) -> tuple[int, bytes]:
    """No redirect is followed. Call it within `in_time`."""
    parts = parse(url, ("https", "http"))
    host, timeout = str(parts.hostname), settings.SSO_TIMEOUT + 1
    ip = resolve(host)
    if parts.scheme == "https":
        pool: urllib3.HTTPConnectionPool = urllib3.HTTPSConnectionPool(
            ip, parts.port or 443, timeout=timeout, server_hostname=host, assert_hostname=host
        )
    elif is_listed(ip):
        pool = urllib3.HTTPConnectionPool(ip, parts.port or 80, timeout=timeout)
    else:
        raise ProviderFailed(_("%(host)s must be reached by https.") % {"host": host})
    path = parts._replace(scheme="", netloc="", path=parts.path or "/", fragment="").geturl()
    options: dict[str, Any] = {
        "headers": {"Host": parts.netloc, **(headers or {})},
        "retries": False,
        "preload_content": False,
    }
    try:
        with pool:
            response = (
                pool.request("POST", path, fields=form, encode_multipart=False, **options)
                if form
                else pool.request("GET", path, **options)
            )
            return response.status, response.read(MAX_RESPONSE, decode_content=False)
    except (urllib3.exceptions.HTTPError, OSError, ValueError) as error:
        raise ProviderFailed(
            _("%(host)s cannot be reached: %(cause)s") % {"host": host, "cause": error.__cause__ or error}
        ) from None


def fetch_json(url: object, **options: Any) -> dict[str, Any]:
    status, body = fetch(str(url), **options)
    document = None
    with suppress(ValueError, RecursionError):
        document = json.loads(body)
    if status == 200 and isinstance(document, dict):
        return document
    cause = document.get("error", "") if isinstance(document, dict) else _("not JSON")
    raise ProviderFailed(_("%(url)s answered %(status)d: %(cause)s.") % {"url": url, "status": status, "cause": cause})
