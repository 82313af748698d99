import json
from datetime import UTC, datetime, timedelta

import pytest
from django.core.management import CommandError

from accounts.models import Member
from audit.models import AuditEvent
from members.services.lifecycle import deactivate
from rbac.services.assignments import give_roles
from tests.clients import api, body, console, last_event, refusal, run, upload
from tests.factories import AccountFactory, RoleFactory, TeamFactory

LIST = (
    "Email,Full name,Role,Groups\nINES@example.org , Inès Kühn,viewer; RESPONDER,Night; Réseau\n"
    "bo@example.org,Bo,Viewer,night\n"
)
LEGACY = (
    "email,roles\nacc@example.org,Account.Admin\nfin@example.org,fin.admin\ntech@example.org,Tech.Admin\n"
    "none@example.org,\nboth@example.org,Fin.Admin;Tech.Admin\n"
)


@pytest.fixture
def load(cast, tmp_path):
    def load(text, *options, account=None):
        (tmp_path / "list.csv").write_text(text)
        return run("import_members", tmp_path / "list.csv", "--account", (account or cast.account).pk, *options)

    return load


def test_an_import_makes_members_and_missing_teams(load):
    assert load(LIST, "--activate") == {
        "members": [
            {
                "email": "ines@example.org",
                "name": "Inès Kühn",
                "roles": ["Responder", "Viewer"],
                "teams": ["Night", "Réseau"],
                "notes": [],
            },
            {"email": "bo@example.org", "name": "Bo", "roles": ["Viewer"], "teams": ["Night"], "notes": []},
        ]
    }
    assert Member.objects.get(email="bo@example.org").is_active


def test_a_dry_run_reports_the_same_and_a_second_run_changes_nothing(load):
    planned = load(LIST, "--activate", "--dry-run")
    assert Member.objects.count() == 1
    assert load(LIST, "--activate") == planned
    events = AuditEvent.objects.count()
    assert load(LIST, "--activate") == planned
    assert AuditEvent.objects.count() == events


def test_it_only_adds(cast, load):
    deactivate(actor=cast.operator, member=cast.viewer)
    [row] = load("email,roles,teams\nviewer@example.org,Responder,Night\n", "--activate")["members"]
    assert (row["roles"], row["teams"], row["notes"]) == (
        ["Responder", "Viewer"],
        ["Night", "Team A"],
        ["Is deactivated."],
    )


def test_a_bad_file_lists_every_bad_row_and_writes_nothing(cast, load):
    rows = [
        "ok@example.org,Viewer,New,Olga",
        "nonsense,Viewer,",
        "a@example.org,Pilot,",
        "OK@example.org,,,Otto",
        "b@example.org,Tech.Admin,",
        f"{cast.stranger.email},,",
        f"c@example.org,,{'x' * 101}",
    ]
    with pytest.raises(CommandError) as caught:
        load("\n".join(["email,roles,teams,name", *rows]))
    causes = (
        "not an email address",
        "no such role",
        "already on line 2",
        "replacement is Responder",
        "Already in use",
        "at most 100",
    )
    for number, (line, cause) in enumerate(zip(str(caught.value).splitlines()[1:], causes, strict=True), 3):
        assert line.startswith(f"Line {number}:")
        assert cause in line
    assert (cast.account.members.count(), cast.account.teams.count()) == (1, 0)


def test_the_number_of_queries_does_not_grow_with_the_rows(load, django_assert_max_num_queries):
    with django_assert_max_num_queries(150):
        load("email,roles,teams\n" + "".join(f"m{n}@example.org,Viewer,T{n % 3}\n" for n in range(500)), "--activate")


def test_an_export_imports_back_to_the_same_state(cast, load):
    odd = TeamFactory(creator=cast.owner, name="=A;B\\")
    cast.member(email="idle@example.org", name="+Idle", teams=[odd], status="invited")
    give_roles(
        actor=cast.operator, roles={cast.viewer: [cast.role("Admin")]}, expires_at=datetime.now(UTC) + timedelta(days=1)
    )
    deactivate(actor=cast.operator, member=cast.responder)
    exported = body(api(cast.owner).get("members/export/"))
    other = AccountFactory(owner_email="owner@example.net")
    load(exported.replace("example.org", "example.net"), "--activate", account=other)
    assert body(api(other.owner).get("members/export/")) == exported.replace("example.org", "example.net")


def test_an_upload_is_previewed_and_then_applied_once(cast, no_mail):
    browser = console(cast.admin)
    preview = browser.post("/members/import/", {"file": upload(LIST)})
    url = f"/members/import/{preview.context['token']}/"
    assert ("New members: 2" in preview.text, "/join/" in preview.text, Member.objects.count()) == (True, False, 2)
    assert console(cast.owner).post(url).status_code == 400
    assert browser.post(url).text.count("/join/") == 2
    assert browser.post(url).status_code == 400


