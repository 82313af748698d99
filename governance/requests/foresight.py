"""What approving each of a page of requests would give."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from accounts.actor import Actor
from governance.requests.models import AccessRequest
from rbac import grants, impact
from rbac.models import Reach
from rbac.policy import queries
from rbac.policy.ledger import Key
from resources.models import Resource


def gains(actor: Actor, requests: Sequence[AccessRequest]) -> list[dict[str, Any] | None]:
    groups = {each.team.group_id for each in requests if each.team}
    rows = queries.grant_rows(Resource, Reach.VIEW)[1].filter(group__in=groups)
    of_group: dict[int, dict[Key, Reach]] = defaultdict(dict)
    reaches = grants.tables(Resource).codenames()
    for group, kind, pk, codename in rows.values_list(
        "group", "content_object__kind", "content_object", "permission__codename"
    ):
        of_group[group][Key(kind, pk)] = max(reaches[codename], of_group[group].get(Key(kind, pk), Reach.NONE))

    def gift(asked: AccessRequest) -> impact.Gift:
        if asked.role:
            return impact.Gift(asked.requester_id, asked.role.permissions if asked.role.is_enabled else frozenset())
        if asked.team:
            itself = {} if asked.team.managers_only else {Key("team", asked.team.pk): Reach.INSIDER}
            return impact.Gift(asked.requester_id, reach=of_group[asked.team.group_id] | itself)
        return impact.Gift(
            asked.requester_id, reach={Key(asked.target.kind, asked.target.pk): Reach[asked.level.upper()]}
        )

    return impact.suppose(actor, [gift(each) for each in requests]) if requests else []
