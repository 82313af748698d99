from datetime import timedelta
from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest, HttpResponse
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from accounts.models import Member
from rbac import policy
from rbac.console.forms import query_date
from rbac.console.pages import page
from rbac.console.pickers import ReferenceField, ReferencesField
from rbac.impact import Foresight
from rbac.policy import Action
from resources.base.admin import ResourceAdmin
from resources.base.fields import weekdays_field
from resources.base.forms import COMMON_FIELDS, PartForm, ResourceForm
from resources.calendars.models import Calendar
from resources.schedules import shifts, views
from resources.schedules.models import Effective, Layer, Override, Schedule
from resources.schedules.outlook import NextTurns


class LayerForm(PartForm[Layer]):
    hint = _(
        "Every layer is on call at once. Starts and ends are in your own time zone; times of day are in the schedule's."
    )
    members = ReferencesField(Member, label=_("Members, in the order of their turns"))
    weekdays = weekdays_field(_("Weekdays"))
    calendar = ReferenceField(
        Calendar, label=_("Only on working days of"), required=False, placeholder=_("No calendar")
    )

    field_order = (
        *("name", "members", "starts_at", "ends_at", "rotation_length", "rotation_unit", "handoff_time"),
        *("daily_from", "daily_until", "calendar", "weekdays"),
    )

    class Meta(PartForm.Meta):
        model = Layer
        fields = Layer.editable

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if self.is_new:
            self.initial["skips_uncovered"] = True


class OverrideForm(PartForm[Override]):
    hint = _("An override covers for one member, or for every layer. Those that are over are kept, and not shown here.")
    is_ordered = False
    member = ReferenceField(Member, label=_("Member"))
    replaces = ReferenceField(Member, label=_("Covers for"), required=False, placeholder=_("Everyone"))
    field_order = ("member", "replaces")

    class Meta(PartForm.Meta):
        model = Override
        fields = Override.editable


class ScheduleForm(ResourceForm[Schedule]):
    part_forms = {"layers": LayerForm, "overrides": OverrideForm}

    effective = forms.ChoiceField(
        label=_("Changes to layers apply"),
        choices=Effective.choices,
        required=False,
        help_text=_("From the next hand-off, the order goes on from whoever is on call. The past never changes."),
    )
    field_order = (*ResourceForm.field_order, "time_zone")

    class Meta(ResourceForm.Meta):
        model = Schedule
        fields = (*COMMON_FIELDS, "time_zone")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if self.is_new or not policy.allows(self.actor, Action.CHANGE, self.instance):
            del self.fields["effective"]

    def values(self) -> dict[str, Any]:
        return super().values() | {"effective": self.cleaned_data.get("effective") or Effective.NEXT_HANDOFF}


@admin.register(Schedule)
class ScheduleAdmin(ResourceAdmin[Schedule]):
    form = ScheduleForm
    blurb = _("A schedule says who is on call, in rotating layers with overrides.")

    def foresight(self, obj: Schedule, values: dict[str, Any]) -> Foresight | None:
        as_they_are = [{"id": layer.pk} for layer in obj.rows("layers")]
        if "time_zone" in values or values.get("layers", as_they_are) != as_they_are:
            return lambda: NextTurns(obj)
        return None

    @page("<id:pk>/timeline/", Action.VIEW, tab=_("Timeline"))
    def timeline(self, request: HttpRequest, schedule: Schedule) -> HttpResponse:
        first_day, step = query_date(request, "start") or timezone.localdate(), timedelta(days=views.DAYS)
        found, days = views.timeline(schedule, first_day)
        return self.render(
            request,
            "resources/timeline.html",
            schedule,
            now=shifts.on_call(schedule, timezone.now()),
            days=days,
            gaps=[shift for shift in found if shift.is_gap or shift.absent],
            earlier=first_day - step,
            later=first_day + step,
        )

    @page("<id:pk>/ical/", Action.VIEW)
    def ical(self, request: HttpRequest, schedule: Schedule) -> HttpResponse:
        return views.ical_response(schedule)
