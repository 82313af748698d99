from collections.abc import Sequence
from datetime import datetime
from typing import Any

from django.utils.translation import gettext as _

from accounts.actor import Actor
from accounts.models import Member
from accounts.writes import account_write
from audit import log as audit
from common.batches import batches
from common.errors import NotFound, invalid
from rbac import grants, policy
from rbac.models import BY_HAND, Source, SourceType, outlasts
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
    shortens: bool = True,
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
    if not (given.pk and given.is_live and not outlasts(expires_at, given.expires_at)):
        policy.require_insider_until(actor, [resource], expires_at)
    before = {"share": str(given)} if given.pk else {}
    others = list(Share.objects.filter(**key).exclude(pk=given.pk or 0))
    sources.make_room(actor, others, source, expires_at, shortens=shortens and source == BY_HAND)
    for name, value in {**source.columns(actor.person), "expires_at": expires_at}.items():
        setattr(given, name, value)
    given.save()
    grants.sync(resource)
    audit.record(actor, f"{resource.kind}.share", resource, before=before, after={"share": str(given)})
    return given


@account_write
def change_share(*, actor: Actor, resource: Resource, share_id: int | None, **values: str | datetime | None) -> Share:
    """A new `level` or `expires_at` for this share. No other that its holder has is shortened by it."""
    policy.require(actor, Action.SHARE, resource)
    old = find_share(resource, share_id)
    new: dict[str, Any] = {"level": old.level, "expires_at": old.expires_at, **values}
    require_future(new["expires_at"])
    source = Source(SourceType(old.source), old.source_id)
    if new["level"] != old.level:
        if new["level"] == Level.CHANGE:
            policy.require_insider_until(actor, [resource], new["expires_at"])
        twin = resource.shares.filter(source.rows(), team=old.team, member=old.member, level=new["level"]).first()
        if twin and not outlasts(new["expires_at"], twin.expires_at):
            _end(actor, [old])
            return twin
        _end(actor, [twin] if twin else [])
        resource.shares.filter(pk=old.pk).update(level=new["level"])
        audit.append([old.ending(actor)])
    return share(actor=actor, resource=resource, team=old.team, member=old.member, source=source, shortens=False, **new)


@account_write
def unshare(*, actor: Actor, resource: Resource, share_id: int | None) -> None:
    """It ends, whoever else gave the same."""
    policy.require(actor, Action.SHARE, resource)
    one = find_share(resource, share_id)
    _end(actor, list(resource.shares.filter(team=one.team, member=one.member, level=one.level)))


@account_write
def unshare_each(*, actor: Actor, shares: Sequence[Share]) -> None:
    """For a caller that has read them in the same write."""
    for batch in batches(shares):
        policy.require_each(actor, Action.SHARE, [each.resource for each in batch])
        _end(actor, batch)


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