def test_the_uploaders_own_permissions_bound_an_upload(cast):
    client = api(cast.holder("members.manage", "teams.manage"))
    rows = f"email,roles,teams\na@example.org,Admin,\nb@example.org,,{cast.team_a}\n"
    rows += f"{cast.admin.email},,Mine\nfine@example.org,,Mine\n"
    response = client.upload("members/import/", rows)
    assert (refusal(response), [row["line"] for row in response.json()["rows"]]) == ((403, "rows_refused"), [2, 3, 4])
    assert last_event().outcome == "refused"
    assert console(cast.responder).post("/members/import/", {"file": upload(LIST)}).status_code == 403


def test_the_legacy_mapping(load):
    found = load(LEGACY, "--legacy", "--activate")["members"]
    assert [(each["roles"], each["migration"]["is_elevated"], each["notes"]) for each in found] == [
        (["Admin"], False, ["Account.Admin becomes Admin: unchanged."]),
        (["Admin"], True, ["Fin.Admin becomes Admin: elevated."]),
        (["Responder"], False, ["Tech.Admin becomes Responder: loses member management."]),
        (["Responder"], False, ["No role becomes Responder: granted automatically."]),
        (["Admin", "Responder"], True, ["Fin.Admin becomes Admin: elevated.", "Tech.Admin becomes Responder."]),
    ]
    assert found[2]["migration"]["lost"] == ["members.manage", "roles.manage", "sso.manage", "sso.read"]
    assert [len(each["migration"]["gained"]) for each in found[:4]] == [0, 45, 37, 41]


def test_the_legacy_report_counts_what_a_member_already_holds(cast, load):
    viewer, admin = load(f"email,roles\n{cast.viewer.email},\n{cast.admin.email},Tech.Admin\n", "--legacy")["members"]
    assert (viewer["roles"], admin["migration"]["lost"]) == (["Viewer"], [])
    with pytest.raises(CommandError, match="no such role"):
        load("email,roles,twokey_role_expiry\na@example.org,Gone,Gone=2020-01-01T00:00:00+00:00\n", "--legacy")


def test_custom_roles_stay_and_list_what_they_lost(cast):
    RoleFactory(account=cast.account, name="Kept", permissions=["audit.read"])
    roles = [
        {"name": "Watcher", "permissions": ["datasources.manage", "monitors_dashboards.read"]},
        {"name": "Kept", "permissions": []},
    ]
    browser = console(cast.admin)
    files = {"file": upload(f"{LEGACY}w@example.org,Watcher\n"), "roles": upload(json.dumps(roles)), "activate": "on"}
    preview = browser.post("/members/migrate/", files)
    url = f"/members/import/{preview.context['token']}/"
    assert "Elevated from Fin.Admin" in preview.text
    report = body(browser.get(url))
    assert (report.count("ELEVATED"), "lost the Monitors permissions monitors_dashboards.read" in report) == (2, True)
    assert not cast.account.roles.filter(name="Watcher").exists()
    browser.post(url)
    assert (cast.role("Watcher").permissions, cast.role("Kept").permissions) == (
        {"datasources.manage", "datasources.read"},
        {"audit.read"},
    )


@pytest.mark.parametrize(
    "roles", ["{", "[1]", '[{"name": "A"}]', '{"A": [1]}', '{"Fin.Admin": []}', '{"a": [], "A": []}']
)
def test_a_bad_roles_file_is_refused(cast, roles):
    assert api(cast.admin).upload("members/import/", LEGACY, legacy=True, roles=upload(roles)).status_code == 400


def test_a_missing_file_or_account_is_a_sentence(cast):
    with pytest.raises(CommandError, match="No such file"):
        run("import_members", "missing.csv", "--account", cast.account.pk)
    with pytest.raises(CommandError, match="There is no account x"):
        run("import_members", "missing.csv", "--account", "x")


@pytest.mark.parametrize(
    ("roles", "expiry", "is_lasting"),
    [
        ("Account.Admin", "account.admin={}", False),
        ("Fin.Admin", "Admin={}", False),
        ("Fin.Admin;Account.Admin", "Fin.Admin={0};Account.Admin={0}", False),
        ("Fin.Admin;Account.Admin", "Fin.Admin={}", True),
    ],
)
def test_a_legacy_role_keeps_its_end(load, roles, expiry, is_lasting):
    end = datetime.now(UTC) + timedelta(days=1)
    load(f"email,roles,twokey_role_expiry\nada@example.org,{roles},{expiry.format(end.isoformat())}\n", "--legacy")
    held = Member.objects.get(email="ada@example.org").role_assignments.get()
    assert (held.role.name, held.expires_at) == ("Admin", None if is_lasting else end)


@pytest.mark.parametrize(
    ("expiry", "cause"),
    [("Admn=2099-01-01T00:00Z", "“admn” has an end"), ("Admin=2099-01-01T00:00Z;Admin=2098-01-01T00:00Z", "two ends")],
)
def test_an_end_that_fits_no_role_of_its_row_is_an_error(load, expiry, cause):
    with pytest.raises(CommandError, match=f"Line 2: .*{cause}"):
        load(f"email,roles,twokey_role_expiry\nada@example.org,Admin,{expiry}\n")
