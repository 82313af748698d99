"""An override that covers for one member."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from django.utils import timezone
from django.utils.translation import gettext as _

from accounts.actor import Actor
from accounts.writes import account_write
from common.errors import NotFound, invalid
from resources import services
from resources.schedules import shifts
from resources.schedules.models import Schedule, running

FACTS = ("pk", "member", "replaces", "starts_at", "ends_at")


def add_override(*, actor: Actor, schedule: Schedule, **values: Any) -> None:
    """It comes last, and so applies to all that are there."""
    services.edit_parts(actor=actor, resource=schedule, name="overrides", edit=lambda rows: [*rows, values])


@account_write
def end_override(*, actor: Actor, schedule: Schedule, override_id: int) -> None:
    """One that has begun ends now, so that the past stays as it was."""
    now = timezone.now()
    if (override := schedule.overrides.filter(running(now), pk=override_id).first()) is None:
        raise NotFound
    served = [{"id": override.pk, "ends_at": now}] if override.starts_at < now else []

    def edit(rows: services.Rows) -> services.Rows:
        return [*rows[: override.position], *served, *rows[override.position + 1 :]]

    services.edit_parts(actor=actor, resource=schedule, name="overrides", edit=edit)


@contextmanager
def checking_covers(actor: Actor, schedule: Schedule, values: dict[str, Any]) -> Iterator[None]:
    """A new cover replaces someone who is on call then. One that is kept or shortened never blocks a save."""
    if "overrides" not in values:
        yield
        return
    before = (
        {facts[1:-1]: facts[-1] for facts in _covers(schedule).order_by("ends_at").values_list(*FACTS)}
        if schedule.pk
        else {}
    )
    yield
    now = _covers(schedule).values_list(*FACTS)
    new = [facts[0] for facts in now if facts[1:-1] not in before or facts[-1] > before[facts[1:-1]]]
    for cover in _covers(schedule).filter(pk__among=new).select_related("replaces"):
        if not shifts.takes_effect(schedule, cover):
            message = _("%(name)s is not on call in that time.") % {"name": cover.replaces}
            raise invalid(f"overrides.{cover.position}.replaces", message)


def _covers(schedule: Schedule) -> Any:
    return schedule.overrides.exclude(replaces=None)
