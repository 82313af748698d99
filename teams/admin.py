from typing import Any

from django import forms
from django.contrib import admin, messages
from django.db.models import OuterRef
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from accounts.actor import Actor
from accounts.authentication import actor_of
from accounts.models import Member
from accounts.writes import writing
from common.api.fields import parse_id
from common.sql import count_of
from rbac import policy
from rbac.console.filters import ChoiceFilter, ReferenceFilter
from rbac.console.forms import Form, ObjectForm, posted, reporting
from rbac.console.guarded import EditableFilter, GuardedAdmin
from rbac.console.pages import page
from rbac.console.pickers import ReferencesField
from rbac.console.rendering import Button
from rbac.models import Reach
from rbac.policy import Action
from teams import leavers, services
from teams.models import Membership, Team


class TeamForm(ObjectForm[Team]):
    members = ReferencesField(Member, label=gettext_lazy("Members"), required=False)

    class Meta(ObjectForm.Meta):
        model = Team
        fields = ("name", "description")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if not self.is_new:
            self.initial["members"] = self.instance.member_ids


class LeaversForm(Form):
    members = forms.TypedMultipleChoiceField(
        label=gettext_lazy("End it for"),
        coerce=int,
        widget=forms.CheckboxSelectMultiple({"class": "ticks"}),
        help_text=gettext_lazy("The owner takes each creator's place, and the shares end."),
    )

    def __init__(self, *args: Any, members: list[int], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        field: Any = self.fields["members"]
        field.choices = [(each.pk, str(each)) for each in Member.objects.filter(pk__in=members).order_by("email")]


class MineFilter(ChoiceFilter):
    title = gettext_lazy("Show")
    parameter_name = "mine"
    options = (("yes", gettext_lazy("My teams")),)

    def narrow(self, actor: Actor, queryset: Any, value: str) -> Any:
        mine = Team.of(actor.member)
        return queryset.filter(pk__in=mine) if queryset.model is Team else queryset.filter(team__in=mine)


class TeamFilter(ReferenceFilter):
    title = gettext_lazy("Team")
    parameter_name = "team"
    model = Team

    def narrow(self, actor: Actor, queryset: Any, value: str) -> Any:
        return queryset.filter(groups__team=value) if queryset.model is Member else queryset.filter(team=value)


@admin.register(Team)
class TeamAdmin(GuardedAdmin[Team]):
    form = TeamForm
    blurb = gettext_lazy("A team is the second key: which objects its members may change.")
    list_display = ("name", "description", "member_count", "creator")
    list_filter = (MineFilter, EditableFilter)
    list_select_related = ("creator",)
    ordering = ("name_key",)

    def for_display(self, actor: Actor, queryset: Any) -> Any:
        members = count_of(Membership.objects.filter(group=OuterRef("group")))
        return super().for_display(actor, queryset).annotate(member_count=members)

    @admin.display(description=gettext_lazy("Members"))
    def member_count(self, team: Any) -> int:
        return int(team.member_count)

    def choices(self, actor: Actor, only: str) -> Any:
        teams = super().choices(actor, only)
        return policy.reachable(actor.member, Reach.INSIDER, teams) if only == "insider" else teams

    def create_object(self, actor: Actor, values: dict[str, Any]) -> Team:
        return services.create_team(actor=actor, **values)

    def update_object(self, actor: Actor, obj: Team, values: dict[str, Any]) -> None:
        services.update_team(actor=actor, team=obj, **values)

    def delete_object(self, actor: Actor, obj: Team) -> None:
        services.delete_team(actor=actor, team=obj)

    def after_change(self, request: HttpRequest, obj: Team) -> None:
        if members := list(filter(None, map(parse_id, request.POST.get("_end_kept", "").split()))):
            leavers.end_kept_access(actor=actor_of(request), team=obj, members=members)

    def buttons(self, actor: Actor, obj: Team) -> list[Button]:
        leave = [Button(_("Leave"), self.url("leave", obj.pk))] if obj.members.contains(actor.member) else []
        return leave + super().buttons(actor, obj)

    @page("<id:pk>/leave/", Action.VIEW)
    def leave(self, request: HttpRequest, team: Team) -> HttpResponse:
        def leave() -> None:
            with writing(actor_of(request), team):
                services.leave_team(actor=actor_of(request), team=team)
                self.after_change(request, team)

        return self.confirm(
            request,
            team,
            leave,
            title=_("Leave “%(name)s”?") % {"name": team},
            text=_("You stop being an insider of the team's resources, except for those that you created."),
            submit=_("Leave"),
            shows_impact=True,
            done=_("You have left “%(name)s”.") % {"name": team},
        )

    @page("<id:pk>/leavers/", Action.VIEW, tab=gettext_lazy("Leavers"))
    def leavers(self, request: HttpRequest, team: Team) -> HttpResponse:
        actor = actor_of(request)
        kept = leavers.kept_by_leavers(actor, team)
        form = LeaversForm(posted(request), actor=actor, members=kept.endable)
        if form.is_valid():
            with reporting(request, form):
                leavers.end_kept_access(actor=actor, team=team, **form.cleaned_data)
                messages.success(request, _("Ended the access that they had kept."))
                return redirect(request.path)
        return self.render(request, "teams/kept.html", team, kept=kept, form=form)
