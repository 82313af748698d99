import sys

import pytest
from django.core.exceptions import ValidationError

from audit.models import AuditEvent
from members.services.departure import remove_member
from members.services.identity import set_email
from members.services.lifecycle import deactivate
from rbac.services.assignments import give_roles, take_roles
from sso import network, services
from sso.claims import Claims
from sso.errors import SignInFailed
from sso.linking import member_for
from sso.models import Provider
from teams.models import Team
from tests.clients import admin_url, api, console, fields_named, refusal, submit

FIELDS = {"name": "Login", "address": "https://login.example.org", "client_id": "twokey", "is_enabled": True}


@pytest.fixture
def provider(cast):
    made = services.create_provider(actor=cast.operator, secret="s3cret-value", **FIELDS)
    services.add_mapping(actor=cast.operator, provider=made, group="ops", role=cast.role("Responder"))
    for team in (cast.team_a, cast.team_b):
        services.add_mapping(actor=cast.operator, provider=made, group="ops", team=team)
    return made


def arrive(provider, email, subject="s1", **claims):
    attributes = {"email": email, **claims}
    return member_for(provider, Claims.read(provider, subject, attributes, claims.get("verified", True)))


def access(member):
    return sorted(each.role.name for each in member.role_assignments.all()), sorted(
        team.name for team in Team.of(member)
    )


def test_mappings_take_away_only_what_they_gave_and_an_absent_claim_leaves_things_alone(cast, provider):
    email, mapped = cast.viewer.email, (["Responder", "Viewer"], ["Team A", "Team B"])
    assert access(arrive(provider, email, groups=["OPS", "other"])) == mapped
    assert access(arrive(provider, email)) == mapped
    assert access(arrive(provider, email, groups=[])) == (["Viewer"], ["Team A"])


def test_a_role_that_was_given_again_by_hand_is_no_longer_the_mappings(cast, provider):
    member, role = arrive(provider, cast.viewer.email, groups="ops"), cast.role("Responder")
    take_roles(actor=cast.operator, members=[member], roles=[role])
    give_roles(actor=cast.operator, roles={member: [role]})
    assert access(arrive(provider, member.email, groups=[]))[0] == ["Responder", "Viewer"]


def test_the_subject_decides_whatever_the_address_later_says(cast, provider):
    assert (
        arrive(provider, cast.viewer.email.upper()) == arrive(provider, cast.admin.email, verified=False) == cast.viewer
    )
    with pytest.raises(SignInFailed, match="already linked"):
        arrive(provider, cast.viewer.email, subject="s2")
    services.update_provider(actor=cast.operator, provider=provider, address="https://other.example.org", secret="")
    with pytest.raises(SignInFailed, match="no verified email"):
        arrive(provider, "anyone@example.org", verified=False)


def test_a_first_link_needs_a_verified_address_of_this_account_and_never_reaches_the_owner(cast, provider):
    services.update_provider(actor=cast.operator, provider=provider, creates_members=True)
    for email, claims, cause in (
        (cast.viewer.email, {"verified": False}, "no verified email"),
        (cast.viewer.email, {"verified": None}, "no verified email"),
        (cast.stranger.email, {}, "not a member of this account"),
        (cast.owner.email, {}, "owner signs in with a password"),
    ):
        with pytest.raises(SignInFailed, match=cause):
            arrive(provider, email, **claims)
    assert not provider.identities.exists()


def test_members_are_created_only_if_allowed_and_as_viewer_unless_a_role_is_mapped(cast, provider):
    with pytest.raises(SignInFailed, match="Ask for an invitation"):
        arrive(provider, "a@example.org")
    services.update_provider(actor=cast.operator, provider=provider, creates_members=True)
    assert access(arrive(provider, "a@example.org"))[0] == ["Viewer"]
    assert access(arrive(provider, "b@example.org", subject="s2", groups=["ops"]))[0] == ["Responder"]


def test_an_invited_member_becomes_active_and_a_deactivated_or_removed_one_stays_out(cast, provider):
    member = arrive(provider, cast.member("Viewer", status="invited").email)
    assert member.is_active
    for end, cause in ((deactivate, "deactivated"), (remove_member, "not a member")):
        end(actor=cast.operator, member=member)
        with pytest.raises(SignInFailed, match=cause):
            arrive(provider, member.email)


def test_sso_read_shows_the_settings_and_nothing_shows_the_secret(cast, provider):
    seen = api(cast.viewer).get(f"sso-providers/{provider.pk}/")
    pages = [console(each).get(admin_url(provider)).text for each in (cast.viewer, cast.admin)]
    assert (seen.json()["has_secret"], FIELDS["address"] in pages[0]) == (True, True)
    assert "s3cret" not in str([seen.text, pages, *Provider.objects.values(), *AuditEvent.objects.values()])
    assert api(cast.viewer).post(f"sso-providers/{provider.pk}/test/").json()["permission"] == "sso.manage"
    assert api(cast.responder).get("sso-providers/").json()["permission"] == "sso.read"


def test_the_secret_survives_a_save_but_does_not_follow_a_new_address(cast, provider):
    assert submit(console(cast.admin), admin_url(provider), name="Renamed").status_code == 302
    assert Provider.objects.get().secret == "s3cret-value"
    assert fields_named(
        api(cast.admin).patch(f"sso-providers/{provider.pk}/", {"address": "https://mine.example.org"})
    ) == {"secret"}


