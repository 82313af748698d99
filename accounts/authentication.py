"""Turning a credential into an actor."""

import json
from contextlib import suppress
from datetime import timedelta
from typing import Any, NamedTuple

from django.db import OperationalError, models
from django.db.models.functions import Cast
from django.db.models.lookups import GreaterThan
from django.http import HttpRequest
from django.utils import timezone
from django.utils.translation import gettext as _
from drf_spectacular.authentication import SessionScheme
from drf_spectacular.extensions import OpenApiAuthenticationExtension
from rest_framework import authentication
from rest_framework.request import Request

from accounts import sessions
from accounts.actor import Actor
from accounts.models import ApiKey, Member, Purpose
from common import crypto
from common.errors import NotAuthenticated, Refusal
from common.sql import Slot, Statement, without_waiting

#: `last_used_at` is this coarse so that reading does not mean writing.
LAST_USED_PRECISION = timedelta(minutes=1)


def bearer_token(header: str) -> str:
    scheme, _space, token = header.partition(" ")
    return token.strip() if scheme.lower() == "bearer" else ""


class Credential(NamedTuple):
    """A working key, without the cost of loading its rows."""

    key_id: int
    account_id: int
    creator_id: int
    purpose: str
    narrowed_to: frozenset[str] | None
    application_id: int | None = None
    catalogue_digest: str = ""

    def actor(self) -> Actor:
        actor = Actor.for_key(ApiKey.objects.select_related("creator").get(pk=self.key_id))
        actor.catalogue_digest = self.catalogue_digest
        return actor


@Statement
def _working_key() -> Any:
    now, lately = (Slot(name, models.DateTimeField()) for name in ("now", "lately"))
    key = ApiKey.objects.working(now).filter(digest=Slot("digest", models.TextField()))
    codes, is_recent = Cast("permissions", models.TextField()), GreaterThan(models.F("last_used_at"), lately)
    return key.values_list(
        "pk", "account", "creator", "purpose", codes, is_recent, "application", "account__catalogue_digest"
    )


def credential_for(secret: str, *purposes: Purpose) -> Credential:
    """Read afresh for every request, so a revocation holds at once on every process."""
    now = timezone.now()
    row = _working_key.one({"digest": crypto.digest(secret), "now": now, "lately": now - LAST_USED_PRECISION})
    if row is None:
        raise NotAuthenticated(_("The API key is unknown, expired or revoked."))
    key_id, account_id, creator_id, purpose, codes, was_used_lately, application_id, digest = row
    if purpose not in purposes:
        raise NotAuthenticated(_("A key made for “%(purpose)s” does not work on this route.") % {"purpose": purpose})
    if not was_used_lately:
        with suppress(OperationalError), without_waiting():
            ApiKey.objects.filter(pk=key_id).update(last_used_at=now)
    narrowed_to = None if codes is None else frozenset(json.loads(codes))
    return Credential(key_id, account_id, creator_id, purpose, narrowed_to, application_id, digest)


def actor_of(request: HttpRequest | Request) -> Actor:
    """The actor of a request that has passed its route's access rule."""
    actor = request.auth if isinstance(request, Request) else getattr(request, "actor", None)
    if not isinstance(actor, Actor):
        raise NotAuthenticated
    return actor


class KeyAuthentication(authentication.BaseAuthentication):
    def authenticate(self, request: Request) -> tuple[Member, Actor] | None:
        if "Authorization" not in request.headers:
            return None
        purposes = getattr((request.parser_context or {}).get("view"), "key_purposes", [Purpose.API])
        actor = credential_for(bearer_token(request.headers["Authorization"]), *purposes).actor()
        return actor.member, actor


class BrowserAuthentication(authentication.SessionAuthentication):
    def authenticate(self, request: Request) -> tuple[Member, Actor] | None:
        if not (found := super().authenticate(request)) or sessions.lacks_sso(found[0], request.session):
            return None
        if sessions.lacks_mfa(found[0], request.session):
            raise Refusal(_("Set up two-factor authentication first."), code="mfa_required")
        return found[0], Actor.for_session(found[0])


class KeyScheme(OpenApiAuthenticationExtension):  # type: ignore[no-untyped-call]
    target_class = KeyAuthentication
    name = "apiKey"

    def get_security_definition(self, auto_schema: Any) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer"}


class BrowserScheme(SessionScheme):  # type: ignore[no-untyped-call]
    target_class = "accounts.authentication.BrowserAuthentication"
