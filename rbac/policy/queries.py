"""The two keys in SQL. `member` and `now` may be values or expressions."""

from typing import Any

from django.apps import apps
from django.contrib.auth.models import Permission
from django.db.models import Case, Exists, Func, IntegerField, OuterRef, QuerySet, Subquery, Value, When
from django.db.models.functions import Coalesce, Greatest

from accounts.models import Member
from rbac.grants import tables
from rbac.models import AssignmentQuerySet, Guarded, Reach, RoleAssignment, unexpired

Membership: Any = Member.groups.through
#: From one of guardian's rows for a group, to the seats in its team.
SEAT = "group__seats__"


def member_named(account: Any, name: Any) -> Coalesce:
    """The id of the member with this `caseless` address, or else with this username."""
    present = Member.objects.present().filter(account=account).values("pk")
    return Coalesce(
        Subquery(present.filter(email=name)), Subquery(present.filter(username_key=name).exclude(username_key=""))
    )


def assignments(now: Any = None) -> AssignmentQuerySet:
    """The role assignments that grant something."""
    return RoleAssignment.objects.filter(unexpired(now), role__is_enabled=True)


def role_carries(member: Any, code: Any, now: Any = None) -> Exists:
    return Exists(assignments(now).filter(member=member, role__entries__code=code))


def grant_rows(model: type[Guarded], at_least: Reach, now: Any = None) -> tuple[QuerySet[Any], QuerySet[Any]]:
    """guardian's live rows that give at least this reach: those of members, and those of groups."""
    table = tables(model)
    users, groups = (rows.objects.filter(unexpired(now)) for rows in (table.users, table.groups))
    if at_least <= Reach.VIEW:
        return users, groups
    codenames = list(table.codenames(at_least))
    return users.filter(permission__codename__in=codenames), groups.filter(permission__codename__in=codenames)


def live_seats(now: Any = None) -> QuerySet[Any]:
    live: QuerySet[Any] = apps.get_model("teams", "Seat").objects.filter(unexpired(now))
    return live


def seats(model: type[Guarded], at_least: Reach, now: Any = None) -> QuerySet[Any]:
    """The live seats through which a team's grant on `model` gives at least this reach."""
    return live_seats(now).filter(model.full_seats()) if at_least > Reach.VIEW else live_seats(now)


def rows_of(member: Any, model: type[Guarded], at_least: Reach, now: Any = None) -> tuple[QuerySet[Any], QuerySet[Any]]:
    users, groups = grant_rows(model, at_least, now)
    theirs = seats(model, at_least, now).filter(member=member)
    return users.filter(user=member), groups.filter(group__in=theirs.values("group"))


def with_seats(groups: QuerySet[Any], now: Any = None, **conditions: Any) -> QuerySet[Any]:
    """guardian's rows for groups, each once for every live seat that meets the conditions."""
    return groups.filter(unexpired(now, SEAT), **{SEAT + name: value for name, value in conditions.items()})


def through_seat(model: type[Guarded]) -> Case:
    """The `Reach` that a row of `with_seats` gives."""
    return Case(When(model.full_seats(SEAT), then=_level(model)), default=Value(int(Reach.VIEW)))


def objects_granted(member: Any, model: type[Guarded], at_least: Reach, now: Any = None) -> QuerySet[Any]:
    """Ids for an `IN`. A union walks two indexes, where an `OR` or a join would scan or duplicate."""
    own, through_teams = rows_of(member, model, at_least, now)
    return own.values("content_object").union(through_teams.values("content_object"), all=True)


def members_granted(obj: Guarded, at_least: Reach) -> QuerySet[Any]:
    users, groups = (rows.filter(content_object=obj.pk) for rows in grant_rows(type(obj), at_least))
    in_teams = seats(type(obj), at_least).filter(group__in=groups.values("group"))
    return users.values("user").union(in_teams.values("member"), all=True)


def reach(member: Any, model: type[Guarded], now: Any = None) -> Greatest:
    """The `Reach` that privacy and grants give `member` on each row of `model`."""
    users, groups = (rows.filter(content_object=OuterRef("pk")) for rows in grant_rows(model, Reach.VIEW, now))
    own = _highest(users.filter(user=member), _level(model))
    through_teams = _highest(with_seats(groups, now, member=member), through_seat(model))
    public = Case(When(model.public(), then=Value(int(Reach.VIEW))), default=Value(int(Reach.NONE)))
    return Greatest(public, own, through_teams, output_field=IntegerField())


def _level(model: type[Guarded]) -> Subquery:
    """A subquery and not a join: it runs only for the rare row that matches."""
    levels = (When(codename=name, then=int(level)) for name, level in tables(model).codenames().items())
    return Subquery(
        Permission.objects.filter(pk=OuterRef("permission")).order_by().values(level=Case(*levels, default=0))
    )


def _highest(rows: QuerySet[Any], level: Any) -> Subquery:
    return Subquery(rows.values(level=Coalesce(Func(level, function="MAX", output_field=IntegerField()), 0)))
