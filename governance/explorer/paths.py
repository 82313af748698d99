"""By which path a member has each key. The policy gives the verdict; this tells its story."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from django.db.models import Q

from accounts.models import Member
from rbac.models import Guarded, RoleAssignment, unexpired
from rbac.policy import queries
from resources.models import Resource
from teams.models import Membership


@dataclass(frozen=True)
class Path:
    #: owner, creator, team, share or public.
    type: str
    team: Any = None
    level: str = ""
    expires_at: datetime | None = None


def data_paths(obj: Guarded, members: Sequence[Member]) -> dict[int, list[Path]]:
    team: Any = obj.responsible_team
    ids = [member.pk for member in members]
    shares = []
    if isinstance(obj, Resource):
        shares = list(
            obj.shares.filter(unexpired(), Q(member__in=ids) | Q(member=None)).select_related("team").order_by("pk")
        )
    groups = [each.group_id for each in (team, *(share.team for share in shares)) if each]
    joined = set(Membership.objects.filter(member__in=ids, group__in=groups).values_list("member", "group"))
    paths: dict[int, list[Path]] = defaultdict(list)
    for member in members:
        mine = paths[member.pk]
        mine += [Path("owner")] if member.is_owner else []
        mine += [Path("creator")] if member.pk == obj.creator_id else []
        mine += [Path("team", team)] if team and (member.pk, team.group_id) in joined else []
        mine += [
            Path("share", share.team, share.level, share.expires_at)
            for share in shares
            if share.member_id == member.pk or (share.team and (member.pk, share.team.group_id) in joined)
        ]
        mine += [Path("public")] if not mine and not getattr(obj, "is_private", False) else []
    return paths


def role_paths(members: Sequence[Member], code: str | None) -> dict[int, list[RoleAssignment]]:
    """The assignments through which each member holds `code`."""
    found = defaultdict(list)
    for each in (
        queries.assignments()
        .effective()
        .filter(member__in=members, role__entries__code=code or "")
        .select_related("role")
    ):
        found[each.member_id].append(each)
    return found
