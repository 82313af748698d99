from datetime import timedelta
from typing import Any

from django import forms
from django.contrib import messages
from django.core.paginator import Paginator
from django.db.models import Case, Exists, OuterRef, Q, When
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy
from django.views.decorators.http import require_POST

from accounts.actor import Actor
from accounts.authentication import actor_of
from common.api.fields import parse_id
from common.text import moment
from governance.objects import find_object
from governance.requests import services
from governance.requests.models import AccessRequest, State
from governance.standing.models import StandingApproval
from rbac import policy
from rbac.console.forms import Form, own_page, posted, reporting
from rbac.models import Role
from rbac.policy import Action
from rbac.routes import any_member, needs
from resources.models import Resource

PAGE = 25
DURATIONS = {
    1: gettext_lazy("1 hour"),
    8: gettext_lazy("8 hours"),
    24: gettext_lazy("1 day"),
    168: gettext_lazy("1 week"),
    720: gettext_lazy("30 days"),
}


class DurationField(forms.TypedChoiceField):
    def __init__(self, also: int | None = None, **kwargs: Any) -> None:
        choices = {
            **DURATIONS,
            **({also: _("%(hours)d hours") % {"hours": also}} if also and also not in DURATIONS else {}),
        }
        super().__init__(
            label=gettext_lazy("For"),
            choices=[*choices.items(), ("", gettext_lazy("For good"))],
            coerce=int,
            empty_value=None,
            required=False,
            **kwargs,
        )


