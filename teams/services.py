import uuid
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from django.contrib.auth.models import Group
from django.db.models import Exists, OuterRef
from django.utils import timezone
from django.utils.translation import gettext as _

from accounts.actor import Actor
from accounts.models import Member
from accounts.writes import account_write
from audit import log as audit
from common.batches import copy_into, insert_rows
from common.errors import Conflict, invalid
from common.text import fold
from rbac import grants, policy
from rbac.models import BY_HAND, Source
from rbac.policy import Action, Ref, guards
from rbac.services.guarded import delete_unreferenced
from teams.models import Leaver, Membership, Seat, Team


@account_write
def create_team(*, actor: Actor, members: Collection[Ref] = (), source: Source = BY_HAND, **fields: Any) -> Team:
    """The creator is an insider, and a member only if named."""
    [team] = create_teams(actor=actor, teams=[fields])
    add_members(actor=actor, members={team: members}, source=source)
    return team


@account_write
def create_teams(*, actor: Actor, teams: Sequence[Mapping[str, Any]]) -> list[Team]:
    policy.require(actor, Action.CREATE, Team)
    drafts = [Team(account_id=actor.account_id, creator=actor.member) for _fields in teams]
    for team, fields in zip(drafts, teams, strict=True):
        team.assign(fields)
        team.name_key = fold(team.name)
    if len({team.name_key for team in drafts}) < len(drafts):
        raise invalid("name", _("Two of the teams have the same name."))
    # Group names are unique across accounts, so they cannot be the teams' own.
    groups = Group.objects.bulk_create(Group(name=f"team-{uuid.uuid4()}") for _team in drafts)
    for team, group in zip(drafts, groups, strict=True):
        team.group = group
    Team.objects.bulk_create(drafts)
    grants.sync_many(Team, [team.pk for team in drafts])
    audit.append(audit.event(actor, "team.create", team, after=team.snapshot()) for team in drafts)
    return drafts


@account_write
def update_team(
    *, actor: Actor, team: Team, members: Collection[Ref] | None = None, source: Source = BY_HAND, **fields: Any
) -> Team:
    """`members`, if given, is the whole new list: of the team by hand, and otherwise of those whom `source` seats."""
    policy.require(actor, Action.CHANGE, team)
    before = team.snapshot()
    team.assign(fields)
    team.save()
    audit.record_change(actor, "team.change", team, before)
    if members is not None:
        wanted = {policy.id_of(member) for member in members}
        seated = team.seats.filter(source.rows()).values_list("member", flat=True)
        current = set(team.members.values_list("pk", flat=True) if source == BY_HAND else seated)
        add_members(actor=actor, members={team: wanted - current}, source=source)
        _unseat(actor, team, current - wanted, source)
    return team


@account_write
def add_members(*, actor: Actor, members: Mapping[Ref, Collection[Ref]], source: Source = BY_HAND) -> None:
    """`members` maps teams to those who join them. Joining writes no grant, whatever the team owns."""
    teams = policy.resolve(actor, Team, members, "teams")
    policy.require_each(actor, Action.CHANGE, teams)
    ids = {policy.id_of(member) for joining in members.values() for member in joining}
    emails = {member.pk: member.email for member in policy.resolve(actor, Member, ids, "members")}
    seated = set(Seat.objects.filter(source.rows(), member__in=ids).values_list("team", "member"))
    inside = set(Membership.objects.filter(member__in=ids).values_list("group", "member"))
    joins = {
        team: sorted({pk for pk in map(policy.id_of, joining) if (team.pk, pk) not in seated})
        for team, joining in zip(teams, members.values(), strict=True)
    }
    pairs, columns = [(team, pk) for team in joins for pk in joins[team]], source.columns(actor.person)
    insert_rows(Seat, ({"team_id": team.pk, "member_id": pk, **columns} for team, pk in pairs), with_ids=False)
    newcomers = ((team.group_id, pk) for team, pk in pairs if (team.group_id, pk) not in inside)
    copy_into(Membership, ["group_id", "member_id"], newcomers)
    leavers = Leaver.objects.filter(member__in=ids, team__in=teams)
    leavers.filter(Exists(Seat.objects.filter(team=OuterRef("team"), member=OuterRef("member")))).delete()
    audit.append(
        audit.event(actor, "team.add_members", team, after={"members": [emails[pk] for pk in joined], **_named(source)})
        for team, joined in joins.items()
        if joined
    )


@account_write
def remove_members(*, actor: Actor, team: Team, members: Collection[Ref], source: Source = BY_HAND) -> None:
    policy.require(actor, Action.CHANGE, team)
    _unseat(actor, team, {policy.id_of(member) for member in members}, source)


@account_write
def follow_teams(*, actor: Actor, member: Member, source: Source, teams: Collection[int]) -> None:
    """Make the seats that `source` gives the member just these."""
    had = {seat.team for seat in member.seats.filter(source.rows()).select_related("team")}
    if new := set(teams) - {team.pk for team in had}:
        add_members(actor=actor, members=dict.fromkeys(new, (member,)), source=source)
    for team in had:
        if team.pk not in teams:
            remove_members(actor=actor, team=team, members=[member], source=source)


@account_write
def leave_team(*, actor: Actor, team: Team) -> None:
    policy.require(actor, Action.VIEW, team)
    guards.require_self_service(actor)
    if not team.members.contains(actor.member):
        raise Conflict(_("You are not a member of “%(name)s”.") % {"name": team}, code="not_a_member")
    _unseat(actor, team, [actor.member.pk])


@account_write
def leave_all_teams(*, actor: Actor, member: Member) -> None:
    """Part of removing a member, which no team can veto."""
    policy.require(actor, Action.DELETE, member)
    for team in Team.of(member):
        _unseat(actor, team, [member.pk])


@account_write
def delete_team(*, actor: Actor, team: Team) -> None:
    """Refused while the team is responsible for anything, so no resource is lost or opened."""
    policy.require(actor, Action.DELETE, team)
    _record_leaving(actor, team, team.members)
    delete_unreferenced(actor, team, team.group)


def _unseat(actor: Actor, team: Team, members: Collection[int], source: Source = BY_HAND) -> None:
    """Whoever has a seat from another source as well stays in the team."""
    if not members:
        return
    seats = team.seats.filter(source.takes(), member__in=members)
    losers = list(team.members.filter(pk__in=members if source == BY_HAND else [seat.member_id for seat in seats]))
    seats.delete()
    staying = set(team.seats.filter(member__in=losers).values_list("member", flat=True))
    leaving, now = [member for member in losers if member.pk not in staying], timezone.now()
    team.group.user_set.remove(*leaving)
    Leaver.objects.bulk_create((Leaver(team=team, member=each, left_at=now) for each in leaving), ignore_conflicts=True)
    _record_leaving(actor, team, leaving)
    if emails := sorted(member.email for member in losers if member.pk in staying):
        audit.record(actor, "team.drop_source", team, before={"members": emails, **_named(source)})


def _named(source: Source) -> dict[str, str]:
    return {} if source == BY_HAND else {"source": source.type}


def _record_leaving(actor: Actor, team: Team, members: Iterable[Member]) -> None:
    if emails := sorted(member.email for member in members):
        audit.record(actor, "team.remove_members", team, before={"members": emails})
