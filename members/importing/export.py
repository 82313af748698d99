"""An account's members as a list that reads back the same."""

from collections.abc import Iterator

from django.db.models import Prefetch

from accounts.actor import Actor
from accounts.models import Member
from common.batches import in_order
from common.tables.writer import csv_lines
from members.importing.lists import join
from rbac import policy
from rbac.models import RoleAssignment
from rbac.policy import Action

EXPORTED = ("email", "name", "roles", "teams", "twokey_status", "twokey_role_expiry")


def export_members(actor: Actor) -> Iterator[str]:
    policy.require_permission(actor, "members.manage")
    roles = Prefetch("role_assignments", RoleAssignment.objects.effective().select_related("role"))
    members = policy.scope(actor, Action.VIEW, Member.objects.all()).prefetch_related(roles, "groups__team")
    # A later release's column is there only where it has something to say.
    columns = (*EXPORTED, *(["username"] if members.exclude(username="").exists() else []))
    return csv_lines(columns, ([cells[name] for name in columns] for cells in map(_exported, in_order(members))))


def _exported(member: Member) -> dict[str, str]:
    held = member.role_assignments.all()
    return {
        "email": member.email,
        "name": member.name,
        "roles": join(each.role.name for each in held),
        "teams": join(group.team.name for group in member.groups.all()),
        "twokey_status": member.status,
        "twokey_role_expiry": join(f"{each.role}={each.expires_at.isoformat()}" for each in held if each.expires_at),
        "username": member.username,
    }
