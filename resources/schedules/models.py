from datetime import datetime
from typing import Any

from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.db.models import Q
from django.utils import timezone
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from accounts.models import Member
from common.errors import invalid
from common.text import validate_one_line, validate_time_zone
from resources.base.content import Link, Part
from resources.base.models import Resource
from resources.base.values import ISO_WEEKDAYS, list_field, require_order, validate_weekdays


def running(at: datetime | None = None) -> Q:
    """Matches the layers and overrides that have not ended."""
    return Q(ends_at=None) | Q(ends_at__gt=at or timezone.now())


class Schedule(Resource):
    time_zone = models.CharField(
        _("time zone"),
        max_length=64,
        default="UTC",
        validators=[validate_time_zone],
        help_text=_("Hand-offs and daily limits keep their local time here."),
    )

    editable = (*Resource.editable, "time_zone")
    parts = ("layers", "overrides")

    class Meta:
        verbose_name = _("schedule")
        default_permissions = ()

    @classmethod
    def staffed_by(cls, member: Member) -> "models.QuerySet[Schedule]":
        return cls.staffed_by_any([member]).order_by("name")

    @classmethod
    def staffed_by_any(cls, members: Any) -> "models.QuerySet[Schedule]":
        layers = Layer.objects.filter(running(), members__target__in=members).values("parent")
        overrides = Override.objects.filter(running(), member__in=members).values("parent")
        return cls.objects.filter(Q(pk__in=layers) | Q(pk__in=overrides))


class Unit(models.TextChoices):
    HOUR = "hour", _("Hours")
    DAY = "day", _("Days")
    WEEK = "week", _("Weeks")


def every_day() -> list[int]:
    return list(ISO_WEEKDAYS)


class Layer(Part):
    """Its members take turns. All of a schedule's layers are on call together."""

    parent = models.ForeignKey(Schedule, models.CASCADE, related_name="layers")
    name = models.CharField(_("name"), max_length=100, blank=True, validators=[validate_one_line])
    starts_at = models.DateTimeField(_("starts"))
    ends_at = models.DateTimeField(_("ends"), null=True, blank=True)
    rotation_length = models.PositiveSmallIntegerField(
        _("each turn lasts"), default=1, validators=[MinValueValidator(1), MaxValueValidator(1000)]
    )
    rotation_unit = models.CharField(_("unit"), max_length=8, choices=Unit, default=Unit.WEEK)
    handoff_time = models.TimeField(
        _("hand-off time"), null=True, blank=True, help_text=_("By default, that of the start.")
    )
    weekdays = list_field(_("weekdays"), validate_weekdays, default=every_day, blank=False)
    daily_from = models.TimeField(_("daily from"), null=True, blank=True)
    daily_until = models.TimeField(_("daily until"), null=True, blank=True, help_text=_("May be on the next day."))

    most = 20
    links = ("members",)
    editable = (
        *("name", "starts_at", "ends_at", "rotation_length", "rotation_unit"),
        *("handoff_time", "weekdays", "daily_from", "daily_until"),
    )

    class Meta(Part.Meta):
        verbose_name = _("layer")

    def clean(self) -> None:
        require_order(self.starts_at, self.ends_at)
        if (self.daily_from is None) != (self.daily_until is None):
            raise invalid(
                "daily_until" if self.daily_until is None else "daily_from",
                gettext("Give both times of day, or neither."),
            )

    def clean_whole(self) -> None:
        if not self.linked("members"):
            raise invalid("members", gettext("A rotation needs at least one member."))


class LayerMember(Link):
    parent = models.ForeignKey(Layer, models.CASCADE, related_name="members")
    target = models.ForeignKey(Member, models.PROTECT, related_name="+")


class Override(Part):
    """While it lasts, no layer is on call."""

    parent = models.ForeignKey(Schedule, models.CASCADE, related_name="overrides")
    member = models.ForeignKey(Member, models.PROTECT, related_name="+", verbose_name=_("member"))
    starts_at = models.DateTimeField(_("starts"))
    ends_at = models.DateTimeField(_("ends"))

    most = 500
    references = ("member",)
    editable = ("starts_at", "ends_at")

    class Meta(Part.Meta):
        verbose_name = _("override")

    def clean(self) -> None:
        require_order(self.starts_at, self.ends_at)
