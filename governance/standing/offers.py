"""What a member could take at this moment, and until when."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from django.db.models import Q
from django.utils import timezone

from accounts.models import Member
from governance.standing.models import StandingApproval
from rbac.models import last_moment, unexpired
from resources.models import Schedule
from resources.schedules import shifts


class Offer(NamedTuple):
    approval: StandingApproval
    until: datetime

    @property
    def is_break_glass(self) -> bool:
        return self.approval.schedule_id is None


def offers(member: Member, *narrowing: Q, hours: int | None = None) -> list[Offer]:
    """On-call access before break-glass, and then the longest first. `hours` is what they ask for."""
    if member.is_owner:
        return []
    now = timezone.now()
    approvals = member.standing_approvals.filter(*narrowing, max_hours__gte=hours or 0).exclude(role__is_enabled=False)
    found = []
    for approval in approvals.select_related("role", "team", "schedule").order_by("pk"):
        until = now + timedelta(hours=hours or approval.max_hours)
        if approval.schedule:
            if (end := end_of_shift(approval.schedule, member, now, until)) == now:
                continue
            until = min(until, end + timedelta(minutes=approval.grace_minutes))
        found.append(Offer(approval, until))
    return sorted(found, key=lambda each: (each.is_break_glass, now - each.until))


def worth_showing(member: Member, found: Iterable[Offer]) -> list[Offer]:
    """The best for each role or team, unless they have it now and are not about to lose it."""
    best: dict[Any, Offer] = {}
    for offer in found:
        best.setdefault(offer.approval.target, offer)
    soon = timezone.now() + timedelta(minutes=30)
    return [offer for target, offer in best.items() if not holds_until(member, target, min(soon, offer.until))]


def end_of_shift(schedule: Schedule, member: Member, now: datetime, horizon: datetime) -> datetime:
    """Of the one that they are in, looking no further than `horizon`. It is `now` if they are not on call."""
    if member not in shifts.on_call(schedule, now).members:
        return now
    return shifts.of_member(schedule, member, now, horizon)[0].end


def holds_until(member: Member, target: Any, end: datetime | None, *sources: Q) -> bool:
    """A role, or a seat that is more than an observer's."""
    is_team = target._meta.model_name == "team"
    grants: Any = member.seats.working().filter(team=target) if is_team else member.role_assignments.filter(role=target)
    return bool(grants.filter(unexpired(last_moment(end)), *sources).exists())
