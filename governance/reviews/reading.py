"""What a reviewer, and whoever closes a review, is shown."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from django.db.models import Count, Q, QuerySet
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from accounts.actor import Actor
from common.text import some
from governance.reviews import routing, services
from governance.reviews.models import Decision, ItemKind, Outcome, Review, ReviewItem
from rbac import catalogue, impact, kinds, policy
from rbac.models import Reach, RolePermission, SeatLevel
from rbac.policy import queries
from resources.models import Resource
from teams.models import Team

NOT_DONE = (Outcome.CHANGED, Outcome.NOT_ALLOWED, Outcome.OWNERS)
MOST_LISTED = 50


@dataclass(frozen=True)
class Progress:
    total: int
    decided: int
    revoked: int

    @property
    def waiting(self) -> int:
        return self.total - self.decided


def progress(review: Review) -> Progress:
    counts = Counter(dict(review.items.values_list("decision").annotate(Count("pk"))))
    return Progress(counts.total(), counts.total() - counts[""], counts[Decision.REVOKE])


def waiting_for(actor: Actor, review: Review) -> QuerySet[ReviewItem]:
    return review.items.filter(routing.assigned(actor), decision="")


def stakes(actor: Actor, items: Sequence[ReviewItem]) -> dict[int, str]:
    """By item, what revoking it would take away today. A few queries for a page."""
    roles = [each for each in items if each.kind == ItemKind.ROLE]
    codes, held = defaultdict(set), defaultdict(set)
    for member, role in (
        queries.assignments().filter(member__in=[each.member_id for each in roles]).values_list("member", "role")
    ):
        held[member].add(role)
    for role, code in RolePermission.objects.filter(role__in=set().union(*held.values())).values_list("role", "code"):
        codes[role].add(code)
    seats = [each.target_id for each in items if each.kind == ItemKind.SEAT]
    reached = queries.grant_rows(Resource, Reach.VIEW)[1].filter(group__team__in=seats)
    sizes = dict(reached.values_list("group__team").annotate(Count("content_object", distinct=True)))

    def of_role(item: ReviewItem) -> str:
        theirs = held[item.member_id or 0]
        lost = codes[item.target_id] - set().union(*(codes[role] for role in theirs - {item.target_id}))
        if item.target_id not in theirs or not lost:
            return _("Nothing that their other roles do not give")
        return some(catalogue.of(actor).in_order(lost), 4)

    def of_seat(item: ReviewItem) -> str:
        count = sizes.get(item.target_id, 0)
        text = ngettext(
            "Their place in the team, and its %(count)d resource",
            "Their place in the team, and its %(count)d resources",
            count,
        )
        return text % {"count": count} if count else _("Their place in the team")

    wording: dict[str, Any] = {
        ItemKind.ROLE: of_role,
        ItemKind.SEAT: of_seat,
        ItemKind.SHARE: lambda item: _("The share to %(level)s it") % {"level": kinds.verb(item.level)},
        ItemKind.CREATOR: lambda item: _("The creator's place, which passes to the owner"),
        ItemKind.KEY: lambda item: _("Programs that use the key stop working"),
    }
    return {item.pk: wording[item.kind](item) for item in items}


def level_name(item: ReviewItem) -> str:
    if item.kind == ItemKind.SEAT:
        return str(SeatLevel(item.level).label)
    return kinds.verb(item.level) if item.kind == ItemKind.SHARE else ""


def not_done(actor: Actor, review: Review) -> QuerySet[ReviewItem]:
    return routing.visible_items(actor, review).filter(outcome__in=NOT_DONE).order_by("pk")


def before_closing(actor: Actor) -> Actor:
    """To tell the closer what happened, even if it took their own roles."""
    return Actor(actor.member, actor.key, held=policy.held(actor))


class Closing:
    """What the outcome for silence has just done. It is read inside a rehearsal."""

    template = "governance/reviews/closing.html"

    def __init__(self, actor: Actor, review: Review) -> None:
        silent = review.items.filter(decided_by="")
        self.counts = Counter(dict(silent.values_list("outcome").annotate(Count("pk"))))
        self.kept, self.revoked = self.counts[""], self.counts[Outcome.REVOKED]
        self.left_count = sum(self.counts[each] for each in NOT_DONE)
        self.left = list(not_done(actor, review).filter(decided_by="")[:MOST_LISTED])

    def facts(self) -> object:
        return sorted(self.counts.items())


def closing_impact(actor: Actor, review: Review) -> impact.Impact:
    services.require_may_run(actor, review)
    silent = review.items.filter(decision="") if review.on_silence == Decision.REVOKE else review.items.none()
    teams, resources = (silent.filter(each).values("target_id") for each in (routing.OF_TEAM, routing.OF_RESOURCE))
    through_teams = queries.grant_rows(Resource, Reach.VIEW)[1].filter(group__team__in=teams).values("content_object")
    at_stake: Any = {
        Team: Team.objects.filter(pk__in=teams),
        Resource: Resource.objects.filter(Q(pk__in=resources) | Q(pk__in=through_teams)),
    }
    reader = before_closing(actor)
    return impact.preview(
        actor,
        [review],
        lambda: services.settle(actor=actor, review=review),
        lambda: Closing(reader, review),
        at_stake={model: list(rows.order_by("pk").values_list("pk", flat=True)) for model, rows in at_stake.items()},
    )
