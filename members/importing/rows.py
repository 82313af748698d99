"""The member list's format: reading its rows, and writing them so that they read back the same."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from typing import IO

from django.core.exceptions import ValidationError
from django.db.models import Prefetch
from django.utils.translation import gettext as _

from accounts.actor import Actor
from accounts.models import Member, Status
from common.batches import in_order
from common.errors import invalid, sentences
from common.tables.reader import Record, RowError, Table, read_table
from common.tables.writer import csv_lines
from common.text import fold, validate_year
from members.services.joining import Newcomer
from rbac import policy
from rbac.models import RoleAssignment
from rbac.policy import Action

# The last two come from our own export. Their prefix keeps a staff list's "Status" from being misread.
COLUMNS = {
    "email": ("email address", "mail", "mail address", "work email", "user email", "member email", "primary email"),
    "name": ("full name", "display name", "member name", "member", "employee name", "person name"),
    "first name": ("given name", "forename"),
    "last name": ("surname", "family name"),
    "roles": ("role", "role(s)", "role name", "role names", "account role", "account roles"),
    "teams": ("team", "team(s)", "team name", "team names", "group", "groups"),
    "twokey_status": (),
    "twokey_role_expiry": (),
}
EXPORTED = ("email", "name", "roles", "teams", "twokey_status", "twokey_role_expiry")
ITEM = re.compile(r"(?:\\[;\\]|[^;])+")


@dataclass(slots=True)
class Row:
    line: int
    email: str
    name: str
    roles: list[str]
    teams: list[str]
    status: Status | None = None
    #: By folded role name, as the file spells it.
    role_expiry: dict[str, datetime] = field(default_factory=dict)


@dataclass(frozen=True)
class MemberList:
    rows: list[Row]
    errors: list[RowError]
    notes: list[str]


def read_members(file: IO[bytes], *, encoding: str = "", sheet: str = "") -> MemberList:
    table = read_table(file, COLUMNS, ["email"], encoding=encoding, sheet=sheet)
    return MemberList(list(_rows(table)), table.errors, table.notes)


def _rows(table: Table) -> Iterator[Row]:
    first_seen: dict[str, int] = {}
    for record in table.records:
        try:
            row = _row(record)
        except ValidationError as error:
            table.errors += [RowError(record.line, cause) for cause in sentences(error)]
            continue
        if (first := first_seen.setdefault(row.email, row.line)) != row.line:
            table.errors.append(
                RowError(row.line, _("%(email)s is already on line %(line)d.") % {"email": row.email, "line": first})
            )
        else:
            yield row


def _row(record: Record) -> Row:
    cell = {**dict.fromkeys(COLUMNS, ""), **record.cells}
    name = cell["name"] or f"{cell['first name']} {cell['last name']}".strip()
    member = Newcomer(cell["email"].removeprefix("mailto:"), name).draft(account_id=0)
    status = fold(cell["twokey_status"])
    if status not in ("", Status.INVITED, Status.ACTIVE, Status.DEACTIVATED):
        raise invalid("twokey_status", _("Use invited, active or deactivated."))
    ends = list(map(_expiry, split(cell["twokey_role_expiry"])))
    if len(expiry := dict(ends)) < len(ends):
        raise invalid("twokey_role_expiry", _("A role has two ends."))
    return Row(
        record.line,
        member.email,
        name,
        split(cell["roles"]),
        split(cell["teams"]),
        Status(status) if status else None,
        expiry,
    )


def _expiry(item: str) -> tuple[str, datetime]:
    role, _equals, text = item.rpartition("=")
    try:
        end = datetime.fromisoformat(text)
    except ValueError:
        end = None
    if end is None or end.tzinfo is None:
        raise invalid("twokey_role_expiry", _("Write it as Role=2030-01-31T18:00:00+00:00."))
    validate_year(end)
    return fold(role), end


def split(cell: str) -> list[str]:
    r"""On `;`, where `\;` is a semicolon within a name. Of names that differ in case, the first is kept."""
    names: dict[str, str] = {}
    for item in ITEM.findall(cell):
        if name := re.sub(r"\\([;\\])", r"\1", item).strip():
            names.setdefault(fold(name), name)
    return list(names.values())


def join(names: Iterable[str]) -> str:
    return ";".join(re.sub(r"([;\\])", r"\\\1", name) for name in sorted(names))


def export_members(actor: Actor) -> Iterator[str]:
    policy.require_permission(actor, "members.manage")
    roles = Prefetch("role_assignments", RoleAssignment.objects.effective().select_related("role"))
    members = policy.scope(actor, Action.VIEW, Member.objects.all()).prefetch_related(roles, "groups__team")
    return csv_lines(EXPORTED, map(_exported, in_order(members)))


def _exported(member: Member) -> tuple[str, ...]:
    held = member.role_assignments.all()
    return (
        member.email,
        member.name,
        join(each.role.name for each in held),
        join(group.team.name for group in member.groups.all()),
        member.status,
        join(f"{each.role}={each.expires_at.isoformat()}" for each in held if each.expires_at),
    )
