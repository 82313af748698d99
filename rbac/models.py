from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from enum import IntEnum
from typing import Any, ClassVar, NamedTuple, Self

from django.db import models
from django.db.models import Exists, OuterRef, Q
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from accounts.models import Account, Member
from common.errors import invalid
from common.models import Editable, OrderedJSONField, Snapshot
from common.text import fold, validate_one_line, with_end
from rbac.permissions import Preset, retired_role, retirement_notice


class Named(Editable):
    account = models.ForeignKey(Account, models.PROTECT, related_name="%(class)ss")
    name = models.CharField(_("name"), max_length=100, validators=[validate_one_line])
    description = models.TextField(_("description"), max_length=2000, blank=True)
    created_at = models.DateTimeField(_("created"), auto_now_add=True)

    editable: ClassVar[tuple[str, ...]] = ("name", "description")

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse(f"admin:{self._meta.app_label}_{self._meta.model_name}_change", args=[self.pk])


class UniquelyNamed(Named):
    #: Folded in Python, since SQLite and PostgreSQL disagree on the case of non-ASCII letters.
    name_key = models.TextField(editable=False)

    #: `names_taken`, from a caller that has asked once for many new objects.
    known_taken: Collection[str] | None = None

    class Meta:
        abstract = True

    def names_taken(self, names: Iterable[str]) -> set[str]:
        """Those of them that others in its account have, folded."""
        namesakes = type(self)._default_manager.filter(account=self.account_id, name_key__among=set(map(fold, names)))
        return set(namesakes.exclude(pk=self.pk).values_list("name_key", flat=True))

    def save(self, *args: Any, **kwargs: Any) -> None:
        self.name_key = fold(self.name)
        super().save(*args, **kwargs)

    def clean(self) -> None:
        if fold(self.name) in (self.names_taken([self.name]) if self.known_taken is None else self.known_taken):
            message = gettext("There is already a %(kind)s named “%(name)s”.")
            raise invalid("name", message % {"kind": self._meta.verbose_name, "name": self.name})


class Role(UniquelyNamed):
    preset = models.CharField(max_length=16, choices=Preset, blank=True)
    is_enabled = models.BooleanField(
        _("enabled"), default=True, help_text=_("A disabled role keeps its members, and grants them nothing.")
    )

    editable = (*Named.editable, "is_enabled")

    class Meta:
        verbose_name = _("role")
        verbose_name_plural = _("roles")
        default_permissions = ()
        constraints = (models.UniqueConstraint(fields=["account", "name_key"], name="role_name_unique"),)

    def clean(self) -> None:
        if retired := retired_role(self.name):
            raise invalid("name", retirement_notice(retired))
        super().clean()

    @property
    def is_preset(self) -> bool:
        return bool(self.preset)

    @property
    def permissions(self) -> frozenset[str]:
        return frozenset(entry.code for entry in self.entries.all())

    def promised_until(self) -> list[datetime | None]:
        """The ends of all that gives this role now or may give it later: each such model has an `ends_for`."""
        givers: list[Any] = [
            each.related_model for each in self._meta.get_fields(include_hidden=True) if each.one_to_many
        ]
        return [end for model in givers if hasattr(model, "ends_for") for end in model.ends_for(self)]

    def snapshot(self) -> Snapshot:
        return {**super().snapshot(), "permissions": sorted(self.permissions)}


class RolePermission(models.Model):
    """One permission in one role. A Manage is always stored together with its Read."""

    role = models.ForeignKey(Role, models.CASCADE, related_name="entries", db_index=False)
    code = models.CharField(max_length=64)

    class Meta:
        default_permissions = ()
        constraints = (models.UniqueConstraint(fields=["role", "code"], name="role_permission_unique"),)

    def __str__(self) -> str:
        return self.code


class Application(Named):
    """Another tool of the organisation, with its manifest. What it declares joins the account's catalogue."""

    slug = models.CharField(_("slug"), max_length=32)
    url = models.CharField(_("address"), max_length=2000, blank=True)
    permissions = models.JSONField(default=list, blank=True)
    kinds = OrderedJSONField(default=list, blank=True)
    routes = models.JSONField(default=list, blank=True)

    editable = ("slug", *Named.editable, "url", "permissions", "kinds", "routes")

    class Meta:
        verbose_name = _("application")
        verbose_name_plural = _("applications")
        default_permissions = ()
        constraints = (models.UniqueConstraint(fields=["account", "slug"], name="application_slug_unique"),)


def unexpired(now: Any = None, path: str = "") -> Q:
    """Expiry is part of every query, so no background job has to enforce it."""
    return Q((f"{path}expires_at", None)) | Q((f"{path}expires_at__gt", timezone.now() if now is None else now))


def last_moment(end: datetime | None) -> datetime:
    """Whatever is unexpired then lasts until `end`, or for good."""
    return end - timedelta(microseconds=1) if end else datetime(9999, 1, 1, tzinfo=UTC)


def outlasts(end: datetime | None, other: datetime | None) -> bool:
    """None is for good."""
    return other is not None and (end is None or end > other)


def latest(ends: Iterable[datetime | None]) -> datetime | None:
    """Of one or more."""
    times = list(ends)
    return None if None in times else max(filter(None, times))


def temporary(permissions: Iterable[tuple[str, datetime | None]]) -> dict[str, datetime]:
    """From each permission of each role with that role's end: when those end that no role gives for good."""
    found: dict[str, datetime | None] = {}
    for code, end in permissions:
        found[code] = latest([end, found.get(code, end)])
    return {code: end for code, end in found.items() if code and end}


class SourceType(models.TextChoices):
    HAND = "hand", _("By hand")
    REQUEST = "request", _("On request")
    SSO = "sso", _("Single sign-on")
    SCIM = "scim", _("SCIM")
    SYNC = "sync", _("Its application")


