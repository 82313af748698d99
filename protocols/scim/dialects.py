"""What directories send that scim2-server would misread, rewritten as it expects."""

import re
from collections.abc import Iterator
from typing import Any

from common.errors import invalid

CORE = "urn:ietf:params:scim:schemas:core:2.0"
ENTERPRISE = "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User"
PATCH = "urn:ietf:params:scim:api:messages:2.0:PatchOp"
#: OneLogin's templates have the names of SCIM 1.
OLD_CORE = re.compile(r"urn:scim:schemas:core:\d\.\d")
OLD_ENTERPRISE = re.compile(r"urn:scim:schemas:extension:enterprise:\d\.\d")
MANAGER = re.compile(rf"(?:{ENTERPRISE}[:.])?manager(\.value|\[.*\])?", re.IGNORECASE)
EMAILS = re.compile(rf"(?:{CORE}:User:)?emails\b", re.IGNORECASE)
MEMBERS = re.compile(rf"(?:{CORE}:Group:)?members", re.IGNORECASE)
#: A path that takes the member's address away.
ADDRESS = re.compile(rf'{EMAILS.pattern}(\[(type eq "work"|primary eq true|value eq .*)\])?(\.value)?', re.IGNORECASE)


def standard(document: Any, method: str, kind: str) -> Any:
    """`kind` is `User` or `Group`, if the request writes one."""
    if not isinstance(document, dict) or not kind:
        return document
    if method == "PATCH":
        operations = _operations(document)
        if not isinstance(operations, list) or not all(isinstance(each, dict) for each in operations):
            return document
        rewritten = [each for operation in operations for each in _rewritten(operation)]
        return {"schemas": [PATCH], "Operations": _keeping_an_address(rewritten)}
    document = _resource(document)
    schemas = _get(document, "schemas") or [f"{CORE}:{kind}"]
    if isinstance(schemas, list):
        names = (OLD_ENTERPRISE.sub(ENTERPRISE, OLD_CORE.sub(f"{CORE}:{kind}", str(each))) for each in schemas)
        document = {name: value for name, value in document.items() if name.lower() != "schemas"}
        document["schemas"] = list(dict.fromkeys([*names, *({ENTERPRISE} & document.keys())]))
    if "@" in str(name := _get(document, "userName")) and not _get(document, "emails"):
        document["emails"] = [{"value": name, "type": "work", "primary": True}]
    return document


def sends_address(document: Any, method: str) -> bool:
    """Otherwise the `userName` may stand in."""
    if method != "PATCH":
        return isinstance(document, dict) and bool(_get(_resource(document), "emails"))
    return any(EMAILS.match(path) and not _is_blank(value) for path, value in _assignments(document))


def deactivates(document: Any, method: str) -> bool:
    """Read from the request as it came, since the rest of it may be beyond reading."""
    if not isinstance(document, dict):
        return False
    pairs = _assignments(document) if method == "PATCH" else document.items()
    values = [value for path, value in pairs if path.lower().removeprefix(f"{CORE}:user:") == "active"]
    last = values[-1] if values else None
    return str(_get(last[0], "value") if isinstance(last, list) and last else last).lower() in ("false", "0")


def _get(document: Any, name: str) -> Any:
    items = document.items() if isinstance(document, dict) else ()
    return next((value for key, value in items if key.lower() == name.lower()), None)


def _is_blank(value: Any) -> bool:
    return value in (None, "", [], {})


def _assignments(document: Any) -> Iterator[tuple[str, Any]]:
    operations = _operations(document) if isinstance(document, dict) else None
    for operation in operations if isinstance(operations, list) else ():
        path, value = _get(operation, "path"), _get(operation, "value")
        if str(_get(operation, "op")).lower() != "remove":
            yield from value.items() if not path and isinstance(value, dict) else [(str(path), value)]


def _operations(document: dict[str, Any]) -> Any:
    """A patch of SCIM 1.1 is a part of the resource, with marks on the members who leave."""
    if (operations := _get(document, "Operations")) is not None or PATCH in str(document.get("schemas")):
        return [operations] if isinstance(operations, dict) else operations
    rest = {name: value for name, value in document.items() if name not in ("schemas", "meta", "members", "id")}
    operations = [{"op": "replace", "value": rest}] if rest else []
    if "members" in str(_get(document.get("meta"), "attributes")):
        operations.append({"op": "remove", "path": "members"})
    for each in _listed(document.get("members") or []):
        operations.append(
            {"op": "remove" if _get(each, "operation") == "delete" else "add", "path": "members", "value": each}
        )
    return operations


