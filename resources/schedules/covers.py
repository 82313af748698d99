"""An override that covers for one member."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from django.utils.translation import gettext as _

from accounts.actor import Actor
from common.errors import invalid
from resources import services
from resources.schedules import shifts
from resources.schedules.models import Schedule

FACTS = ("pk", "member", "replaces", "starts_at", "ends_at")


def add_override(*, actor: Actor, schedule: Schedule, **values: Any) -> None:
    """It comes last, and so applies to all that are there."""
    services.edit_parts(actor=actor, resource=schedule, name="overrides", edit=lambda rows: [*rows, values])


@contextmanager
def checking_covers(actor: Actor, schedule: Schedule, values: dict[str, Any]) -> Iterator[None]:
    """A new or changed cover replaces someone who is on call then. One that is left as it was never blocks a save."""
    if "overrides" not in values:
        yield
        return
    before = {facts[1:] for facts in _covers(schedule).values_list(*FACTS)} if schedule.pk else set()
    yield
    new = [facts[0] for facts in _covers(schedule).values_list(*FACTS) if facts[1:] not in before]
    for cover in _covers(schedule).filter(pk__among=new).select_related("replaces"):
        if not shifts.takes_effect(schedule, cover):
            message = _("%(name)s is not on call in that time.") % {"name": cover.replaces}
            raise invalid(f"overrides.{cover.position}.replaces", message)


def _covers(schedule: Schedule) -> Any:
    return schedule.overrides.exclude(replaces=None)