@dataclass(frozen=True)
class Source:
    """Where a grant came from. A source takes away only what it gave; a person can take away anything."""

    type: SourceType
    #: Which provider, request or application.
    id: int = 0

    def rows(self) -> Q:
        return Q(source=self.type, source_id=self.id)

    def takes(self) -> Q:
        return Q() if self == BY_HAND else self.rows()

    def columns(self, giver: Member | None) -> dict[str, Any]:
        by = giver and giver.pk
        return {"source": self.type.value, "source_id": self.id, "given_by_id": by, "given_at": timezone.now()}


BY_HAND, BY_SCIM = Source(SourceType.HAND), Source(SourceType.SCIM)
#: Grants that follow a list kept elsewhere, and that nobody here has decided on.
FROM_DIRECTORY = Q(source__in=[SourceType.SSO, SourceType.SCIM])


class Given(models.Model):
    """A role assignment, seat or share. Someone who has the same from two sources has two of these."""

    source = models.CharField(_("source"), max_length=16, choices=SourceType, default=SourceType.HAND, editable=False)
    source_id = models.BigIntegerField(default=0, editable=False)
    #: Null for an operator or a directory. With `given_at` null too, release 1.0 kept no record.
    given_by = models.ForeignKey(Member, models.PROTECT, null=True, related_name="+", db_index=False, editable=False)
    given_at = models.DateTimeField(null=True, editable=False)

    class Meta:
        abstract = True


class Expiring(models.Model):
    expires_at = models.DateTimeField(_("expires"), null=True, blank=True)

    class Meta:
        abstract = True

    @classmethod
    def ends_for(cls, role: Role) -> Iterable[datetime | None]:
        rows: Any = cls._default_manager
        return list(rows.filter(unexpired(), role=role).values_list("expires_at", flat=True).distinct())

    @property
    def is_live(self) -> bool:
        return self.expires_at is None or self.expires_at > timezone.now()


class AssignmentQuerySet(models.QuerySet["RoleAssignment"]):
    def effective(self) -> Self:
        """One for each member and role that they hold now: the one that lasts longest."""
        twins = RoleAssignment.objects.filter(member=OuterRef("member"), role=OuterRef("role"))
        is_older, own_end = Q(pk__lt=OuterRef("pk")), OuterRef("expires_at")
        lasting = ~Exists(twins.filter(is_older, expires_at=None))
        longest = ~Exists(twins.filter(unexpired(own_end) | Q(is_older, expires_at=own_end)))
        return self.filter(Q(lasting, expires_at=None) | Q(longest, expires_at__gt=timezone.now()))


class RoleAssignment(Given, Expiring):
    member = models.ForeignKey(Member, models.CASCADE, related_name="role_assignments", db_index=False)
    role = models.ForeignKey(Role, models.CASCADE, related_name="assignments")

    objects = AssignmentQuerySet.as_manager()

    class Meta:
        default_permissions = ()
        constraints = (
            models.UniqueConstraint(fields=["member", "role", "source", "source_id"], name="role_assignment_by_source"),
        )

    def __str__(self) -> str:
        return with_end(self.role, self.expires_at)


class Reach(IntEnum):
    """How far a member's data permission on an object goes. Each step includes those below it."""

    NONE = 0
    VIEW = 1
    CHANGE = 2
    INSIDER = 3


class SeatLevel(models.TextChoices):
    OBSERVER = "observer", _("Observer")
    MEMBER = "member", _("Member")
    MANAGER = "manager", _("Manager")


#: Each level includes those before it.
SEAT_RANKS: dict[str, int] = {level: rank for rank, level in enumerate(SeatLevel.values)}


class Grant(NamedTuple):
    """What one of guardian's rows says. The holder is a member or a team's group."""

    object_id: int
    reach: Reach
    member_id: int | None = None
    group_id: int | None = None
    expires_at: datetime | None = None


class GrantRow(models.Model):
    """What Twokey adds to guardian's object-permission tables."""

    expires_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        abstract = True


class Guarded(Named):
    """An object with data permissions. Its guardian tables are `user_grants` and `group_grants`."""

    creator = models.ForeignKey(Member, models.PROTECT, related_name="created_%(class)ss", verbose_name=_("creator"))

    class Meta:
        abstract = True

    @classmethod
    def derive_grants(cls, objects: "models.QuerySet[Self]") -> Iterator[Grant]:
        """The rows that guardian should hold for `objects`."""
        for pk, creator in objects.values_list("pk", "creator"):
            yield Grant(pk, Reach.INSIDER, member_id=creator)

    @classmethod
    def public(cls) -> Q:
        """Matches the objects that anyone in the account has the data permission to view."""
        return Q(pk__isnull=False)

    @classmethod
    def full_seats(cls, path: str = "") -> Q:
        """Matches the seats, at `path`, that get all of a team's grant. The others get to view."""
        return Q(**{f"{path}level__in": [SeatLevel.MEMBER.value, SeatLevel.MANAGER.value]})

    @classmethod
    def with_creator(cls, creator: Member) -> dict[str, Any]:
        """The columns that give someone the creator's place."""
        return {"creator": creator}

    @property
    def has_creators_place(self) -> bool:
        return self.creator_id is not None

    @property
    def creator_email(self) -> str | None:
        return self.creator.email if self.creator_id else None

    @property
    def kind_label(self) -> str:
        return str(self._meta.verbose_name)

    @property
    def responsible_team(self) -> "Guarded | None":
        raise NotImplementedError

    def snapshot(self) -> Snapshot:
        return {**super().snapshot(), "creator": self.creator_email}
