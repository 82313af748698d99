"""A channel's escalation as a page draws it. What the reader may not view is counted, and not named."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from accounts.actor import Actor
from accounts.models import Member
from rbac import policy
from rbac.policy import Action
from resources.base.values import Method
from resources.channels.models import Channel, Rule, Step


@dataclass(frozen=True)
class Rung:
    step: Step
    methods: list[str]
    targets: list[Any]
    hidden: int


@dataclass(frozen=True)
class Ladder:
    rule: Rule
    calendar: Any
    template: Any
    rungs: list[Rung]


def ladders(actor: Actor, channel: Channel) -> list[Ladder]:
    rules = list(channel.rules.prefetch_related(*Rule.prefetches()))
    ids = defaultdict(set)
    for model, pk in (each for rule in rules for each in rule.referred_to()):
        ids[model].add(pk)
    known: dict[tuple[Any, int], Any] = {}
    for model, wanted in ids.items():
        rows = model._default_manager.all()
        found = (rows if model is Member else policy.scope(actor, Action.VIEW, rows)).in_bulk(wanted)
        known |= {(model, pk): obj for pk, obj in found.items()}

    def rung(step: Step) -> Rung:
        named = list(step.referred_to())
        targets = [known[each] for each in named if each in known]
        return Rung(step, [str(Method(each).label) for each in step.methods], targets, len(named) - len(targets))

    def referent(rule: Rule, name: str) -> Any:
        return known.get((rule.target(name), getattr(rule, f"{name}_id")))

    return [
        Ladder(rule, referent(rule, "calendar"), referent(rule, "template"), [*map(rung, rule.rows("steps"))])
        for rule in rules
    ]
