from copy import deepcopy

RUNBOOKS = {
    "slug": "runbooks",
    "name": "Runbooks",
    "url": "https://runbooks.example.org",
    "permissions": [
        {"code": "runbooks.read", "name": "Runbooks Read", "presets": ["Responder", "Viewer"]},
        {"code": "runbooks.run", "name": "Runbooks Run", "presets": ["Responder"], "includes": ["runbooks.read"]},
        {"code": "runbooks.manage", "name": "Runbooks Manage", "presets": ["Responder"], "includes": ["runbooks.read"]},
    ],
    "kinds": [
        {
            "name": "runbook",
            "label": "Runbook",
            "read": "runbooks.read",
            "manage": "runbooks.manage",
            "actions": {
                "view": {"permission": "runbooks.read", "needs": "view"},
                "run": {"permission": "runbooks.run", "needs": "change"},
                "delete": {"permission": "runbooks.manage", "needs": "insider"},
            },
        }
    ],
    "routes": [
        {"method": "GET", "path": "/", "permission": "runbooks.read"},
        {"method": "POST", "path": "/runbooks/{id}/run", "kind": "runbook", "action": "run"},
    ],
}
#: Uses built-in permissions, and the usual actions.
MONITORS = {
    "slug": "monitors",
    "name": "Alerting",
    "kinds": [{"name": "alerting_rule", "read": "alerting_rules.read", "manage": "alerting_rules.manage"}],
}


def changed(path, value, manifest=RUNBOOKS):
    """A copy with the value at a dotted path replaced."""
    copy = place = deepcopy(manifest)
    *steps, last = (int(step) if step.isdecimal() else step for step in path.split("."))
    for step in steps:
        place = place[step]
    place[last] = value
    return copy