class RequestForm(Form):
    wish = forms.TypedChoiceField(label=gettext_lazy("Ask for"), widget=forms.RadioSelect, coerce=str)
    reason = forms.CharField(label=gettext_lazy("Reason"), max_length=1000, widget=forms.Textarea({"rows": 3}))
    duration_hours = DurationField(initial=24)

    def __init__(self, *args: Any, wishes: list[AccessRequest], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.wishes = {f"{each.role_id}-{each.team_id}-{each.resource_id}": each for each in wishes}
        field: Any = self.fields["wish"]
        field.choices, field.initial = (
            [(key, each.wish) for key, each in self.wishes.items()],
            next(iter(self.wishes), None),
        )

    def values(self) -> dict[str, Any]:
        wish, data = self.wishes[self.cleaned_data["wish"]], self.cleaned_data
        return {
            "role": wish.role,
            "team": wish.team,
            "resource": wish.resource,
            "reason": data["reason"],
            "duration_hours": data["duration_hours"],
            "waits": data["duration_hours"] is None,
        }


class ReasonForm(Form):
    reason = forms.CharField(label=gettext_lazy("Reason"), max_length=1000)
    next = forms.CharField(widget=forms.HiddenInput, required=False)


class DecisionForm(Form):
    note = forms.CharField(label=gettext_lazy("Note"), required=False, max_length=1000)

    def __init__(self, *args: Any, asked: AccessRequest, **kwargs: Any) -> None:
        super().__init__(*args, prefix=str(asked.pk), **kwargs)
        self.fields["duration_hours"] = DurationField(asked.duration_hours, initial=asked.duration_hours or "")


@any_member
def access_requests(request: HttpRequest) -> HttpResponse:
    actor = actor_of(request)
    related = ("requester", "decided_by", "role", "team", "resource")
    inbox = Paginator(services.inbox(actor).select_related(*related).order_by("pk"), PAGE).get_page(
        request.GET.get("page")
    )
    viewable = Exists(policy.scope(actor, Action.VIEW, Resource.objects.filter(pk=OuterRef("resource"))))
    mine = (
        AccessRequest.objects.filter(requester=actor.member)
        .select_related(*related)
        .annotate(is_viewable=viewable)
        .order_by("-pk")
    )
    context = {
        "title": _("Access requests"),
        "page": inbox,
        "inbox": [(each, DecisionForm(actor=actor, asked=each)) for each in inbox],
        "taken": _taken_lately(actor).select_related(*related, "seen_by")[:PAGE],
        "mine": mine[: 2 * PAGE],
    }
    return render(request, "governance/requests.html", context)


@needs(None, "access_request.create")
def new_request(request: HttpRequest) -> HttpResponse:
    actor = actor_of(request)
    form = RequestForm(posted(request), actor=actor, wishes=_wishes(actor, request.GET))
    if form.is_valid():
        with reporting(request, form):
            made = services.request_access(actor=actor, **form.values())
            messages.success(
                request, _taken(made) if made.expires_at else _("Your request has gone to those who can grant it.")
            )
            return redirect("access_requests")
    context = {
        "title": _("Request access"),
        "form": form,
        "submit": _("Send the request"),
        "cancel": reverse("access_requests"),
    }
    return render(request, "form_page.html", context)


@needs(None, "access_request.create")
def take_access(request: HttpRequest, pk: int) -> HttpResponse:
    actor = actor_of(request)
    approval = policy.find(actor, Action.VIEW, StandingApproval.objects.all(), pk)
    form = ReasonForm(posted(request), actor=actor)
    if form.is_valid():
        with reporting(request, form):
            made = services.take_access(actor=actor, approval=approval, reason=form.cleaned_data["reason"])
            messages.success(request, _taken(made))
            return redirect(own_page(form.cleaned_data["next"]) or "overview")
    context = {"title": _("Take access"), "text": approval.gives, "form": form, "submit": _("Take access")}
    return render(request, "form_page.html", {**context, "cancel": reverse("overview")})


def _taken(made: Any) -> str:
    return _("%(what)s is yours until %(end)s.") % {"what": made.wish, "end": moment(made.expires_at)}


def _taken_lately(actor: Actor) -> Any:
    """By others, without waiting. Those that nobody has looked at come first, however old."""
    unseen = Q(is_break_glass=True, seen_at=None)
    lately = Q(status=State.APPROVED, decided_by=None, created_at__gt=timezone.now() - timedelta(days=14))
    found = AccessRequest.objects.filter(unseen | lately, services.grantable(actor), account=actor.account_id)
    return found.order_by(Case(When(unseen, then=0), default=1), "-pk")


def _wishes(actor: Actor, query: Any) -> list[AccessRequest]:
    """What would get past the prompt that the member came from, the smallest first."""
    if "kind" in query:
        obj = find_object(actor, query["kind"], parse_id(query.get("id")))
        is_shareable = isinstance(obj, Resource) and query.get("needs") != "insider"
        share = [AccessRequest(resource=obj, level="change")] if is_shareable else []
        return share + ([AccessRequest(team=obj.responsible_team)] if obj.responsible_team else [])
    roles = policy.scope(actor, Action.VIEW, Role.objects.filter(is_enabled=True).prefetch_related("entries"))
    if "permission" in query:
        roles = roles.filter(entries__code=query["permission"])
    return [AccessRequest(role=role) for role in sorted(roles, key=lambda role: len(role.permissions))]


@needs(None, "access_request.decide")
@require_POST
def decide(request: HttpRequest, pk: int, verb: str) -> HttpResponse:
    actor = actor_of(request)
    asked = policy.find(actor, Action.VIEW, services.visible(actor), pk)
    form = DecisionForm(request.POST, actor=actor, asked=asked)
    if not form.is_valid():
        raise forms.ValidationError(form.errors)
    if verb == "approve":
        # A POST that names no duration approves the one asked for, not "for good".
        services.approve(
            actor=actor,
            request=asked,
            **{name: value for name, value in form.cleaned_data.items() if form.add_prefix(name) in request.POST},
        )
    elif verb == "deny":
        services.deny(actor=actor, request=asked, note=form.cleaned_data["note"])
    elif verb == "acknowledge":
        services.acknowledge(actor=actor, request=asked, note=form.cleaned_data["note"])
        messages.success(request, _("Marked as looked at."))
        return redirect("access_requests")
    else:
        services.withdraw(actor=actor, request=asked)
    messages.success(request, _("The request is now: %(status)s.") % {"status": asked.get_status_display().lower()})
    return redirect("access_requests")
