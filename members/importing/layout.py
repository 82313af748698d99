"""Which field each column of a member list gives: by the uploader's word, by its vendor, or by its title."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from common.errors import invalid
from common.tables.reader import Header, Layout, title_key
from common.text import listed
from members.importing.vendors import DISABLED, TITLES, VENDORS, Vendor

IGNORE = "ignore"
LABELS = {
    IGNORE: gettext_lazy("Ignored"),
    "email": gettext_lazy("Email"),
    "login": gettext_lazy("Email, if there is no other"),
    "username": gettext_lazy("Username"),
    "name": gettext_lazy("Name"),
    "first name": gettext_lazy("First name"),
    "last name": gettext_lazy("Last name"),
    "roles": gettext_lazy("Roles"),
    "teams": gettext_lazy("Teams"),
    "status": gettext_lazy("Status, in words"),
    "enabled": gettext_lazy("Enabled: yes or no"),
    "disabled": gettext_lazy("Disabled: yes or no"),
    "bot": gettext_lazy("Bot: yes or no"),
    "account control": gettext_lazy("Active Directory's flags"),
    "twokey_status": gettext_lazy("Status in Twokey"),
    "twokey_role_expiry": gettext_lazy("Ends of roles in Twokey"),
    "twokey_seats": gettext_lazy("Levels and ends of seats in Twokey"),
}
FIELDS = tuple(LABELS)
#: Of these, every column counts. Of the others, the best that has a value.
STANDING = ("status", "enabled", "disabled", "bot", "account control")
RANKS = {
    title_key(title): (field, rank)
    for field, titles in TITLES.items()
    for rank, title in reversed(list(enumerate(titles)))
}
HINT = re.compile(r"[\[(（【].*?[\])）】]|\b(required|optional)$", re.IGNORECASE)
PREFIX = re.compile(r"^(is|profile\.|user\.)", re.IGNORECASE)


def parse_choices(choices: Iterable[str]) -> dict[str, str]:
    """`Title=field`, or the other way round. The title may be the column's number."""
    fields = {title_key(field): field for field in FIELDS} | {title_key(each): each + "s" for each in ("role", "team")}
    chosen = {}
    for choice in choices:
        title, _equals, field = choice.rpartition("=")
        if title and not field:
            field = IGNORE
        elif title_key(field) not in fields:
            field, _equals, title = choice.partition("=")
        if not title.strip() or title_key(field) not in fields:
            message = _("Write “%(choice)s” as Title=field, with one of: %(fields)s.")
            raise invalid("column", message % {"choice": choice[:100], "fields": listed(FIELDS)})
        chosen[title.strip()] = fields[title_key(field)]
    return chosen


def field_of(column: str) -> str:
    """A column's name is its field, with `/2` and so on for the next best."""
    return column.partition("/")[0]


def vendor_of(titles: Iterable[str]) -> Vendor | None:
    keys = {key for title in titles for key in _spellings(title)}
    return next((vendor for vendor in VENDORS for sign in vendor.signs if keys.issuperset(map(title_key, sign))), None)


class MemberLayout(Layout):
    watched = frozenset(DISABLED) - {"left", "former"}

    def __init__(self, chosen: Mapping[str, str]) -> None:
        self.chosen = {title_key(title): field for title, field in chosen.items()}

    def knows(self, title: str) -> bool:
        return any(key in RANKS or key in self.chosen for key in _spellings(title))

    def missing(self, header: Header) -> list[str]:
        return [] if {"email", "login", "username"} & header.known else ["email"]

    def assign(self, titles: list[str], *, is_header: bool = False) -> list[str | None]:
        own = {title_key(title): field for title, field in (vendor_of(titles) or Vendor("", ())).titles.items()}
        guesses = {index: found for index, title in enumerate(titles) if title and (found := _guess(title, own))}
        chosen = {
            index: field
            for index, title in enumerate(titles)
            if (
                field := ((not title.isdecimal() or is_header) and self.chosen.get(title_key(title)))
                or (is_header and self.chosen.get(str(index + 1)))
            )
        }
        taken = {field for field in chosen.values() if field not in STANDING}
        exact = {field for field, is_hinted, _rank in guesses.values() if not is_hinted and field not in STANDING}
        ranked = [(guesses[index][2] if index in guesses else -2, index, field) for index, field in chosen.items()] + [
            (rank, index, field)
            for index, (field, is_hinted, rank) in guesses.items()
            if index not in chosen and field not in taken and not (is_hinted and field in exact)
        ]
        columns: list[str | None] = [None] * len(titles)
        seen: Counter[str] = Counter()
        for _rank, index, field in sorted(ranked):
            seen[field] += 1
            columns[index] = None if field == IGNORE else field if seen[field] == 1 else f"{field}/{seen[field]}"
        return columns


def _guess(title: str, own: Mapping[str, str | None]) -> tuple[str, bool, int] | None:
    """Its field, whether a hint had to be taken off, and its rank."""
    for attempt, key in enumerate(_spellings(title)):
        if key in own:
            return (field, False, -1) if (field := own[key]) else None
        if key in RANKS:
            return RANKS[key][0], attempt > 0, RANKS[key][1]
    return None


def _spellings(title: str) -> list[str]:
    """Whole; without its hints or prefix; and as the attribute that Entra ID's templates add in brackets."""
    if len(title) > 100:
        return []
    return [
        title_key(each)
        for each in (title, HINT.sub("", title), PREFIX.sub("", title), *re.findall(r"\[([a-z]\w+)\]", title))
    ]
