"""Member lists from outside the project, in the directory that MEMBER_SAMPLES names."""

import json
import os
from pathlib import Path

import pytest
from playwright.sync_api import expect

from accounts.actor import Actor
from accounts.models import Member
from resources.models import Channel
from resources.services import create_resource
from teams.models import Team
from tests.browser.conftest import chromium, click, open_as, pick  # noqa: F401
from tests.browser.test_two_keys import play_the_reference_cases
from tests.clients import api, run
from tests.protocols.test_authzen import search

pytestmark = pytest.mark.slow


@pytest.fixture
def samples():
    return Path(os.environ.get("MEMBER_SAMPLES") or pytest.skip("MEMBER_SAMPLES is not set"))


def test_every_file_as_people_save_it_gives_the_expected_members(cast, samples):
    expected = json.loads((samples / "as-saved/expected.json").read_text())
    files = [path for path in (samples / "as-saved").iterdir() if path.suffix in (".csv", ".txt", ".tsv", ".xlsx")]
    assert files
    for path in files:
        found = run("import_members", path, "--account", cast.account.pk, "--dry-run")["members"]
        assert [{name: each[name] for name in expected[0]} for each in found] == expected, path.name


def test_the_legacy_sample(cast, samples):
    found = run("import_members", samples / "legacy-members.csv", "--account", cast.account.pk, "--legacy")["members"]
    assert [each["roles"] for each in found] == [
        ["Admin"],
        ["Admin"],
        ["Responder"],
        ["Responder"],
        ["Admin", "Responder"],
    ]


def test_the_reference_cases_in_a_real_organisation(open_as, committed_cast, samples):  # noqa: F811
    cast = committed_cast
    run("import_members", samples / "kubernetes-org.csv", "--account", cast.account.pk, "--activate")
    assert (Member.objects.count(), Team.objects.count()) == (1277, 283)

    def first(role, **filters):
        return Member.objects.filter(role_assignments__role__name=role, is_owner=False, **filters).earliest("pk")

    responder, viewer, admin = first("Responder"), first("Viewer"), first("Admin")
    ours = Team.of(responder).exclude(group__user=admin).earliest("pk")
    theirs = Team.objects.exclude(group__user=responder).earliest("pk")
    owner = open_as(cast.owner)
    owner.goto(ours.home_url)
    owner.get_by_text("Add members").click()
    pick(owner, "member", viewer.email)
    click(owner, "Add")
    expect(owner.get_by_role("status")).to_be_visible()
    assert ours in Team.of(viewer)
    channels = [
        create_resource(actor=Actor(cast.owner), kind=Channel, name=name, team=team, is_private=team == ours)
        for name, team in (("Ours", ours), ("Theirs", theirs))
    ]
    play_the_reference_cases(open_as, *channels, responder, viewer, admin, cast.owner)


@pytest.mark.parametrize("name", ["entra-disabled", "ad-disabled", "google-workspace", "slack", "wecom-utf8"])
def test_whoever_an_export_calls_disabled_is_not_activated(cast, samples, name):
    run("import_members", samples / f"exports/{name}.csv", "--account", cast.account.pk, "--activate", "--legacy")
    assert dict(Member.objects.filter(is_owner=False).values_list("email", "status")) == {
        "ada@example.org": "active",
        "bo@example.org": "deactivated",
    }


def test_the_kubernetes_repositories(cast, samples):
    run("import_members", samples / "kubernetes-org.csv", "--account", cast.account.pk, "--activate")
    permissions = [
        {"code": "git.read", "presets": ["Viewer"]},
        {"code": "git.manage", "presets": ["Responder"], "includes": ["git.read"]},
    ]
    kinds = [{"name": "repository", "read": "git.read", "manage": "git.manage"}]
    client = api(cast.owner)
    pk = client.post(
        "applications/", {"slug": "git", "name": "Git", "permissions": permissions, "kinds": kinds}
    ).json()["id"]
    document = json.loads((samples / "kubernetes-repos.json").read_text())
    assert client.post(f"applications/{pk}/sync/", document).json()["created"] == 78

    def others_who_can(action, repository):
        resource = {"type": "repository", "id": repository["id"]}
        return len(search(client, "subject", subject={"type": "user"}, action={"name": action}, resource=resource)) - 1

    pairs = [
        sum(others_who_can(action, each) for each in document["objects"]) for action in ("view", "change", "delete")
    ]
    assert pairs == [630, 595, 249]