def _resource(document: dict[str, Any]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in document.items():
        name = OLD_ENTERPRISE.sub(ENTERPRISE, key)
        if name.lower() == "emails":
            if emails := [each for each in _listed(value or []) if not isinstance(each, dict) or _get(each, "value")]:
                found["emails"] = emails
        elif name.lower() == "members" and value:
            found["members"] = _users(value)
        elif name.lower() == ENTERPRISE.lower() and isinstance(value, dict):
            found[ENTERPRISE] = {
                key: _manager(each) if key.lower() == "manager" else each for key, each in value.items()
            }
        else:
            found[name] = value
    return found


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _users(value: Any) -> list[dict[str, str]]:
    """By id alone: Entra ID removes `{"$ref": null, "value": id}`, and matched on both, the member would stay.
    A nested group is left out, since some user has the same id."""
    found = []
    for each in _listed(_get(value, "members") or value):
        kind, _slash, pk = str(_get(each, "$ref") or "").rpartition("/")
        if str(_get(each, "type")).lower() != "group" and not kind.endswith("Groups"):
            if not (pk := _get(each, "value") or pk if isinstance(each, dict) else each):
                raise invalid("members", "Each value must be the id of a user.")
            found.append({"value": str(pk)})
    return found


def _manager(value: Any) -> dict[str, Any] | None:
    """An id, an object or a list of one. `$ref` is often missing, or null."""
    value = next(iter(_listed(value)), None)
    found = _get(value, "value") or _get(value, "managerId") if isinstance(value, dict) else value
    return {"value": str(found), "$ref": _get(value, "$ref")} if found else None


def _rewritten(operation: dict[str, Any]) -> Iterator[dict[str, Any]]:
    verb, path, value = str(_get(operation, "op")).lower(), _get(operation, "path"), _get(operation, "value")
    if not path and isinstance(value, dict) and verb != "remove":
        apart = [name for name in value if MANAGER.fullmatch(name) or EMAILS.match(name) or MEMBERS.fullmatch(name)]
        if rest := _resource({name: each for name, each in value.items() if name not in apart}):
            yield {"op": verb, "value": rest}
        for name in apart:
            yield from _rewritten({"op": verb, "path": name, "value": value[name]})
    elif MANAGER.fullmatch(str(path)):
        manager = None if verb == "remove" else _manager(value)
        yield {"op": "remove", "path": f"{ENTERPRISE}:manager"}
        yield from [{"op": verb, "path": f"{ENTERPRISE}:manager", "value": manager}] if manager else ()
    elif str(path).lower() == ENTERPRISE.lower() and isinstance(value, dict) and verb != "remove":
        yield {"op": verb, "value": _resource({ENTERPRISE: value})}
    elif MEMBERS.fullmatch(str(path)) and value is not None:
        if (users := _users(value)) or verb == "replace":
            yield {"op": verb, "path": "members", "value": users}
    elif EMAILS.match(str(path)) and (verb == "remove" or _is_blank(value)):
        is_named = verb == "remove" and str(path).lower() == "emails" and value
        yield {
            "op": "remove",
            "path": re.sub(r"\]\.value$", "]", path),
            **({"value": _listed(value)} if is_named else {}),
        }
    else:
        yield operation


def _keeping_an_address(operations: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A member cannot do without one, so the last is kept when a directory clears it. A new one replaces it."""
    if operations == [{"op": "remove", "path": "emails"}]:
        return operations  # to be refused, as RFC 7644 has it, since that loses nothing else
    removals = [each for each in operations if each.get("op") == "remove" and ADDRESS.fullmatch(str(each.get("path")))]
    kept = [each for each in operations if each not in removals]
    for removal in removals if sends_address({"Operations": kept}, "PATCH") else ():
        paths = [str(_get(each, "path")).lower() for each in kept]
        refills = [
            each
            for each, path in zip(kept, paths, strict=True)
            if path == "emails" or path.startswith(removal["path"].lower())
        ]
        if refills and "value" not in removal:
            kept[kept.index(refills[0])] = {
                "op": "replace",
                **{name: _get(refills[0], name) for name in ("path", "value")},
            }
        else:
            kept.append(removal)  # last, so that there is an address throughout
    return kept or [{"op": "add", "value": {}}]
