"""What someone who is out of a team still has of the team and its resources: as a creator, or by a share."""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

from accounts.actor import Actor
from accounts.models import Member
from rbac import grants, policy
from rbac.models import Guarded, Reach
from rbac.policy import Action, queries
from rbac.services.guarded import insiders_action

MOST_NAMED = 200


class Tie(NamedTuple):
    """One of guardian's rows, and a member whom it reaches."""

    member_id: int
    model: type[Guarded]
    object_id: int
    reach: Reach
    expires_at: datetime | None
    #: The other team that it is shared with, if not with the member.
    through: str | None = None


@dataclass(frozen=True)
class Item:
    member: Member
    object: Guarded
    tie: Tie
    #: Whether the reader can. A share with another team is that whole team's, and is left alone.
    can_end: bool

    @property
    def path(self) -> str:
        return "creator" if self.tie.reach is Reach.INSIDER else "share"

    @property
    def level(self) -> str:
        return "" if self.tie.reach is Reach.INSIDER else self.tie.reach.name.lower()


@dataclass(frozen=True)
class Kept:
    items: list[Item] = field(default_factory=list)
    more: int = 0
    #: Of objects that the reader may not view.
    hidden: int = 0
    #: Those of whom the reader can end something.
    endable: list[int] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.items or self.hidden)


def ties(group_id: int, members: Collection[int]) -> list[Tie]:
    """The owner has everything anyway, and a removed member nothing."""
    seated = queries.live_seats().filter(group=group_id).values("member")
    people = Member.objects.present().filter(pk__in=members, is_owner=False).exclude(pk__in=seated)
    found = []
    for model in grants.guarded_models():
        teams_own = queries.grant_rows(model, Reach.INSIDER)[1].filter(group=group_id).values("content_object")
        users, groups = (each.filter(content_object__in=teams_own) for each in queries.grant_rows(model, Reach.VIEW))
        columns, reaches = ("content_object", "permission__codename", "expires_at"), grants.tables(model).codenames()
        rows = [
            *users.filter(user__in=people).values_list("user", *columns),
            *queries.with_seats(groups, member__in=people)
            .distinct()
            .values_list(f"{queries.SEAT}member", *columns, "group__team__name"),
        ]
        found += [Tie(member, model, pk, reaches[codename], *rest) for member, pk, codename, *rest in rows]
    return sorted(found, key=lambda tie: (tie.member_id, -tie.reach, tie.object_id))


def endable(actor: Actor, found: list[Tie]) -> list[Tie]:
    allowed = {
        model: set(_objects(actor, insiders_action(model), model, found).values_list("pk", flat=True))
        for model in {tie.model for tie in found}
    }
    return [tie for tie in found if not tie.through and tie.object_id in allowed[tie.model]]


def describe(actor: Actor, found: list[Tie]) -> Kept:
    objects = {model: _objects(actor, Action.VIEW, model, found).in_bulk() for model in {tie.model for tie in found}}
    visible, can_end = [tie for tie in found if tie.object_id in objects[tie.model]], set(endable(actor, found))
    named = visible[:MOST_NAMED]
    people = Member.objects.in_bulk({tie.member_id for tie in named})
    return Kept(
        [Item(people[tie.member_id], objects[tie.model][tie.object_id], tie, tie in can_end) for tie in named],
        more=len(visible) - len(named),
        hidden=len(found) - len(visible),
        endable=sorted({tie.member_id for tie in can_end}),
    )


def _objects(actor: Actor, action: Action, model: type[Guarded], found: list[Tie]) -> Any:
    ids = {tie.object_id for tie in found if tie.model is model}
    return policy.scope(actor, action, model._default_manager.filter(pk__in=ids))
