"""Editing a layer never changes the past: what it said until then is kept as a `FormerLayer`."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, timedelta
from typing import Any

from django.utils import timezone
from django.utils.translation import gettext as _

from accounts.actor import Actor
from common.errors import invalid
from resources.calendars.models import Calendar
from resources.calendars.working import WorkingDays
from resources.schedules.models import Effective, FormerLayer, FormerLayerMember, Layer, Rota, Schedule
from resources.schedules.rotation import TICK, Rotation, rotations

#: Enough for any two zones to disagree by.
MARGIN = timedelta(days=2)
YEAR = timedelta(days=366)


@contextmanager
def keeping_the_past(actor: Actor, schedule: Schedule, values: dict[str, Any]) -> Iterator[None]:
    # Said in so many words, `now` also brings forward the edits that were waiting.
    is_urgent = values.get("effective") == Effective.NOW
    effective = values.pop("effective", Effective.NOW)
    if effective not in Effective.values:
        raise invalid("effective", _("Choose now or next_handoff."))
    if schedule.pk is None or not values.keys() & {"layers", "time_zone"}:
        yield
        return
    before = rotations(schedule.layers.all())
    has_past = bool(before) or schedule.former_layers.exists()
    yield
    if has_past:  # or these are its first layers, which may begin when they like
        now = timezone.now()
        for old, new in _pairs(before, rotations(schedule.layers.all())):
            _revise(schedule, old, new, now, waits=effective == Effective.NEXT_HANDOFF, is_urgent=is_urgent)
        if is_urgent:
            schedule.former_layers.filter(effective_until__gt=now).update(effective_until=now)
        schedule.refresh_from_db(fields=["layers"])


@contextmanager
def keeping_days_worked(actor: Actor, calendar: Calendar, values: dict[str, Any]) -> Iterator[None]:
    """For the layers that follow a calendar, an edit of it holds from now. Whoever is on call stays so."""
    if calendar.pk is None:
        yield
        return
    now = timezone.now()
    following = rotations(calendar.layers.all()) + rotations(calendar.former_layers.filter(effective_until__gt=now))
    yield
    days, today = WorkingDays.of(calendar), now.date() + MARGIN
    for old in following:
        if old.working_days and old.working_days.between(date.min, today) != days.between(date.min, today):
            split(old, now)
        if isinstance(old.layer, FormerLayer):
            FormerLayer.objects.filter(pk=old.layer.pk).update(days_worked=days.as_json())


def split(old: Rotation, now: datetime) -> None:
    """Its past is set aside, so that its row may change from `now` on. The order goes on as it was."""
    layer = old.layer
    if _began(layer) < now:
        _freeze(old, now)
        offset = old.place(old.number_at(now)) if layer.skips_uncovered else layer.offset
        type(layer)._default_manager.filter(pk=layer.pk).update(effective_from=now, offset=offset)


def _revise(
    schedule: Schedule, old: Rotation | None, new: Rotation | None, now: datetime, *, waits: bool, is_urgent: bool
) -> None:
    if old is None:
        if new:
            _resume(new, now, new.place(new.number_at(now)) if new.layer.skips_uncovered else 0)
        return
    if new and new.layer.pk != old.layer.pk:  # sent again without its id
        Layer.objects.filter(pk=new.layer.pk).update(
            origin=old.layer.lineage, effective_from=old.layer.effective_from, offset=old.layer.offset
        )
    is_overtaken = is_urgent and (old.layer.effective_from or now) > now
    if new and _terms(old) == _terms(new) and not is_overtaken:
        if new.layer.position != old.layer.position and _began(old.layer) < now:
            _freeze(old, now)
            _resume(new, now, old.place(old.number_at(now)) if old.layer.skips_uncovered else old.layer.offset)
        return
    # An earlier edit may still be waiting for the hand-off.
    waiting = schedule.former_layers.filter(origin=old.layer.lineage, effective_until__gt=now)
    running = next(iter(rotations(waiting)), old)
    is_midway = _began(running.layer) <= now < (running.layer.ends_at or now + TICK)
    switch = _end_of_turn(running, new, now) if waits and is_midway else now
    if running is not old:
        waiting.update(effective_until=switch)
    elif _began(old.layer) < switch:
        _freeze(old, switch)
    if new and waits and is_midway:
        _line_up(new, switch, _next_in_line(running, switch, new.members))
    elif new and _order(running) == _order(new):
        _line_up_at(new, switch, running.place(running.number_at(switch)), new.number_at(switch))
    elif new:
        new.layer.effective_from, new.layer.offset = None, 0
        counted = Rotation(new.layer, new.zone)
        _line_up_at(new, switch, counted.place(counted.number_at(switch)), new.number_at(switch))


def _end_of_turn(running: Rotation, new: Rotation | None, now: datetime) -> datetime:
    ends = [running.next_handoff(now), running.layer.ends_at, new.layer.ends_at if new else None]
    return max(min(filter(None, ends)), now)


def _next_in_line(running: Rotation, switch: datetime, members: list[int]) -> int:
    """The place in the new list after whoever has the running turn. If they are gone, the next who stays."""
    old, upcoming = running.members, running.place(running.number_at(switch - TICK) + 1)

    def place_of(index: int) -> int:
        index %= len(old)
        return index if members[index : index + 1] == [old[index]] else members.index(old[index])

    if old[upcoming - 1] in members:
        return place_of(upcoming - 1) + 1
    staying = (index for index in range(upcoming, upcoming + len(old)) if old[index % len(old)] in members)
    return next(map(place_of, staying), 0)


def _line_up(new: Rotation, switch: datetime, place: int) -> None:
    """The member at `place` gets the first turn from `switch` on. The last hours of one do not count as a turn."""
    new.layer.effective_from, first = switch, switch
    if new.next_handoff(switch) - switch < new.period / 2:
        first = new.next_handoff(switch)
    if new.layer.skips_uncovered:
        first = next((turn.start for turn in Rotation(new.layer, new.zone).turns(first, first + YEAR)), first)
    _line_up_at(new, switch, place, new.number_at(first))


def _line_up_at(new: Rotation, switch: datetime, place: int, number: int) -> None:
    new.layer.effective_from, new.layer.offset = switch, 0
    _resume(new, switch, (place - Rotation(new.layer, new.zone).place(number)) % len(new.members))


def _resume(new: Rotation, moment: datetime, offset: int) -> None:
    Layer.objects.filter(pk=new.layer.pk).update(effective_from=moment, offset=offset)


def _freeze(old: Rotation, until: datetime) -> None:
    layer: Any = old.layer
    days = old.working_days and old.working_days.between(old.first_day_counted(), until.date() + MARGIN)
    former = FormerLayer.objects.create(
        **{name: getattr(layer, name) for name in (*Rota.TERMS, "name", "position", "offset", "effective_from")},
        schedule_id=layer.parent_id if isinstance(layer, Layer) else layer.schedule_id,
        origin=layer.lineage,
        effective_until=until,
        time_zone=old.zone.key,
        calendar_id=layer.calendar_id,
        days_worked=days and days.as_json(),
    )
    FormerLayerMember.objects.bulk_create(FormerLayerMember(parent=former, target_id=pk) for pk in old.members)


def _pairs(before: list[Rotation], after: list[Rotation]) -> Iterator[tuple[Rotation | None, Rotation | None]]:
    """Each layer with what it was. One that came without its id is known by its terms, or else by its place."""
    olds, news = list(before), list(after)
    for key in (lambda each: each.layer.pk, _terms, lambda each: each.layer.position):
        for new in list(news):
            if old := next((each for each in olds if key(each) == key(new)), None):
                olds.remove(old)
                news.remove(new)
                yield old, new
    yield from ((old, None) for old in olds)
    yield from ((None, new) for new in news)


def _began(layer: Rota) -> datetime:
    return max(layer.starts_at, layer.effective_from or layer.starts_at)


def _terms(each: Rotation) -> list[Any]:
    return [each.members, each.zone, each.layer.calendar_id, *(getattr(each.layer, name) for name in Rota.TERMS)]


def _order(each: Rotation) -> list[Any]:
    """While these stay the same, an edit leaves the running turn with whoever has it."""
    return [each.members, each.layer.starts_at, each.period, each.layer.handoff_time, each.zone]
