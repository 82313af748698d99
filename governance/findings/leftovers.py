"""What people who have gone, from a team or from the account, have left behind."""

from datetime import datetime
from typing import Any

from django.db.models import Exists, F, OuterRef, Q, QuerySet
from django.db.models.functions import Coalesce
from django.utils import timezone

from accounts.models import Member, Status
from rbac.models import unexpired
from resources.models import Resource, Share
from resources.schedules.models import Layer, Schedule, Unit, every_day, running
from resources.schedules.rotation import rotations
from teams.models import Leaver, Seat, Team


def kept_teams(account_id: int) -> QuerySet[Team]:
    left = _leavers(account_id).filter(member=F("team__creator"))
    return Team.objects.filter(pk__in=left.values("team")).select_related("creator")


def kept_resources(account_id: int) -> QuerySet[Resource]:
    created = (
        _leavers(account_id)
        .filter(team__resources__creator=F("member"), team__resources__is_creator_passing=False)
        .values("team__resources")
    )
    return Resource.objects.filter(Q(pk__in=created) | Q(pk__in=_kept_shares(account_id).values("resource")))


def keepers(resource: Resource) -> QuerySet[Member]:
    as_creator = _leavers(resource.account_id).filter(team=resource.team_id, member=resource.creator_id)
    by_share = _kept_shares(resource.account_id).filter(resource=resource)
    return Member.objects.filter(Q(pk__in=as_creator.values("member")) | Q(pk__in=by_share.values("keeper")))


def schedules_with_holes(account_id: int, soon: datetime) -> QuerySet[Schedule]:
    """Turns of someone who is not active, or no layer from `soon` on. Hours that no layer is for are no hole."""
    inactive = Member.objects.filter(account=account_id).exclude(status=Status.ACTIVE)
    layers = Layer.objects.filter(parent=OuterRef("pk"))
    runs_out = Exists(layers) & ~Exists(layers.filter(running(soon)))
    return Schedule.objects.filter(Q(pk__in=Schedule.staffed_by_any(inactive)) | runs_out, account=account_id)


def absent_from(schedule: Schedule) -> QuerySet[Member]:
    in_layers = schedule.layers.filter(running()).values("members__target")
    covering = schedule.overrides.filter(running()).values("member")
    finishing = schedule.former_layers.filter(effective_until__gt=timezone.now()).values("members__target")
    named = Q(pk__in=in_layers) | Q(pk__in=covering) | Q(pk__in=finishing)
    return Member.objects.filter(named).exclude(status=Status.ACTIVE)


def idle_in_layers(account_id: int) -> dict[int, list[int]]:
    """By layer, those who never get a turn. A turn of a week or more always has some covered time."""
    layers = Layer.objects.filter(running(), parent__account=account_id, skips_uncovered=False).exclude(
        rotation_unit=Unit.WEEK
    )
    limited = layers.exclude(weekdays=every_day(), daily_from=None, calendar=None)
    return {each.layer.pk: idle for each in rotations(limited) if (idle := each.never_serving())}


def _leavers(account_id: int) -> QuerySet[Leaver]:
    return Leaver.objects.filter(team__account=account_id, member__is_owner=False, left_at__lte=timezone.now()).exclude(
        member__status=Status.REMOVED
    )


def _kept_shares(account_id: int) -> Any:
    """Their own, and those that they made for a team of theirs. One that was made after they left is meant."""
    in_team = Seat.objects.live().filter(member=OuterRef("given_by"), team=OuterRef("team"))
    shares = Share.objects.filter(unexpired(), Q(team=None) | Exists(in_team)).annotate(
        keeper=Coalesce("member", "given_by")
    )
    left = _leavers(account_id).filter(team=OuterRef("resource__team"), member=OuterRef("keeper"))
    return shares.filter(Q(Exists(left), given_at=None) | Q(Exists(left.filter(left_at__gte=OuterRef("given_at")))))
