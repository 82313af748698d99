"""Who is acting."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from django.utils import timezone

from accounts.models import Account, ApiKey, Member
from accounts.models.account import owner_of
from common.errors import NotAuthenticated

OPERATOR = "operator"


@dataclass(eq=False)
class Actor:
    """A member, and the key that they came by. It lives for one request, and so does its memo."""

    member: Member
    key: ApiKey | None = None
    #: Set when something that is not a member acts with the owner's authority: an operator at the
    #: shell, a directory, a sign-on provider. The audit log names this instead of the owner.
    agent: str = ""
    #: The policy's memo of what the actor holds.
    held: frozenset[str] | None = field(default=None, repr=False)
    #: That of the account's catalogue, once this request has read it.
    catalogue_digest: str | None = field(default=None, repr=False, kw_only=True)
    #: When the write that the actor is in got the account's lock.
    writing_since: datetime | None = field(default=None, repr=False)

    @classmethod
    def for_agent(cls, account: Account, agent: str = OPERATOR, key: ApiKey | None = None) -> "Actor":
        return cls(account.owner, key, agent)

    @classmethod
    def for_key(cls, key: ApiKey) -> "Actor":
        return cls(key.creator, key) if key.is_personal else cls.for_agent(key.account, key.purpose, key)

    @classmethod
    def for_session(cls, member: Member) -> "Actor":
        """`member` and their account were read for this request."""
        return cls(member, catalogue_digest=member.account.catalogue_digest)

    @property
    def account_id(self) -> int:
        return self.member.account_id

    @property
    def person(self) -> Member | None:
        return None if self.agent else self.member

    @property
    def is_writing(self) -> bool:
        return self.writing_since is not None

    @property
    def narrowed_to(self) -> frozenset[str] | None:
        return None if self.key is None or self.key.permissions is None else frozenset(self.key.permissions)

    def is_(self, member: Member) -> bool:
        return not self.agent and self.member.pk == member.pk

    def forget(self) -> None:
        self.held = self.catalogue_digest = None

    def refresh(self) -> None:
        """Forget what was true when the request began."""
        self.forget()
        if self.agent:
            self.member = owner_of(self.account_id)
        else:
            self.member.refresh_from_db()
        if self.key:
            self.key = ApiKey.objects.working(timezone.now()).filter(digest=self.key.digest).first()
            if self.key is None:
                raise NotAuthenticated
        if not self.member.is_active:
            raise NotAuthenticated

    def audit_fields(self) -> dict[str, Any]:
        return {
            "account_id": self.account_id,
            "actor_id": None if self.agent else self.member.pk,
            "actor_label": self.agent or self.member.email,
            "key_id": self.key.pk if self.key else None,
            "key_label": self.key.name if self.key else "",
        }


@dataclass(frozen=True)
class Outsider:
    """The author of an event that no member signed: a failed sign-in, an operator's upkeep."""

    label: str = ""
    account_id: int | None = None

    def audit_fields(self) -> dict[str, Any]:
        return {"account_id": self.account_id, "actor_label": self.label}
