"""LDAP: search for the person, then bind as them. Always over TLS, from the start or by StartTLS."""

import ssl
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import ldap3
from django.conf import settings
from django.utils.translation import gettext as _
from ldap3.core.exceptions import LDAPException
from ldap3.utils.conv import escape_filter_chars

from common.errors import invalid
from sso import network
from sso.claims import Claims, attribute_names
from sso.errors import ProviderFailed, SignInFailed
from sso.models import Provider

REQUIRED = ("search_base", "search_filter")
SCHEMES = ("ldaps", "ldap")
SUCCESS, SIZE_LIMIT_EXCEEDED = 0, 4


class VerifiedTls(ldap3.Tls):  # type: ignore[misc]
    """Checks the certificate against the name, though the connection is made by address."""

    def __init__(self, provider: Provider, host: str) -> None:
        super().__init__()
        self.context, self.host = ssl.create_default_context(cadata=provider.certificate or None), host

    def wrap_socket(self, connection: Any, do_handshake: bool = False) -> None:
        connection.socket = self.context.wrap_socket(connection.socket, server_hostname=self.host)


def validate(provider: Provider) -> None:
    network.validate_address(provider.address, SCHEMES)
    if "{username}" not in provider.search_filter:
        raise invalid("search_filter", _("It must contain {username}."))
    network.validate_authority(provider.certificate)


def check(provider: Provider) -> str:
    def search() -> None:
        with _connected(provider) as connection:
            _search(provider, connection, "nobody", [])

    network.in_time(search)
    return _("The server answers over TLS, and accepts the bind and the search.")


def authenticate(provider: Provider, username: str, password: str) -> Claims:
    subject_attribute = provider.subject_attribute or "entryUUID"
    names = [subject_attribute, *attribute_names(provider)]

    def bind() -> Any:
        with _connected(provider) as connection:
            entries = _search(provider, connection, username, names)
            # A server takes a bind with no password for an anonymous one, and says yes.
            if (
                len(entries) != 1
                or not password
                or not connection.rebind(entries[0]["dn"], password.encode(), ldap3.SIMPLE)
            ):
                raise SignInFailed(_("The name or the password is wrong."))
            return entries[0]["raw_attributes"]

    raw = network.in_time(bind)
    # A directory has no empty attribute, so one that is missing means no groups.
    found = {name: [_text(value) for value in raw.get(name) or ()] for name in names}
    return Claims.read(provider, next(iter(found[subject_attribute]), None), found)


@contextmanager
def _connected(provider: Provider) -> Iterator[Any]:
    parts, timeout = network.parse(provider.address, SCHEMES), int(settings.SSO_TIMEOUT) + 1
    host, is_tls = str(parts.hostname), parts.scheme == "ldaps"
    port = parts.port or (636 if is_tls else 389)
    server = ldap3.Server(
        network.resolve(host, port),
        port,
        is_tls,
        get_info=ldap3.NONE,
        tls=VerifiedTls(provider, host),
        connect_timeout=timeout,
    )
    credentials = (provider.bind_dn, provider.secret.encode()) if provider.bind_dn else ()
    connection = ldap3.Connection(server, *credentials, auto_referrals=False, receive_timeout=timeout, read_only=True)
    try:
        connection.open()
        if not is_tls and not connection.start_tls():
            raise ProviderFailed(_("The server does not offer StartTLS."))
        if not connection.bind():
            raise ProviderFailed(_("The server refused the bind DN or its password."))
        yield connection
    except (LDAPException, OSError) as error:
        raise ProviderFailed(_("%(host)s cannot be used: %(cause)s") % {"host": host, "cause": error}) from None
    finally:
        with suppress(LDAPException, OSError):
            connection.unbind()


def _search(provider: Provider, connection: Any, username: str, attributes: list[str]) -> list[Any]:
    query = provider.search_filter.replace("{username}", escape_filter_chars(username))
    connection.search(provider.search_base, query, attributes=attributes, size_limit=2)
    if connection.result["result"] not in (SUCCESS, SIZE_LIMIT_EXCEEDED):
        raise ProviderFailed(
            _("The search failed: %(cause)s. Check the search base.") % {"cause": connection.result["description"]}
        )
    return [each for each in connection.response if each["type"] == "searchResEntry"]


def _text(value: bytes) -> str:
    """Active Directory's objectGUID is binary."""
    with suppress(UnicodeDecodeError):
        if (text := value.decode()).isprintable():
            return text
    return value.hex()
