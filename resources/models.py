"""Django finds the models here. Each kind keeps its own in its package."""

from django.db import models

from rbac import kinds
from resources.base.models import Resource, Share
from resources.calendars.models import Calendar
from resources.channels.models import Channel
from resources.integrations.models import Integration
from resources.mappings.models import Mapping
from resources.packages import defined
from resources.schedules.models import Schedule
from resources.templating.models import Template


def _register(model: type[Resource]) -> str:
    prefix = model.permission_prefix or f"{model._meta.model_name}s"
    return kinds.register(model, kinds.resource_rules(f"{prefix}.read", f"{prefix}.manage")).name


KINDS: dict[str, type[Resource]] = {_register(model): model for model in defined("models", Resource)}
Kind = models.TextChoices("Kind", {name.upper(): name for name in KINDS})  # type: ignore[call-overload]

__all__ = [
    "KINDS",
    "Calendar",
    "Channel",
    "Integration",
    "Kind",
    "Mapping",
    "Resource",
    "Schedule",
    "Share",
    "Template",
]
