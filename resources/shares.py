from datetime import datetime
from typing import Any

from django.utils.translation import gettext as _

from accounts.actor import Actor
from accounts.models import Member
from accounts.writes import account_write
from audit import log as audit
from common.errors import NotFound, invalid
from rbac import grants, policy
from rbac.models import BY_HAND, Source, outlasts
from rbac.policy import Action, Ref
from rbac.services import sources
from rbac.services.assignments import require_future
from resources.base.models import Level, Resource, Share
from teams.models import Team


@account_write
def share(
    *,
    actor: Actor,
    resource: Resource,
    level: str,
    team: Ref | None = None,
    member: Ref | None = None,
    expires_at: datetime | None = None,
    source: Source = BY_HAND,
) -> Share:
    """By hand, sharing again with the same holder at the same level sets a new end, whoever gave the first."""
    policy.require(actor, Action.SHARE, resource)
    if (team is None) == (member is None):
        raise invalid("team", _("Name either a team or a member."))
    if level not in Level.values:
        raise invalid("level", _("Choose view or change."))
    require_future(expires_at)
    key = {
        "resource_id": resource.pk,
        "team": policy.resolve_one(actor, Team, team, "team"),
        "member": policy.resolve_one(actor, Member, member, "member"),
        "level": level,
    }
    given = Share.objects.filter(source.rows(), **key).first() or Share(**key)
    # Either would outlast the insider's place that it was made from.
    if given.member and actor.is_(given.member):
        raise invalid("member", _("Share with someone other than yourself."))
    if given.team and given.team_id == resource.team_id:
        raise invalid("team", _("This team is already responsible for it."))
    before = {"share": str(given)} if given.pk else {}
    others = list(Share.objects.filter(**key).exclude(pk=given.pk or 0))
    sources.make_room(others, source, expires_at, shortens=source == BY_HAND)
    for name, value in {**source.columns(actor.person), "expires_at": expires_at}.items():
        setattr(given, name, value)
    given.save()
    grants.sync(resource)
    audit.record(actor, f"{resource.kind}.share", resource, before=before, after={"share": str(given)})
    return given


@account_write
def change_share(*, actor: Actor, resource: Resource, share_id: int | None, **values: str | datetime | None) -> Share:
    """A new `level` or `expires_at` for the same holder. A longer share that they have at the new level stays."""
    policy.require(actor, Action.SHARE, resource)
    old = find_share(resource, share_id)
    new: dict[str, Any] = {"level": old.level, "expires_at": old.expires_at, **values}
    require_future(new["expires_at"])
    twins = resource.shares.filter(team=old.team, member=old.member, level=new["level"]).exclude(pk=old.pk)
    if new["level"] != old.level:
        if longer := next((each for each in twins if not outlasts(new["expires_at"], each.expires_at)), None):
            _end(actor, [old])
            return longer
        audit.append([old.ending(actor)])
    # From here on it is this person's share, in place of any other by hand.
    _end(actor, list(twins.filter(BY_HAND.rows())))
    resource.shares.filter(pk=old.pk).update(level=new["level"], **BY_HAND.columns(actor.person))
    return share(actor=actor, resource=resource, team=old.team, member=old.member, **new)


@account_write
def unshare(*, actor: Actor, resource: Resource, share_id: int | None) -> None:
    policy.require(actor, Action.SHARE, resource)
    _end(actor, [find_share(resource, share_id)])


def find_share(resource: Resource, share_id: int | None) -> Share:
    """Only through the resource that it belongs to."""
    found = resource.shares.filter(pk=share_id or 0).first()
    if found is None:
        raise NotFound
    return found


def end_shares_with(actor: Actor, member: Member) -> None:
    """Part of removing a member, which no insider can veto."""
    policy.require(actor, Action.DELETE, member)
    _end(actor, list(member.shares.select_related("resource", "member")))


def _end(actor: Actor, shares: list[Share]) -> None:
    audit.append(each.ending(actor) for each in shares)
    Share.objects.filter(pk__in=[each.pk for each in shares]).delete()
    grants.sync_many(Resource, {each.resource_id for each in shares})
