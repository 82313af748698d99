from collections.abc import Iterator
from typing import Any, Self

from django.contrib.auth.models import Group
from django.db import models
from django.utils.translation import gettext_lazy as _
from guardian.models import GroupObjectPermissionBase, UserObjectPermissionBase

from accounts.models import Member
from common.models import Snapshot
from rbac import kinds
from rbac.models import Given, Grant, GrantRow, Guarded, Reach, UniquelyNamed

Membership: Any = Member.groups.through


class Team(Guarded, UniquelyNamed):
    """The second key. Its group has a row for each member who has a seat, which is what the policy reads."""

    kind = "team"

    group = models.OneToOneField(Group, models.CASCADE, related_name="team")

    class Meta:
        verbose_name = _("team")
        default_permissions = ()
        permissions = (("insider_team", "Is an insider of the team"),)
        constraints = (models.UniqueConstraint(fields=["account", "name_key"], name="team_name_unique"),)

    @classmethod
    def derive_grants(cls, objects: "models.QuerySet[Self]") -> Iterator[Grant]:
        yield from super().derive_grants(objects)
        for pk, group in objects.values_list("pk", "group"):
            yield Grant(pk, Reach.INSIDER, group_id=group)

    @classmethod
    def of(cls, member: Member) -> "models.QuerySet[Team]":
        return cls.objects.filter(group__user=member)

    @property
    def responsible_team(self) -> "Team":
        return self

    @property
    def members(self) -> "models.QuerySet[Member]":
        return self.group.user_set.all()

    @property
    def member_ids(self) -> list[int]:
        return sorted(member.pk for member in self.members)

    def state(self) -> Snapshot:
        return {**self.snapshot(), "members": sorted(self.members.values_list("pk", flat=True))}


KIND = kinds.register(Team, kinds.managed_rules(None, "teams.manage", Reach.INSIDER))


class Seat(Given):
    """A member's place in a team, from one source."""

    team = models.ForeignKey(Team, models.CASCADE, related_name="seats", db_index=False)
    member = models.ForeignKey(Member, models.CASCADE, related_name="seats")

    class Meta:
        default_permissions = ()
        constraints = (
            models.UniqueConstraint(fields=["team", "member", "source", "source_id"], name="seat_by_source"),
        )


class Leaver(models.Model):
    """Someone who was in the team, and is not now. What they still have of it is a finding."""

    team = models.ForeignKey(Team, models.CASCADE, related_name="leavers", db_index=False)
    member = models.ForeignKey(Member, models.CASCADE, related_name="+")
    left_at = models.DateTimeField()

    class Meta:
        default_permissions = ()
        constraints = (models.UniqueConstraint(fields=["team", "member"], name="leaver_unique"),)


class TeamUserGrant(GrantRow, UserObjectPermissionBase):
    content_object = models.ForeignKey(Team, models.CASCADE, related_name="user_grants")

    class Meta(UserObjectPermissionBase.Meta):
        default_permissions = ()


class TeamGroupGrant(GrantRow, GroupObjectPermissionBase):
    content_object = models.ForeignKey(Team, models.CASCADE, related_name="group_grants")

    class Meta(GroupObjectPermissionBase.Meta):
        default_permissions = ()
