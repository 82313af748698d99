"""What there is to hold and to act on in one account: its permissions, and its kinds of object.

Ask for it with `catalogue.of(actor)`.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

from django.utils.translation import gettext as _
from django_stubs_ext import StrOrPromise

from common.errors import invalid
from common.text import listed
from rbac.kinds import REGISTRY, Kind
from rbac.permissions import (
    MODULES,
    PERMISSIONS,
    RETIRED_ROLES,
    Permission,
    Preset,
    Type,
    retired_role,
    retirement_notice,
)

__all__ = [
    "ALL", "BUILT_IN", "MODULES", "PERMISSIONS", "RETIRED_ROLES", "Catalogue", "Permission", "Preset", "Type",
    "codes_of", "complete", "in_order", "of", "retired_role", "retirement_notice",
]  # fmt: skip


class InAccount(Protocol):
    @property
    def account_id(self) -> int: ...


@dataclass(frozen=True, eq=False)
class Catalogue:
    #: The rows of the matrix.
    modules: Sequence[tuple[StrOrPromise, list[Permission]]]
    kinds: Mapping[str, Kind]

    @cached_property
    def permissions(self) -> dict[str, Permission]:
        return {permission.code: permission for _name, group in self.modules for permission in group}

    @cached_property
    def codes(self) -> frozenset[str]:
        return frozenset(self.permissions)

    @cached_property
    def actions(self) -> list[str]:
        """Of any kind."""
        return list(dict.fromkeys(str(action) for kind in self.kinds.values() for action in kind.actions))

    def codes_of(self, preset: Preset) -> frozenset[str]:
        return self.complete(code for code, permission in self.permissions.items() if preset in permission.presets)

    def complete(self, codes: Iterable[str]) -> frozenset[str]:
        """`codes`, checked, with all that they include."""
        given = frozenset(codes)
        if unknown := given - self.codes:
            raise invalid("permissions", _("Unknown permissions: %(codes)s.") % {"codes": listed(sorted(unknown))})
        return given.union(*(self.permissions[code].included for code in given))

    def in_order(self, codes: Iterable[str]) -> list[Permission]:
        wanted = set(codes)
        return [permission for code, permission in self.permissions.items() if code in wanted]

    def kinds_in(self, model: Any) -> list[Kind]:
        """Those that a row of `model` can be."""
        return [kind for kind in self.kinds.values() if issubclass(kind.model, model)]


#: What every account has.
BUILT_IN = Catalogue(MODULES, REGISTRY)


def of(holder: InAccount) -> Catalogue:
    return BUILT_IN


# Release 1.0's names, which speak of the built-in permissions alone.
ALL, codes_of, complete, in_order = BUILT_IN.codes, BUILT_IN.codes_of, BUILT_IN.complete, BUILT_IN.in_order
