import pytest

from audit.models import AuditEvent
from rbac import catalogue, presets
from rbac.models import Application
from tests.applications.manifests import MONITORS, RUNBOOKS, changed
from tests.cast import in_hours
from tests.clients import api, body, console, fields_named, refusal, run
from tests.factories import RoleFactory

ESCALATION = (403, "escalation_refused")


def own(member):
    return [code for code in api(member).get("me/").json()["permissions"] if code.startswith("runbooks.")]


def test_its_permissions_join_the_presets_the_matrix_and_nothing_of_another_account(cast):
    made = api(cast.admin).post("applications/", RUNBOOKS)
    assert made.json() == {**RUNBOOKS, "id": made.json()["id"], "description": ""}
    assert own(cast.owner) == own(cast.admin) == ["runbooks.manage", "runbooks.read", "runbooks.run"]
    assert (own(cast.viewer), own(cast.nobody), own(cast.stranger)) == (["runbooks.read"], [], [])
    module = api(cast.nobody).get("permission-matrix/").json()["modules"][-1]
    assert (module["name"], module["levels"][str(cast.role("Viewer").pk)]) == ("Runbooks", "read")
    assert "runbooks.run" in body(api(cast.owner).get("permission-table/"))
    assert "Runbooks Run" in console(cast.admin).get("/admin/rbac/role/add/").text
    stranger = api(cast.stranger)
    assert stranger.ids("applications/") == []
    assert fields_named(stranger.post("roles/", {"name": "X", "permissions": ["runbooks.run"]})) == {"permissions.0"}
    assert stranger.post("applications/", RUNBOOKS).status_code == 201


def test_roles_and_narrowed_keys_take_its_codes_with_what_they_include(cast):
    assert cast.runbooks
    client = api(cast.admin)
    for route in ("roles/", "api-keys/"):
        made = client.post(route, {"name": "X", "permissions": ["runbooks.run"]})
        assert made.json()["permissions"] == ["runbooks.read", "runbooks.run"]


@pytest.mark.parametrize(
    ("path", "value", "position"),
    [
        ("slug", "Run books", "slug"),
        ("name", "", "name"),
        ("url", "javascript:alert(1)", "url"),
        ("colour", "red", "colour"),
        ("permissions.1.presets", ["Fin.Admin"], "permissions.1.presets.0"),
        ("permissions.1.includes", ["members.manage"], "permissions.1.includes.0"),
        ("permissions.1.includes", ["runbooks.run"], "permissions.1.includes"),
        ("permissions.1.name", "a\nb", "permissions.1.name"),
        ("kinds.0.read", "nothing.read", "kinds.0.read"),
        ("kinds.0.actions.run.needs", "owner", "kinds.0.actions.run.needs"),
        ("kinds.0.actions.run", "runbooks.run", "kinds.0.actions.run"),
        ("routes.0.method", "get", "routes.0.method"),
        ("routes.0.kind", "runbook", "routes.0"),
        ("routes.1.action", "fly", "routes.1.action"),
        ("routes.1", RUNBOOKS["routes"][0], "routes.1.path"),
        *(("routes.1.path", each, "routes.1.path") for each in ("/run", "x/{id}", "/**/{id}", "/a/../{id}", "/a{id}")),
        ("routes", [{}] * 501, "routes"),
    ],
)
def test_a_fault_is_named_by_its_position(cast, path, value, position):
    assert fields_named(api(cast.owner).post("applications/", changed(path, value))) == {position}
    assert not Application.objects.exists()


def test_every_fault_is_listed_at_once(cast):
    permissions = [{"code": "other.read"}, 5, {"code": "tool.a"}, {"code": "tool.a"}]
    manifest = {"slug": "tool", "name": 7, "permissions": permissions, "kinds": [{"name": "channel"}]}
    assert fields_named(api(cast.owner).post("applications/", manifest)) == {
        *("name", "permissions.0.code", "permissions.1", "permissions.3.code"),
        *("kinds.0.name", "kinds.0.read", "kinds.0.manage"),
    }
    for method, url in (("post", "applications/"), ("patch", f"applications/{cast.runbooks.pk}/")):
        assert fields_named(getattr(api(cast.owner), method)(url, [1])) == {"non_field_errors"}


def test_a_slug_or_kind_that_is_taken_is_refused(cast):
    client = api(cast.owner)
    for slug in ("incidents", cast.runbooks.slug):
        assert fields_named(client.post("applications/", {**MONITORS, "slug": slug})) == {"slug"}
    for name in ("runbook", "team", "member", "account", "application", "object"):
        assert fields_named(client.post("applications/", changed("kinds.0.name", name, MONITORS))) == {"kinds.0.name"}
    borrowing = changed("kinds.0.read", "runbooks.read", MONITORS)
    assert fields_named(client.post("applications/", borrowing)) == {"kinds.0.read"}


