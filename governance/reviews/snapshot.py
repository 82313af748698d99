"""Copying out, as a review begins, each access with what helps to judge it."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from django.db.models import Max
from django.utils import timezone

from accounts.models import ApiKey, Member, Purpose
from common.batches import insert_rows
from common.text import listed
from governance.requests.models import AccessRequest
from governance.reviews.holdings import Holding, Holdings
from governance.reviews.models import DECIDED, IDLE, ItemKind, Review, ReviewItem, key_of
from rbac.models import SEAT_RANKS, Application, SourceType, last_moment
from sso.models import Provider
from teams.models import Team

UNDECIDED = {name: ReviewItem._meta.get_field(name).get_default() for name in DECIDED}  # type: ignore[union-attr]


def take(review: Review, holdings: Holdings) -> None:
    insert_rows(ReviewItem, Snapshot(review).rows(holdings), with_ids=False)


class Snapshot:
    """All that is looked up is read first, in a few queries, however many items there are."""

    def __init__(self, review: Review) -> None:
        self.review, account, self.idle_since = review, review.account_id, timezone.now() - IDLE
        members = Member.objects.filter(account=account).values_list("pk", "name", "email", "last_login", "created_at")
        keys = ApiKey.objects.filter(account=account, purpose=Purpose.API)
        by_key = dict(keys.values_list("creator").annotate(Max("last_used_at")))
        self.members = {
            pk: (name or email, email, max(filter(None, [signed_in, by_key.get(pk)]), default=None), added)
            for pk, name, email, signed_in, added in members
        }
        self.teams = dict(Team.objects.filter(account=account).values_list("pk", "name"))
        self.reasons = dict(
            AccessRequest.objects.filter(account=account, status="approved").values_list("pk", "reason")
        )
        self.directories = {(SourceType.SCIM.value, 0): "SCIM"}
        for source, model in ((SourceType.SSO, Provider), (SourceType.SYNC, Application)):
            self.directories |= {
                (source.value, pk): name for pk, name in model.objects.filter(account=account).values_list("pk", "name")
            }
        self.earlier = self._earlier_decisions()

    def rows(self, holdings: Holdings) -> Iterator[dict[str, Any]]:
        for key, grants in holdings.items():
            best = grants[0] if len(grants) == 1 else max(grants, key=_strength)
            sources = [(each.source, each.source_id) for each in grants]
            yield {
                "review_id": self.review.pk,
                "kind": best.kind,
                "target_kind": best.target_kind,
                "target_id": best.target_id,
                "target_name": best.target_name,
                "target_is_private": best.is_private,
                "level": best.level,
                "expires_at": best.expires_at,
                "marks": " ".join(each.mark for each in grants),
                "source": best.source,
                "directory": listed(self.directories[each] for each in sources if each in self.directories),
                "given_by": self.members[best.given_by][1] if best.given_by else "",
                "given_at": best.given_at,
                "reason": self.reasons.get(best.source_id, "") if best.source == SourceType.REQUEST else "",
                "last_decision": self.earlier.get(key, ""),
                **self._holder(best),
                **UNDECIDED,
            }

    def _holder(self, grant: Holding) -> dict[str, Any]:
        since: datetime | None
        if grant.member_id is None:
            name, email, seen, since = (
                self.teams[grant.team_id] if grant.team_id else self.review.account.name,
                "",
                None,
                None,
            )
        else:
            name, email, seen, since = self.members[grant.member_id]
        if grant.kind == ItemKind.KEY:
            seen, since = grant.used_at, grant.given_at
        last = seen or since
        return {
            "member_id": grant.member_id,
            "holder_team_id": grant.team_id,
            "holder": name,
            "holder_email": email,
            "last_seen_at": seen,
            "is_idle": last is not None and last <= self.idle_since,
        }

    def _earlier_decisions(self) -> dict[tuple[Any, ...], str]:
        """The latest that a person made on each. Silence is no decision."""
        decided = ReviewItem.objects.filter(review__account=self.review.account_id).exclude(decided_by="")
        columns = ("kind", "target_kind", "target_id", "member", "holder_team_id", "level")
        return {
            key_of(*key): decision
            for decision, *key in decided.order_by("decided_at").values_list("decision", *columns)
        }


def _strength(grant: Holding) -> tuple[int, datetime]:
    return SEAT_RANKS.get(grant.level, 0), last_moment(grant.expires_at)
