import csv
import io
from datetime import UTC, datetime, timedelta

import pytest
import time_machine
from django.db import connection
from django.test.utils import CaptureQueriesContext

from accounts.actor import Actor
from governance.requests.services import request_access
from members.services.keys import create_key
from members.services.lifecycle import deactivate
from rbac.services.assignments import give_roles
from resources.shares import share
from tests.clients import api, body, console
from tests.factories import RoleFactory


def test_each_finding_lists_its_cases_with_a_link_and_counts_the_hidden(cast):
    with time_machine.travel(datetime.now(UTC) - timedelta(days=91)):
        create_key(actor=Actor(cast.admin), name="Forgotten")
    soon = datetime.now(UTC) + timedelta(days=2)
    create_key(actor=Actor(cast.admin), name="Ending", expires_at=soon)
    for name in ("Orphan", "Zanzibar"):
        orphan = cast.resource(creator=cast.outsider, team=cast.team_b, name=name, is_private=name == "Zanzibar")
        share(actor=cast.operator, resource=orphan, member=cast.viewer, level="view", expires_at=soon)
    cast.resource(creator=cast.owner, name="Staffed by its team")
    deactivate(actor=cast.operator, member=cast.outsider)
    give_roles(actor=cast.operator, roles={cast.viewer: [cast.role("Responder")]}, expires_at=soon)
    RoleFactory(account=cast.account, name="Spare")
    assert cast.nobody
    client, browser, found = api(cast.admin), console(cast.admin), {}
    for finding in client.get("findings/").json()["results"]:
        items = client.get(f"findings/{finding['slug']}/").json()["results"]
        if not finding["count"]:
            continue
        found[finding["slug"]] = ([item["name"] for item in items], finding["hidden"])
        assert [browser.get(item["fix"]).status_code for item in items] == [200]
        assert "Zanzibar" not in browser.get(f"/findings/{finding['slug']}/").text
    assert found == {
        "orphaned-resources": (["Orphan"], 1),
        "empty-teams": (["Team B"], 0),
        "members-without-role": (["nobody@example.org"], 0),
        "unused-roles": (["Spare"], 0),
        "idle-keys": (["Forgotten"], 0),
        "expiring-roles": (["Responder"], 0),
        "expiring-shares": (["Orphan"], 1),
        "expiring-keys": (["Ending"], 0),
    }
    assert (
        api(cast.holder("channels.read")).get("findings/").status_code
        == console(cast.nobody).get("/findings/").status_code
        == 403
    )


def test_the_member_by_permission_table(cast):
    deactivate(actor=cast.operator, member=cast.responder)
    assert cast.viewer
    rows = csv.DictReader(io.StringIO(body(console(cast.owner).get("/findings/permissions.csv")).lstrip("\ufeff")))
    assert {row["email"]: list(row.values()).count("yes") for row in rows} == {
        "owner@example.org": 47,
        "responder@example.org": 0,
        "viewer@example.org": 22,
    }


@pytest.mark.parametrize(
    "page",
    [
        "/who-can/channel/{pk}/",
        "/explorer/?member={member}",
        "/explorer/?resource={pk}",
        "/requests/",
        "/findings/",
        "/findings/expiring-shares/",
        "/audit/",
        "/api/v1/channels/{pk}/access/",
        "dry run",
    ],
)
def test_the_number_of_queries_does_not_grow_with_the_data(cast, page):
    channel, browser, counts = cast.resource(), console(cast.responder), []
    for size in (2, 12):
        for _ in range(size):
            member = cast.member("Responder", teams=[cast.team_b])
            share(
                actor=cast.operator,
                resource=cast.resource(),
                member=member,
                level="view",
                expires_at=datetime.now(UTC) + timedelta(days=1),
            )
            share(actor=cast.operator, resource=channel, member=member, level="view")
            request_access(actor=Actor(member), resource=channel, reason="Please")
        with CaptureQueriesContext(connection) as queries:
            if page == "dry run":
                response = browser.patch(
                    f"/api/v1/teams/{cast.team_a.pk}/?dry_run=true",
                    {"members": cast.team_b.member_ids},
                    "application/json",
                )
            else:
                response = browser.get(page.format(pk=channel.pk, member=member.pk))
        assert response.status_code == 200
        counts.append(len(queries))
    assert counts[0] == counts[1]
