"""SCIM's Groups, which are the teams that the directory created."""

from typing import Any

from django.db.models import Prefetch, Q

from accounts.actor import Actor
from audit import log as audit
from common.api.fields import parse_id
from common.errors import Conflict, invalid
from common.text import fold
from protocols.history import with_last_change
from protocols.models import ScimGroup
from protocols.scim.schemas import Group, GroupMember
from protocols.scim.users import identifier, meta
from rbac import policy
from rbac.models import BY_SCIM
from rbac.policy import Action
from teams import services
from teams.models import Seat, Team


class Groups:
    def __init__(self, actor: Actor) -> None:
        self.actor = actor

    def rows(self) -> Any:
        """A directory adopts any group whose name it finds, so it finds only its own."""
        teams = Team.objects.exclude(scim=None).select_related("scim").order_by("pk")
        # Nor is it shown whom others seated: it would write them back, and so make them its own.
        members = Prefetch("seats", Seat.objects.filter(BY_SCIM.rows()).order_by("member"), to_attr="own_seats")
        return with_last_change(policy.scope(self.actor, Action.VIEW, teams)).prefetch_related(members)

    def lookup(self, attribute: str, value: str) -> Q:
        return {"displayname": Q(name_key=fold(value)), "externalid": Q(scim__external_id=value)}.get(attribute, Q())

    def render(self, team: Any) -> Group:
        ids = [seat.member_id for seat in team.own_seats]
        members = [GroupMember.model_validate({"value": str(pk), "$ref": f"Users/{pk}"}) for pk in ids]
        return Group(
            id=str(team.pk),
            external_id=team.scim.external_id or None,
            display_name=team.name,
            members=members or None,
            meta=meta("Group", team),
        )

    def create(self, group: Group) -> Team:
        team = services.create_team(actor=self.actor, **self._values(group, None))
        self._remember(ScimGroup(team=team), group)
        return team

    def update(self, team: Any, group: Group) -> None:
        record = team.scim
        services.update_team(actor=self.actor, team=team, **self._values(group, team))
        self._remember(record, group)

    def delete(self, team: Team) -> None:
        services.delete_team(actor=self.actor, team=team)

    def _values(self, group: Group, team: Team | None) -> dict[str, Any]:
        namesakes = Team.objects.filter(account=self.actor.account_id, name_key=fold(str(group.display_name)))
        if namesakes.exclude(pk=team.pk if team else 0).exists():
            raise Conflict("A team already has this name.", code="uniqueness")
        members = [parse_id(member.value) for member in group.members or ()]
        if None in members:
            raise invalid("members", "Each value must be the id of a user.")
        return {"name": group.display_name, "members": members, "source": BY_SCIM}

    def _remember(self, record: ScimGroup, group: Group) -> None:
        before, record.external_id = record.external_id, identifier("externalId", group.external_id)
        if record.pk is None or before != record.external_id:
            record.save()
            audit.record(
                self.actor,
                "team.provision",
                record.team,
                before={"externalId": before},
                after={"externalId": record.external_id},
            )
