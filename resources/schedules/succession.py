"""Handing a leaver's future turns to someone else. Their past ones stay theirs."""

from datetime import datetime

from django.db.models import F, Q
from django.utils import timezone

from accounts.actor import Actor
from accounts.models import Member
from audit import log as audit
from resources.base.changes import watched
from resources.schedules import history
from resources.schedules.models import Override, Schedule, running
from resources.schedules.rotation import rotations


def hand_over_turns(actor: Actor, schedule: Schedule, leaver: Member, heir: Member) -> None:
    """The caller has made its checks. Nobody else's turn moves."""
    now, before = timezone.now(), schedule.snapshot()
    with watched(actor, schedule, {}):
        for layers in (schedule.layers.all(), schedule.former_layers.filter(effective_until__gt=now)):
            for rotation in rotations(layers.filter(running(now), members__target=leaver).distinct()):
                history.split(rotation, now)
                rotation.layer.members.filter(target=leaver).update(target=heir)  # type: ignore[attr-defined]
        # From the last, since making room for one moves those after it.
        for override in schedule.overrides.filter(running(now), Q(member=leaver) | Q(replaces=leaver)).reverse():
            _hand_over_override(override, leaver, heir, now)
        schedule.refresh_from_db()
    audit.record_change(actor, "schedule.change", schedule, before)


def _hand_over_override(override: Override, leaver: Member, heir: Member, now: datetime) -> None:
    if override.starts_at < now:  # what has been served stays as it is, in its place in the order
        Override.objects.filter(pk=override.pk).update(ends_at=now)
        Override.objects.filter(parent=override.parent_id, position__gt=override.position).update(
            position=F("position") + 1
        )
        override.pk, override.starts_at, override.position = None, now, override.position + 1
    if override.member_id == leaver.pk:
        override.member = heir
    else:
        override.replaces = heir
    if override.member_id != override.replaces_id:
        override.save()
    elif override.pk:
        override.delete()
