"""Giving and taking roles. Each function costs the same few queries for one member as for a thousand."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from itertools import groupby
from operator import attrgetter
from typing import Any, NamedTuple

from django.db.models import prefetch_related_objects
from django.utils import timezone
from django.utils.translation import gettext as _

from accounts.actor import Actor
from accounts.models import Member
from accounts.writes import account_write
from audit import log as audit
from common.batches import insert_rows
from common.errors import invalid
from common.text import with_end
from rbac import policy
from rbac.models import BY_HAND, FROM_DIRECTORY, Role, RoleAssignment, Source, SourceType, latest, outlasts, unexpired
from rbac.policy import Action, Ref, guards
from rbac.services import sources


class Held(NamedTuple):
    role: Any
    source: Any
    end: Any


def require_future(expires_at: datetime | None) -> None:
    if expires_at is not None and expires_at <= timezone.now():
        raise invalid("expires_at", _("The expiry must be in the future."))


@account_write
def give_roles(
    *,
    actor: Actor,
    roles: Mapping[Ref, Collection[Ref]],
    expires_at: datetime | None = None,
    source: Source = BY_HAND,
    only_adds: bool = False,
) -> None:
    """`roles` maps members to the roles they get.

    By hand, a role already held takes the new end, whoever gave it. With `only_adds`, one that a person gave stays as
    it is. Any other source sets the end of its own grant, and of no other.
    """
    policy.require_permission(actor, "members.manage")
    members = policy.resolve(actor, Member, roles, "members")
    given = _roles(actor, {policy.id_of(role) for each in roles.values() for role in each})
    pairs = {(policy.id_of(member), policy.id_of(role)) for member, each in roles.items() for role in each}
    existing = RoleAssignment.objects.filter(member__among=[each.pk for each in members], role__in=given)
    if only_adds:
        pairs -= set(existing.filter(unexpired(), ~FROM_DIRECTORY).values_list("member", "role"))
    codes = {code for role in {role for _member, role in pairs} for code in given[role].permissions}
    gainers = {member for member, _role in pairs}
    members = [member for member in members if member.pk in gainers]
    policy.require_may_hand_out(actor, codes, until=expires_at, to=members)
    require_future(expires_at)
    if expires_at:
        guards.require_not_owner(members)
    with _audited(actor, "member.give_roles", members):
        before = [each for each in existing if (each.member_id, each.role_id) in pairs]
        sources.make_room(actor, before, source, expires_at, shortens=source == BY_HAND and not only_adds)
        columns = {**source.columns(actor.person), "expires_at": expires_at}
        rows = ({"member_id": member, "role_id": role, **columns} for member, role in sorted(pairs))
        insert_rows(RoleAssignment, rows, with_ids=False)


@account_write
def take_roles(*, actor: Actor, members: Collection[Ref], roles: Collection[Ref], source: Source = BY_HAND) -> None:
    """Anyone may drop a role of their own, the owner aside."""
    losers = policy.resolve(actor, Member, members, "members")
    taken = _roles(actor, roles)
    if not all(guards.is_self_service(actor, member) for member in losers):
        policy.require_may_give(actor, taken.values(), losers)
    guards.require_not_owner(losers)
    with _audited(actor, "member.take_roles", losers):
        RoleAssignment.objects.filter(source.takes(), member__in=losers, role__in=taken).delete()


@account_write
def set_roles(*, actor: Actor, member: Member, roles: Collection[Ref]) -> None:
    """A role that the member keeps also keeps its source and its end."""
    policy.require(actor, Action.VIEW, member)
    wanted = {policy.id_of(role) for role in roles}
    # As of the write's start, or a role that ends after the caller's version check would be given for good.
    current = set(member.role_assignments.filter(unexpired(actor.writing_since)).values_list("role", flat=True))
    if wanted - current:
        give_roles(actor=actor, roles={member: wanted - current})
    if current - wanted:
        take_roles(actor=actor, members=[member], roles=current - wanted)


@account_write
def follow_roles(*, actor: Actor, member: Member, source: Source, ends: Mapping[int, datetime | None]) -> None:
    """Make what `source` gives the member just these roles, each until its end.

    One that a person has shortened runs until the time that they set.
    """
    had = {each.role_id: each for each in member.role_assignments.filter(source.rows())}
    for role, end in ends.items():
        own = had.get(role)
        is_shortened = own and own.given_by_id and own.is_live and outlasts(end, own.expires_at)
        if own is None or (own.expires_at != end and not is_shortened):
            give_roles(actor=actor, roles={member: [role]}, expires_at=end, source=source)
    if lost := had.keys() - ends.keys():
        take_roles(actor=actor, members=[member], roles=lost, source=source)


def _roles(actor: Actor, refs: Iterable[Ref]) -> dict[int, Role]:
    roles = policy.resolve(actor, Role, refs, "roles")
    prefetch_related_objects(roles, "entries")
    return {role.pk: role for role in roles}


@contextmanager
def _audited(actor: Actor, action: str, members: list[Member]) -> Iterator[None]:
    before = _by_member(members)
    yield
    after = _by_member(members)
    changes = {member: list(_described(before[member.pk], after[member.pk])) for member in members}
    audit.append(
        audit.event(actor, action, member, before=old, after=new)
        for member, (old, new) in changes.items()
        if old != new
    )


def _by_member(members: list[Member]) -> dict[int, list[Held]]:
    lists = defaultdict(list)
    live = RoleAssignment.objects.filter(unexpired(), member__among=[each.pk for each in members])
    live = live.order_by("role__name_key", "source", "pk")
    for member, *held in live.values_list("member", "role__name", "source", "expires_at"):
        lists[member].append(Held(*held))
    return lists


def _described(*moments: list[Held]) -> Iterator[dict[str, list[str]]]:
    """With their sources, where any is not by hand."""
    has_sources = any(each.source != SourceType.HAND for held in moments for each in held)
    for held in moments:
        roles = groupby(held, attrgetter("role"))
        facts = {"roles": [with_end(role, latest(each.end for each in same)) for role, same in roles]}
        if has_sources:
            facts["sources"] = [with_end(f"{each.role} ({each.source})", each.end) for each in held]
        yield facts
