"""Teams and resources by kind and id."""

from typing import Any

from accounts.actor import Actor
from common.errors import NotFound
from rbac import policy
from rbac.kinds import REGISTRY
from rbac.models import Guarded
from rbac.policy import Action

GUARDED: dict[str, type[Guarded]] = {name: kind.model for name, kind in REGISTRY.items()}


def find_object(actor: Actor, kind: str, pk: int | None) -> Any:
    if kind not in GUARDED:
        raise NotFound
    return policy.find(actor, Action.VIEW, GUARDED[kind]._default_manager.all(), pk)