def test_a_mapping_hands_out_nothing_that_its_author_lacks(cast, provider):
    url, limited = f"sso-providers/{provider.pk}/", api(cast.holder("sso.manage"))
    assert refusal(limited.post(f"{url}mappings/", {"group": "g", "role": cast.role("Admin").pk})) == (
        403,
        "escalation_refused",
    )
    assert refusal(limited.patch(url, {"groups_attribute": "name"})) == (403, "escalation_refused")
    assert refusal(api(cast.admin).post(f"{url}mappings/", {"group": "g", "team": cast.team_a.pk})) == (
        403,
        "data_permission_required",
    )
    assert limited.patch(url, {"is_enabled": False}).status_code == 200
    assert fields_named(limited.patch("account/", {"requires_sso": True})) == {"requires_sso"}


@pytest.mark.parametrize(
    "host",
    [
        "localhost",
        "127.0.0.1",
        "[::1]",
        "10.1.2.3",
        "169.254.1.1",
        "[fe80::1]",
        "[::ffff:10.0.0.1]",
        "[64:ff9b::a00:1]",
        "0.0.0.0",
        "100.64.0.1",
    ],
)
def test_an_inner_address_needs_the_operators_allow_list(settings, host):
    """Only the address is judged here. Nothing is looked up or contacted."""
    settings.SSO_ALLOWED_NETWORKS = []
    with pytest.raises(ValidationError, match="TWOKEY_SSO_ALLOWED_NETWORKS"):
        network.validate_address(f"https://{host}/", ["https"])


def test_a_missing_extra_is_named(cast, monkeypatch):
    monkeypatch.setitem(sys.modules, "ldap3", None)
    monkeypatch.delitem(sys.modules, "sso.protocols.ldap", raising=False)
    assert "twokey[ldap]" in api(cast.admin).post("sso-providers/", {**FIELDS, "protocol": "ldap"}).json()["detail"]


def test_with_several_accounts_the_sign_in_page_names_no_provider(cast, provider, client):
    assert cast.stranger
    assert "Sign in with" not in client.get("/accounts/login/").text


def test_what_a_group_gave_is_taken_back_after_the_issuer_changes(cast, provider):
    arrive(provider, cast.viewer.email, groups=["ops"])
    provider = services.update_provider(
        actor=cast.operator, provider=provider, address="https://new.example", secret="s"
    )
    assert access(arrive(provider, cast.viewer.email, subject="other", groups=[]))[0] == ["Viewer"]


def test_a_provider_that_omits_an_empty_list_of_groups_can_say_so(cast, provider):
    provider = services.update_provider(actor=cast.operator, provider=provider, omits_empty_groups=True)
    arrive(provider, cast.viewer.email, groups=["ops"])
    assert access(arrive(provider, cast.viewer.email))[0] == ["Viewer"]


def test_unlinking_lets_a_new_subject_in_and_shuts_the_old_one_out(cast, provider):
    arrive(provider, cast.viewer.email, groups=["ops"])
    url, admin = f"sso-providers/{provider.pk}/links/", api(cast.admin)
    [link] = admin.get(url).json()["results"]
    assert cast.viewer.email in console(cast.admin).get(f"/admin/sso/provider/{provider.pk}/links/").text
    assert api(cast.holder("sso.read", "sso.manage")).delete(f"{url}{link['id']}/").status_code == 403
    assert admin.delete(f"{url}{link['id']}/").status_code == 204
    assert access(arrive(provider, cast.viewer.email, subject="recreated", groups=[]))[0] == ["Viewer"]
    with pytest.raises(SignInFailed, match="already linked"):
        arrive(provider, cast.viewer.email)


@pytest.mark.parametrize(
    "mark",
    [
        {"_claim_names": {"groups": "src1"}},
        {"hasgroups": True},
        {"http://schemas.microsoft.com/claims/groups.link": ["x"]},
    ],
)
def test_too_many_groups_to_list_changes_nothing_and_is_logged(cast, provider, mark):
    services.update_provider(actor=cast.operator, provider=provider, omits_empty_groups=True)
    before = access(arrive(provider, cast.viewer.email, groups=["ops"]))
    assert access(arrive(provider, cast.viewer.email, **mark)) == before
    assert "more groups" in AuditEvent.objects.get(action="member.groups_unknown").changes["reason"]["after"]
    assert access(arrive(provider, cast.viewer.email))[0] == ["Viewer"]


def test_a_provider_that_would_keep_a_last_group_is_a_finding_and_not_the_consoles_default(cast, provider):
    def flagged():
        return len(api(cast.admin).get("findings/providers-keeping-last-group/").json()["results"])

    assert (flagged(), provider.name in console(cast.admin).get("/findings/providers-keeping-last-group/").text) == (
        1,
        True,
    )
    services.update_provider(actor=cast.operator, provider=provider, omits_empty_groups=True)
    submit(console(cast.admin), "/admin/sso/provider/add/", name="New", address=FIELDS["address"], client_id="x")
    assert (flagged(), Provider.objects.get(name="New").omits_empty_groups) == (0, True)


def test_trusting_addresses_covers_a_provider_that_calls_them_unverified(cast, provider):
    services.update_provider(actor=cast.operator, provider=provider, trusts_email=True)
    assert arrive(provider, cast.viewer.email, verified=False) == cast.viewer


def test_a_new_verified_address_is_followed_unless_it_is_someone_elses(cast, provider):
    first = arrive(provider, cast.viewer.email).email
    assert arrive(provider, "unproved@example.org", verified=False).email == first
    assert [arrive(provider, each).email for each in (cast.stranger.email, "nonsense")] == [first, first]
    assert AuditEvent.objects.filter(action="member.email_kept").count() == 2
    member = arrive(provider, "Married@example.org")
    assert (member, member.email) == (cast.viewer, "married@example.org")
    set_email(cast.operator, member, "chosen-here@example.org")
    assert arrive(provider, "married@example.org").email == "chosen-here@example.org"
