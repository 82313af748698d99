"""Removing a member, and what it would leave behind."""

from dataclasses import dataclass

from allauth.account.models import EmailAddress
from allauth.mfa.models import Authenticator
from django.db.models import OuterRef, Q, QuerySet
from django.utils.translation import gettext as _

from accounts.actor import Actor
from accounts.models import Member, Purpose, Status
from accounts.writes import account_write
from audit import log as audit
from common.errors import invalid
from common.sql import count_of
from members.services.keys import end_key
from members.services.lifecycle import set_status
from rbac import policy
from rbac.models import Reach
from rbac.policy import Action, Ref, guards
from rbac.services.guarded import insiders_action, replace_creator
from resources import shares
from resources.models import Resource, Schedule
from resources.schedules import shifts
from teams import services as teams
from teams.models import Membership, Team


@dataclass(frozen=True)
class Departure:
    """What the asker may not view is counted, never named."""

    resources: QuerySet[Resource]
    hidden_resources: int
    teams: QuerySet[Team]
    teams_left_empty: QuerySet[Team]
    #: Each with the first hole that the member would leave in the next weeks, if there is one.
    schedules: list[tuple[Schedule, shifts.Shift | None]]
    hidden_schedules: int


def preview(actor: Actor, member: Member) -> Departure:
    guards.require_may_deactivate(actor, member)
    created = Resource.objects.filter(creator=member).order_by("kind", "name")
    resources = policy.scope(actor, Action.VIEW, created)
    staffed = Schedule.staffed_by(member)
    schedules = list(policy.scope(actor, Action.VIEW, staffed).prefetch_related(*Schedule.prefetches()))
    return Departure(
        resources=resources,
        hidden_resources=created.count() - resources.count(),
        teams=Team.objects.filter(creator=member).order_by("name_key"),
        teams_left_empty=_left_empty(member),
        schedules=[(schedule, shifts.first_hole_without(schedule, member)) for schedule in schedules],
        hidden_schedules=staffed.count() - len(schedules),
    )


@account_write
def remove_member(*, actor: Actor, member: Member, successor: Ref | None = None) -> None:
    """History and what the member created stay. For an invited member, this revokes the invitation."""
    policy.require(actor, Action.DELETE, member)
    if heir := policy.resolve_one(actor, Member, successor, "successor"):
        if not heir.is_active or heir == member:
            raise invalid("successor", _("Choose another active member."))
        _bequeath(actor, member, heir)
    teams.leave_all_teams(actor=actor, member=member)
    shares.end_shares_with(actor, member)
    if roles := member.snapshot()["roles"]:
        audit.record(actor, "member.take_roles", member, before={"roles": roles}, after={"roles": []})
    member.role_assignments.all().delete()
    for key in member.api_keys.filter(purpose=Purpose.API, revoked_at=None):
        end_key(actor, key)
    if Authenticator.objects.filter(user=member).delete()[0]:
        audit.record(actor, "member.remove_factor", member)
    EmailAddress.objects.filter(user=member).delete()
    member.set_unusable_password()
    member.save(update_fields=["password"])
    set_status(actor, member, Status.REMOVED, "member.delete")


def _left_empty(member: Member) -> QuerySet[Team]:
    others = Membership.objects.filter(group=OuterRef("group"), member__status=Status.ACTIVE).exclude(member=member)
    return Team.of(member).alias(others=count_of(others)).filter(others=0).order_by("name_key")


def _bequeath(actor: Actor, member: Member, heir: Member) -> None:
    """Only what the heir is already an insider of, or the actor could give them anyway. Otherwise
    removing a member would be a way into their private resources."""
    joinable = policy.scope(actor, Action.CHANGE, _left_empty(member))
    teams.add_members(actor=actor, members=dict.fromkeys(joinable, (heir,)))
    for model in (Team, Resource):
        created = model.objects.filter(creator=member)
        inside = policy.reachable(heir, Reach.INSIDER, created)
        giveable = policy.scope(actor, insiders_action(model), created)
        replace_creator(
            actor, list(created.filter(Q(pk__in=inside) | Q(pk__in=giveable)).select_related("creator")), heir
        )
