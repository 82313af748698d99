"""The shapes of AuthZEN requests. Fields that it does not know are ignored."""

from typing import Any, NamedTuple

from common.errors import Problem

Message = dict[str, Any]


class Entity(NamedTuple):
    type: str
    id: str


class Ask(NamedTuple):
    subject: Entity
    action: str
    resource: Entity


def malformed(field: str, expected: str) -> Problem:
    return Problem(f"`{field}` must be {expected}.", code="invalid")


def section(message: Message, name: str) -> Message:
    """An optional object."""
    found = message.get(name)
    if found is not None and type(found) is not dict:
        raise malformed(name, "an object")
    return found or {}


def text(message: Message, name: str, field: str) -> str:
    owner = message.get(name)
    if type(owner) is not dict:
        raise malformed(name, "an object")
    if type(found := owner.get(field)) is not str:
        raise malformed(f"{name}.{field}", "a string")
    return found


def entity(message: Message, name: str) -> Entity:
    owner = message.get(name)
    if type(owner) is dict and type(kind := owner.get("type")) is str and type(pk := owner.get("id")) is str:
        return Entity(kind, pk)
    return Entity(text(message, name, "type"), text(message, name, "id"))  # for the error


def ask(message: Message) -> Ask:
    section(message, "context")
    return Ask(entity(message, "subject"), text(message, "action", "name"), entity(message, "resource"))


def batch(message: Message, most: int) -> list[Ask | Problem]:
    """Each item with the defaults filled in, or what is wrong with it."""
    items = message["evaluations"]
    if type(items) is not list or any(type(item) is not dict for item in items):
        raise malformed("evaluations", "an array of objects")
    if len(items) > most:
        raise Problem(f"A batch can have at most {most} evaluations.", code="invalid")
    for default in ("subject", "action", "resource", "context"):
        section(message, default)
    return [_ask_or_problem(message | item) for item in items]


def _ask_or_problem(message: Message) -> Ask | Problem:
    try:
        return ask(message)
    except Problem as problem:
        return problem