def test_it_takes_roles_manage_and_members_manage(cast):
    for held, lacking in (("roles.manage", "members.manage"), ("members.manage", "roles.manage")):
        client = api(cast.holder(held))
        assert client.post("applications/", {"slug": "a", "name": "A"}).json()["permission"] == lacking
        assert client.patch(f"applications/{cast.runbooks.pk}/", {"name": "A"}).json()["permission"] == lacking


def test_only_a_lasting_admin_adds_a_permission(cast):
    everything = catalogue.BUILT_IN.codes
    for client in (api(cast.holder(*everything)), api(cast.stand_in), api(cast.owner, permissions=everything)):
        assert refusal(client.post("applications/", RUNBOOKS)) == ESCALATION


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("permissions.1.presets", ["Viewer"]),
        ("permissions.2.includes", ["runbooks.run"]),
        ("kinds.0.actions.run.permission", "runbooks.read"),
        ("kinds.0.actions.run.needs", "view"),
        ("routes.0", {"method": "POST", "path": "/runbooks/deploy/run", "permission": "runbooks.read"}),
    ],
)
def test_nobody_gets_at_a_permission_that_they_lack_by_editing_the_manifest(cast, path, value):
    url = f"applications/{cast.runbooks.pk}/"
    codes = ["roles.manage", "members.manage", "runbooks.manage"]
    client = api(cast.holder(*codes))
    assert refusal(client.put(url, changed(path, value))) == refusal(client.delete(url)) == ESCALATION
    assert client.patch(url, {"name": "Playbooks"}).status_code == 200
    assert api(cast.holder(*codes, "runbooks.run")).put(url, changed(path, value)).status_code == 200


def test_a_permission_held_for_a_time_cannot_be_given_to_a_preset(cast):
    manifest = changed("permissions.2.presets", [])
    url = f"applications/{api(cast.owner).post('applications/', manifest).json()['id']}/"
    assert refusal(api(cast.stand_in).put(url, RUNBOOKS)) == ESCALATION


def test_a_dry_run_shows_who_would_gain_and_saves_nothing(cast):
    viewer, client = cast.viewer, api(cast.owner)
    made = client.post("applications/?dry_run=true", RUNBOOKS).json()
    assert {each["member"]: each["gains"]["permissions"] for each in made["results"]}[viewer.pk] == ["runbooks.read"]
    assert own(viewer) == []
    wider = changed("permissions.1.presets", ["Responder", "Viewer"])
    [only] = client.put(f"applications/{cast.runbooks.pk}/?dry_run=true", wider).json()["results"]
    assert (only["member"], only["gains"]["permissions"], own(viewer)) == (
        viewer.pk,
        ["runbooks.run"],
        ["runbooks.read"],
    )


def test_a_permission_that_goes_leaves_roles_and_keys_and_does_not_come_back(cast):
    url, client = f"applications/{cast.runbooks.pk}/", api(cast.owner)
    role = RoleFactory(account=cast.account, permissions=["runbooks.run", "audit.read"])
    member = cast.member(role)
    narrowed = api(cast.owner, permissions=["runbooks.run"])
    response = client.delete(url)
    events = AuditEvent.objects.filter(request_id=response["X-Request-ID"]).values_list("action", flat=True)
    assert sorted(events) == ["api_key.change", "application.delete", *["role.change"] * 4]
    assert catalogue.of(cast.account) is catalogue.BUILT_IN
    client.post("applications/", RUNBOOKS)
    assert (api(member).get("me/").json()["permissions"], narrowed.get("me/").json()["permissions"]) == (
        ["audit.read"],
        [],
    )
    assert run("verify_audit")


def test_migrating_leaves_its_permissions_in_the_presets(cast):
    assert cast.runbooks
    presets.follow_catalogue()
    assert own(cast.viewer) == ["runbooks.read"]


def test_its_key_takes_every_permission_that_it_uses_for_as_long_as_the_key_lives(cast):
    key = {"name": "K", "purpose": "application", "application": cast.runbooks.pk}
    needed = ["api_keys.manage", "roles.manage", "members.manage", "runbooks.manage"]
    assert refusal(api(cast.holder(*needed)).post("api-keys/", key)) == ESCALATION
    assert refusal(api(cast.stand_in).post("api-keys/", key)) == ESCALATION
    assert api(cast.stand_in).post("api-keys/", {**key, "expires_at": in_hours(1)}).status_code == 201
    assert api(cast.holder(*needed, "runbooks.run")).post("api-keys/", key).json()["application"] == cast.runbooks.pk
    for client, wrong in ((cast.owner, {"application": None}), (cast.owner, {"purpose": "api"}), (cast.stranger, {})):
        assert fields_named(api(client).post("api-keys/", key | wrong)) == {"application"}
