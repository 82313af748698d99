"""The one menu of the web UI and the admin. It holds only what the member may read."""

from dataclasses import dataclass
from typing import Any

from django.db import models
from django.http import HttpRequest
from django.urls import resolve, reverse
from django.utils.functional import SimpleLazyObject
from django.utils.text import capfirst
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from accounts.actor import Actor
from accounts.models import Account, ApiKey, Member
from common import mail
from governance.models import StandingApproval
from governance.requests.services import inbox_size
from rbac import policy, routes
from rbac.models import Application, Role
from rbac.policy import Action
from resources.models import Resource, Schedule
from sso.models import Provider
from teams.models import Team


@dataclass(frozen=True)
class Item:
    label: StrOrPromise
    url: str
    badge: int = 0


def navigation(request: HttpRequest) -> dict[str, Any]:
    actor = getattr(request, "actor", None)
    return {"menu": SimpleLazyObject(lambda: menu(actor)) if actor else None, "has_mail": mail.is_configured()}


def menu(actor: Actor) -> list[tuple[StrOrPromise, list[Item]]]:
    def lists(*kinds: type[models.Model]) -> list[Item]:
        return [
            Item(
                capfirst(kind._meta.verbose_name_plural or ""),
                reverse(f"admin:{kind._meta.app_label}_{kind._meta.model_name}_changelist"),
            )
            for kind in kinds
            if policy.allows(actor, Action.VIEW, kind)
        ]

    def page(label: StrOrPromise, name: str, badge: int = 0) -> list[Item]:
        """What a page needs is read from its own route."""
        access = routes.declared_by(resolve(url := reverse(name)).func)
        return [Item(label, url, badge)] if access and policy.holds(actor, access.permission) else []

    account = page(_("Account"), "account_settings") if policy.allows(actor, Action.VIEW, Account) else []
    groups: list[tuple[StrOrPromise, list[Item]]] = [
        (
            "",
            page(_("Overview"), "overview")
            + page(_("My access"), "my_access")
            + (page(_("My shifts"), "my_shifts") if policy.allows(actor, Action.VIEW, Schedule) else [])
            + page(_("Access requests"), "access_requests", inbox_size(actor)),
        ),
        (
            _("Resources"),
            [Item(capfirst(kind.plural), kind.list_url) for kind in policy.readable_kinds(actor, Resource)],
        ),
        (_("People"), lists(Member, Team, Role) + page(_("Permission matrix"), "matrix") + lists(StandingApproval)),
        (
            _("Oversight"),
            page(_("Explorer"), "explorer") + page(_("Findings"), "findings") + page(_("Audit log"), "audit_log"),
        ),
        (_("Settings"), lists(Application, ApiKey, Provider) + account + page(_("API reference"), "api_docs")),
    ]
    return [(name, items) for name, items in groups if items]
