"""Comparing a member list with the account: what each row would add, or what is wrong with it."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from django.core.exceptions import ValidationError
from django.utils import timezone
from django.utils.translation import gettext as _

from accounts.actor import Actor
from accounts.models import Member
from common.batches import batches
from common.errors import Problem, Refusal, sentences
from common.tables.reader import BadRows, RowError
from common.text import fold, listed
from members.importing import legacy
from members.importing.rows import MemberList, Row
from members.services.joining import in_use
from rbac import catalogue, policy
from rbac.models import Role, RoleAssignment, unexpired
from rbac.policy import Action
from rbac.services.roles import draft_role
from teams.models import Membership, Team


class RefusedRows(BadRows, Refusal):
    """Some rows ask for more than the uploader may do."""

    status = 403
    code = "rows_refused"


@dataclass(slots=True)
class Step:
    """What one row adds. Roles and teams go by folded name."""

    row: Row
    member: Member | None
    had_roles: set[str] = field(default_factory=set)
    had_teams: set[str] = field(default_factory=set)
    roles: list[str] = field(default_factory=list)
    teams: list[str] = field(default_factory=list)
    #: Whether it gives a name to a member who has none.
    is_named: bool = False


class Plan:
    """It only reads. Whatever the services would refuse, it refuses first, so a preview needs no more than this."""

    def __init__(
        self, actor: Actor, members: MemberList, *, is_legacy: bool, custom_roles: Sequence[legacy.CustomRole] = ()
    ) -> None:
        policy.require(actor, Action.CREATE, Member)
        self.actor, self.is_legacy = actor, is_legacy
        self.roles = {
            role.name_key: role for role in Role.objects.filter(account=actor.account_id).prefetch_related("entries")
        }
        self.permissions = {key: role.permissions for key, role in self.roles.items()}
        self.new_roles = [role for role in custom_roles if fold(role.name) not in self.roles]
        for role in self.new_roles:
            self._draft_role(role)
        self.teams = {team.name_key: team for team in Team.objects.filter(account=actor.account_id)}
        #: As the file first spells each of them.
        self.new_teams: dict[str, str] = {}
        self._my_teams = set(policy.scope(actor, Action.CHANGE, Team.objects.all()).values_list("name_key", flat=True))
        self._verdicts: dict[tuple[str, str], list[str]] = {}
        self._errors, self._is_refused = list(members.errors), False
        self.steps = [step for rows in batches(members.rows) for step in self._steps(rows)]
        if self._errors:
            raise (RefusedRows if self._is_refused else BadRows)(self._errors)

    def team_name(self, key: str) -> str:
        return self.new_teams.get(key) or self.teams[key].name

    def _draft_role(self, role: legacy.CustomRole) -> None:
        key, codes = fold(role.name), catalogue.complete(role.codes & catalogue.ALL)
        try:
            self.roles[key] = draft_role(self.actor, codes, name=role.name, description=role.description)
        except ValidationError as error:
            raise Problem(f"“{role.name[:100]}”: {' '.join(sentences(error))}", code="invalid") from None
        self.permissions[key] = codes

    def _steps(self, rows: list[Row]) -> Iterator[Step]:
        known = {
            member.email: member for member in Member.objects.present().filter(email__in=[row.email for row in rows])
        }
        roles, teams = defaultdict(set), defaultdict(set)
        for pk, key in RoleAssignment.objects.filter(unexpired(), member__in=known.values()).values_list(
            "member", "role__name_key"
        ):
            roles[pk].add(key)
        for pk, key in Membership.objects.filter(member__in=known.values()).values_list(
            "member", "group__team__name_key"
        ):
            teams[pk].add(key)
        for row in rows:
            member = known.get(row.email)
            if member and member.account_id != self.actor.account_id:
                self._errors.append(RowError(row.line, in_use([row.email])))
                continue
            step = Step(row, member, roles[member.pk], teams[member.pk]) if member else Step(row, None)
            self._errors += [RowError(row.line, cause) for cause in self._fill(step)]
            yield step

    def _fill(self, step: Step) -> Iterator[str]:
        row, now = step.row, timezone.now()
        for name in legacy.new_roles(row.roles, step.had_roles) if self.is_legacy else row.roles:
            key = fold(name)
            has_ended = key in self.roles and row.role_expiry.get(key, now) < now
            if key not in step.had_roles and key not in step.roles and not has_ended:
                step.roles.append(key)
                yield from self._verdict("role", name, self._check_role)
        for name in row.teams:
            if fold(name) not in step.had_teams:
                step.teams.append(fold(name))
                yield from self._verdict("team", name, self._check_team)
        if step.member and step.member.is_owner and row.role_expiry.keys() & step.roles:
            yield _("The owner's roles cannot have an end.")
        step.is_named = bool(step.member and row.name and not step.member.name)
        if (member := step.member) and (step.roles or step.teams or step.is_named):
            yield from self._verdict(
                "member", row.email, lambda _email: policy.require(self.actor, Action.CHANGE, member)
            )

    def _verdict(self, kind: str, name: str, check: Callable[[str], None]) -> list[str]:
        """Each name is checked once, however many rows have it."""
        if (key := (kind, fold(name))) not in self._verdicts:
            try:
                check(name)
                self._verdicts[key] = []
            except (Refusal, ValidationError) as error:
                self._is_refused |= isinstance(error, Refusal)
                self._verdicts[key] = [f"“{name[:100]}”: {cause}" for cause in sentences(error)]
        return self._verdicts[key]

    def _check_role(self, name: str) -> None:
        if retired := catalogue.retired_role(name):
            raise ValidationError(f"{catalogue.retirement_notice(retired)} {_('The legacy migration maps it.')}")
        if fold(name) not in self.roles:
            message = _("There is no such role. Separate several with “;”, from: %(names)s.")
            raise ValidationError(message % {"names": listed(list(self.roles.values())[:20])})
        policy.require_holding(self.actor, self.permissions[fold(name)])

    def _check_team(self, name: str) -> None:
        key = fold(name)
        if key in self.teams:
            if key not in self._my_teams:
                policy.require(self.actor, Action.CHANGE, self.teams[key])
            return
        policy.require(self.actor, Action.CREATE, Team)
        Team._meta.get_field("name").clean(name, None)
        self.new_teams[key] = name
