"""What AuthZEN's subjects, actions and resources are in the caller's account."""

from collections.abc import Collection, Iterable
from typing import Any

from django.db import models

from accounts.authentication import Credential
from accounts.models import Account, Member
from common.api.fields import parse_id
from common.sql import Slot, Statement
from common.text import caseless
from protocols.authzen.messages import Entity
from rbac import catalogue
from rbac.catalogue import Catalogue
from rbac.kinds import Kind, Rule
from rbac.policy import queries

MEMBER, ACCOUNT = "member", "account"
#: The subject types whose id is a username or an address.
BY_NAME = ("user", "identity")
#: As an account's id: the caller's own.
CURRENT = "current"
NOTHING = Catalogue([], {})


def known_to(caller: Credential) -> Catalogue:
    """To an application's key, there is nothing but its own kinds and the permissions that it uses."""
    known = catalogue.of(caller)
    return known.by_application.get(caller.application_id, NOTHING) if caller.application_id else known


def actions_of(known: Catalogue, resource_type: str) -> Collection[str]:
    if resource_type == ACCOUNT:
        return known.permissions
    return kind.actions if (kind := known.kinds.get(resource_type)) else ()


def rule_of(known: Catalogue, resource_type: str, action: str) -> Rule | None:
    if action not in actions_of(known, resource_type):
        return None
    return Rule(action) if resource_type == ACCOUNT else known.kinds[resource_type].actions[action]


def object_id(kind: Kind, text: str) -> int | str:
    return text if kind.application_id else parse_id(text) or 0


def account_id(caller: Credential, text: str) -> int:
    return caller.account_id if text == CURRENT else parse_id(text) or 0


def member_ids(caller: Credential, subjects: Iterable[Entity]) -> dict[Entity, int]:
    """0 for an unknown subject. The policy finds no member of another account."""
    ids = {each: (each.type == MEMBER and parse_id(each.id)) or 0 for each in subjects}
    emails = {each: Member.canonical_email(each.id) for each in ids if each.type == MEMBER and "@" in each.id}
    names = {each: caseless(each.id) for each in ids if each.type in BY_NAME}
    for statement, wanted in ((_by_email, emails), (_by_name, names)):
        rows = statement.each([{"account": caller.account_id, "name": name} for name in wanted.values()])
        ids |= {each: row[0] or 0 for each, row in zip(wanted, rows, strict=True) if row}
    return ids


@Statement
def _by_email() -> Any:
    return Member.objects.active().filter(email=Slot("name", models.TextField())).values_list("pk")


@Statement
def _by_name() -> Any:
    account, name = Slot("account", models.BigIntegerField()), Slot("name", models.TextField())
    return Account.objects.filter(pk=account).values_list(queries.member_named(account, name))
