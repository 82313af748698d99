from typing import Any

from django import template
from django.db.models import Q

from governance.standing.offers import offers, worth_showing

register = template.Library()


@register.inclusion_tag("governance/offers.html", takes_context=True)
def take_access(context: template.Context, **missing: Any) -> dict[str, Any]:
    """All that the member could take now. Given the `permission` or the `team` that they lack, only what helps."""
    request, helps = context["request"], Q()
    if missing:
        helps = Q(pk__in=[])
        if permission := missing["permission"]:
            helps |= Q(role__entries__code=permission.code)
        if team := missing["team"]:
            helps |= Q(team=team)
    found = offers(request.actor.member, Q(pk__in=request.actor.member.standing_approvals.filter(helps).values("pk")))
    return {
        "offers": worth_showing(request.actor.member, found),
        "next": request.get_full_path() if request.method == "GET" else "",
    }
