"""Deleting, with an audit event for each row that the database takes along."""

from collections.abc import Iterator
from typing import Any

from django.db import DEFAULT_DB_ALIAS, models
from django.db.models.deletion import Collector

from accounts.actor import Actor
from audit import log as audit
from common.models import kind_of


def delete(actor: Actor, obj: Any, row: models.Model | None = None, **more: Any) -> None:
    """`obj`, by way of `row` if it is another's deletion that takes it. `more` joins its snapshot in the log.

    A dependent row has an `ending(actor)` that gives its event, or None if it no longer counts for anything.
    """
    collector = _collect(row or obj)
    audit.append(filter(None, (each.ending(actor) for each in _dependants(collector))))
    audit.record(actor, f"{kind_of(obj)}.delete", obj, before={**obj.snapshot(), **more})
    collector.delete()


def casualties(actor: Actor, obj: models.Model) -> dict[str, int]:
    """For a warning: how many of each sort would go with `obj`."""
    counts: dict[str, int] = {}
    for each in _dependants(_collect(obj)):
        if each.ending(actor):
            name = str(each._meta.verbose_name_plural)
            counts[name] = counts.get(name, 0) + 1
    return counts


def _collect(row: models.Model) -> Collector:
    collector = Collector(DEFAULT_DB_ALIAS, origin=row)
    collector.collect([row])
    return collector


def _dependants(collector: Any) -> Iterator[Any]:
    for model, rows in (*collector.data.items(), *((each.model, each) for each in collector.fast_deletes)):
        if hasattr(model, "ending"):
            yield from model._default_manager.filter(pk__in=[row.pk for row in rows]).select_related().order_by("pk")
