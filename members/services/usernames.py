"""Usernames: how other tools name members. None is another member's username or address."""

from collections.abc import Collection

from django.db.models import Q
from django.utils.translation import gettext as _

from accounts.models import Member
from common.errors import invalid
from common.text import CONTROL, caseless

LONGEST = 150


def takers(account_id: int, names: Collection[str]) -> dict[str, int]:
    """Whom each of these names already stands for, by `caseless` name."""
    keys = {caseless(name) for name in names if name}
    found = Member.objects.present().filter(Q(username_key__in=keys) | Q(email__in=keys), account=account_id)
    rows = found.values_list("pk", "username_key", "email")
    return {key: pk for pk, *known in rows for key in known if key in keys}


def taken(name: str) -> str:
    return _("“%(name)s” already stands for another member.") % {"name": name}


def require_free(account_id: int, members: Collection[Member]) -> None:
    """Of the usernames that these members are about to be saved with."""
    owners: dict[str, object] = {**takers(account_id, [each.username for each in members])}
    owners |= {each.email: each.pk or each.email for each in members}
    for each in members:
        if each.username and owners.setdefault(each.username_key, each.pk or each.email) != (each.pk or each.email):
            raise invalid("username", taken(each.username))


def is_worth_keeping(name: str, email: str) -> bool:
    """Of a name from a file or a directory. The address stands for its member anyway."""
    return len(name.split()) == 1 and len(name) <= LONGEST and not CONTROL.search(name) and caseless(name) != email


def offered(member: Member, name: str) -> str:
    """What a directory's name for a member makes their username. A clash never stops a sign-in or a deactivation."""
    if caseless(name := name.strip()) == member.email:
        return ""
    is_free = takers(member.account_id, [name]).get(caseless(name), member.pk) == member.pk
    return name if is_free and is_worth_keeping(name, member.email) else member.username
