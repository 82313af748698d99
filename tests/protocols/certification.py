"""OpenID's certification scenario for AuthZEN 1.0, with its requests read from the document itself.

pytest tests/protocols/certification.py    with AUTHZEN_SCENARIO set to a copy of
certification/authorization-api-1_0-scenario.md from github.com/openid/authzen
"""

import json
import os
import re
from pathlib import Path

import pytest

from applications.services import create_application
from applications.sync.service import sync_objects
from members.services.keys import create_key
from tests.clients import Api

TEXT = Path(os.environ["AUTHZEN_SCENARIO"]).read_text()
SECTIONS = dict(re.findall(r"^#+ [^\n]*\{#(c-[\d-]+)\}\n(.*?)(?=^#+ |\Z)", TEXT, re.MULTILINE | re.DOTALL))
LEVELS = re.findall(r"^\| \*\*\w+ Core\*\* \|(.*)", TEXT, re.MULTILINE)
CORE = [
    name
    for name in SECTIONS
    if any(f"{name}-".startswith(f"{each}-") for each in re.findall(r"#(c-[\d-]+)", "".join(LEVELS)))
]
CASE = re.compile(
    r"^\*\*([^\n]*(?:Request|Search)[^\n]*?)\*\*[^\n]*\n+~~~ json\n(.*?)~~~\n+\*\*Expected:\*\*(.*?)(?=^\*\*|\Z)",
    re.MULTILINE | re.DOTALL,
)
CASES = [(name, *found) for name in CORE for found in CASE.findall(SECTIONS[name])]
SEARCHES = {"c-4-2": "subject", "c-4-3": "resource", "c-4-4": "action", "c-4-5": "subject"}
PERMIT = {
    "subject": {"type": "user", "id": "alice"},
    "action": {"name": "read"},
    "resource": {"type": "record", "id": "record-1"},
}


@pytest.fixture
def pdp(cast):
    """The scenario's fixture: Alice is a Responder in the records' team, and Bob a Viewer."""
    cast.member("Responder", username="alice", teams=[cast.team_a])
    cast.member("Viewer", username="bob")
    needs = {
        "read": ("records.read", "view"),
        "write": ("records.manage", "change"),
        "delete": ("records.manage", "insider"),
    }
    actions = {name: {"permission": code, "needs": reach} for name, (code, reach) in needs.items()}
    permissions = [
        {"code": "records.read", "presets": ["Responder", "Viewer"]},
        {"code": "records.manage", "presets": ["Responder"]},
    ]
    kinds = [{"name": "record", "read": "records.read", "manage": "records.manage", "actions": actions}]
    manifest = {"slug": "records", "name": "Records", "permissions": permissions, "kinds": kinds}
    application = create_application(actor=cast.operator, manifest=manifest)
    records = [{"id": f"record-{number}", "team": cast.team_a.pk} for number in (1, 2)]
    sync_objects(actor=cast.operator, application=application, document={"kind": "record", "objects": records})
    return Api(create_key(actor=cast.operator, name="Harness", purpose="application", application=application).secret)


def route(name, title):
    if not name.startswith("c-4"):
        return "/access/v1/evaluation" + "s" * name.startswith("c-3")
    return "/access/v1/search/" + (
        SEARCHES.get(name[:5]) or re.search(r"(Subject|Resource|Action) Search", title)[1].lower()
    )


def has(found, wanted):
    """Answers may have more fields, and searches more results."""
    if isinstance(wanted, dict):
        return all(
            name in found
            and (
                all(each in found[name] for each in part) and bool(part) == bool(found[name])
                if name == "results"
                else has(found[name], part)
            )
            for name, part in wanted.items()
        )
    if isinstance(wanted, list):
        return len(found) == len(wanted) and all(map(has, found, wanted))
    return {"<boolean>": type(found) is bool, "<context>": type(found) is dict}.get(wanted, found is wanted)


def test_no_request_of_the_core_levels_is_missed():
    assert len(CASES) == sum(SECTIONS[name].count("**Expected:**") for name in CORE) >= 40


@pytest.mark.parametrize(("name", "title", "body", "expected"), CASES, ids=[each[0] for each in CASES])
def test_a_request(pdp, name, title, body, expected):
    url = route(name, title)
    if placeholder := re.search("<next_token.*>", body):
        first = pdp.post(url, {**json.loads(body), "page": {"limit": 1}})
        body = body.replace(placeholder[0], first.json()["page"]["next_token"])
    response = pdp.generic("POST", url, body, "application/json", HTTP_X_REQUEST_ID=name)
    assert (response.status_code, response["X-Request-ID"]) == (400 if "HTTP 400" in expected else 200, name)
    if response.status_code == 400:
        return
    assert response["Content-Type"] == "application/json"
    for shown in re.findall(r"~~~(?: json)?\n(.*?)~~~", expected, re.DOTALL):
        assert has(response.json(), json.loads(re.sub("(<.*?>)", r'"\1"', shown)))
    if '`"decision": true`' in expected:
        assert response.json()["decision"] is True
    if "/search/" in url:
        ids = {each.get("id") or each["name"] for each in response.json()["results"]}
        assert ids.issuperset(re.findall(r"`([\w-]+)`", "".join(re.findall("including at least(.*)", expected))))
        assert type(response.json()["page"]["next_token"]) is str


def test_the_cases_that_it_gives_in_words(pdp, settings):
    url = "/access/v1/evaluation"
    for body, media_type in ((json.dumps(PERMIT), "text/plain"), ("{", "application/json"), ("", "application/json")):
        assert pdp.generic("POST", url, body, media_type).status_code == 400
    assert [pdp.post(url, PERMIT).json() for _ in range(5)] == [{"decision": True}] * 5
    settings.BASE_URL = "https://pdp.example.com"
    metadata = pdp.get("/.well-known/authzen-configuration").json()
    assert metadata.pop("policy_decision_point") == settings.BASE_URL
    assert [each.startswith(f"{settings.BASE_URL}/access/v1/") for each in metadata.values()] == [True] * 5
