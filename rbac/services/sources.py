"""What a new grant does to the grants of the same thing that its holder has already."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from accounts.actor import Actor
from rbac.models import Source, outlasts


def make_room(actor: Actor, grants: Sequence[Any], source: Source, end: datetime | None, *, shortens: bool) -> None:
    """It replaces its source's own, and those that have ended. With `shortens`, no other outlasts it,
    and those that did are from then on the actor's word."""
    if not grants:
        return
    rows = type(grants[0])._default_manager
    gone = [each.pk for each in grants if not each.is_live or Source(each.source, each.source_id) == source]
    rows.filter(pk__in=gone).delete()
    if shortens:
        rows.filter(pk__in=[each.pk for each in grants if outlasts(each.expires_at, end)]).update(
            expires_at=end, given_by=actor.member
        )
