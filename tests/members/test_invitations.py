import re
from datetime import UTC, datetime, timedelta

import pytest
import time_machine
from django.test import Client

from accounts.models import Member
from members.services.lifecycle import deactivate
from rbac.services.assignments import set_roles
from teams.services import add_members
from tests.cast import PASSWORD
from tests.clients import admin_url, api, console, fields_named, refusal, submit
from tests.factories import RoleFactory, TeamFactory
from tests.support.processes import free_port


def invite(cast, inviter=None, email="new@example.org", **more):
    return api(inviter or cast.admin).post("members/", {"email": email, "roles": [cast.role("Viewer").pk], **more})


def accept(url, password=PASSWORD):
    client = Client()
    return client, client.post(url, {"name": "New", "password": password, "password_again": password})


def link_in(message):
    return re.search(r"http\S+", message.get_content())[0]


def test_an_invitation_is_mailed_and_its_link_works_once(committed_cast, smtp):
    cast = committed_cast
    invited = invite(cast, cast.owner, " New@Example.ORG ", teams=[cast.team_a.pk]).json()
    assert (invited["email"], invited["status"], invited["invitation_url"]) == ("new@example.org", "invited", None)
    [message] = smtp
    assert Client().get(link_in(message)).status_code == 200
    client, _response = accept(link_in(message))
    assert client.get("/api/v1/me/").json()["teams"] == [cast.team_a.pk]
    assert accept(link_in(message))[1].status_code == 410


def test_the_console_shows_the_links_that_mail_did_not_deliver(committed_cast, smtp, settings):
    browser = console(committed_cast.admin)
    page = submit(browser, "/admin/accounts/member/add/", email="ok@example.org, bounce@example.org")
    assert ([message["To"] for message in smtp], page.text.count("/join/")) == (["ok@example.org"], 1)
    settings.EMAIL_PORT = free_port()
    assert "/join/" in submit(browser, "/admin/accounts/member/add/", email="later@example.org").text


def test_nothing_is_mailed_for_a_batch_that_fails(committed_cast, smtp):
    viewer = [committed_cast.role("Viewer").pk]
    batch = [{"email": "fine@example.org", "roles": viewer}, {"email": "OWNER@example.org", "roles": viewer}]
    assert fields_named(api(committed_cast.admin).post("members/invite/", {"invitations": batch})) == {"email"}
    assert (smtp, Member.objects.filter(email="fine@example.org").exists()) == ([], False)


def test_an_address_is_unique_across_accounts_whatever_its_case(cast):
    assert fields_named(invite(cast, email=cast.stranger.email.upper())) == {"email"}


@pytest.mark.usefixtures("no_mail")
class TestWithoutMail:
    def test_a_link_expires(self, cast):
        url = invite(cast).json()["invitation_url"]
        with time_machine.travel(datetime.now(UTC) + timedelta(days=7, minutes=1)):
            assert accept(url)[1].status_code == 410

    def test_resending_ends_the_old_link_and_revoking_ends_the_new_one(self, cast):
        invited, client = invite(cast).json(), api(cast.admin)
        again = client.post(f"members/{invited['id']}/resend-invitation/").json()["invitation_url"]
        assert [Client().get(url).status_code for url in (invited["invitation_url"], again)] == [410, 200]
        client.delete(f"members/{invited['id']}/")
        assert Client().get(again).status_code == 410

    def test_a_weak_password_is_refused_and_the_link_survives(self, cast):
        url = invite(cast).json()["invitation_url"]
        assert "too common" in accept(url, "password123")[1].text
        assert accept(url)[1].status_code == 302

    def test_nobody_gets_a_link_that_sets_an_active_members_password(self, cast):
        client = api(cast.owner)
        assert refusal(client.post(f"members/{cast.viewer.pk}/resend-invitation/")) == (409, "not_invited")
        assert "/join/" not in console(cast.owner).post(admin_url(cast.viewer, "resend")).text

    @pytest.mark.parametrize("changes", [[True], [False, True]])
    def test_an_invitee_who_is_made_active_still_joins_by_their_link(self, cast, changes):
        invited, client = invite(cast).json(), api(cast.owner)
        for is_active in changes:
            client.patch(f"members/{invited['id']}/", {"is_active": is_active})
        assert Client().get(invited["invitation_url"]).status_code == 200
        resend = f"members/{invited['id']}/resend-invitation/"
        assert accept(client.post(resend).json()["invitation_url"])[1].status_code == 302
        assert refusal(client.post(resend)) == (409, "not_invited")

    def test_a_teams_creator_sees_its_invitees_link_only_while_they_could_add_themselves(self, cast):
        creator = cast.member("Admin")
        team = TeamFactory(creator=creator)
        invited = invite(cast, creator, teams=[team.pk]).json()
        assert Client().get(invited["invitation_url"]).status_code == 200
        people = RoleFactory(account=cast.account, permissions=["members.manage"])
        set_roles(actor=cast.operator, member=creator, roles=[people, cast.role("Viewer")])
        assert Client().get(invited["invitation_url"]).status_code == 410
        assert api(creator).post(f"members/{invited['id']}/resend-invitation/").json()["invitation_url"] is None

    def test_an_invitations_end_is_that_of_its_roles_and_its_link(self, cast):
        end = datetime.now(UTC) + timedelta(hours=1)
        invited = invite(cast, expires_at=end).json()
        assert Member.objects.get(pk=invited["id"]).role_assignments.get().expires_at == end
        assert fields_named(invite(cast, email="late@example.org", expires_at="2020-01-01T00:00Z")) == {"expires_at"}
        with time_machine.travel(end + timedelta(seconds=1)):
            assert accept(invited["invitation_url"])[1].status_code == 410

    def test_resending_is_no_way_into_the_invitees_teams(self, cast):
        invited = invite(cast, cast.owner, teams=[cast.team_a.pk]).json()
        assert api(cast.admin).post(f"members/{invited['id']}/resend-invitation/").json()["invitation_url"] is None

    def test_nor_into_their_shares(self, cast):
        invited = invite(cast).json()
        api(cast.responder).post(f"channels/{cast.resource().pk}/shares/", {"member": invited["id"], "level": "change"})
        assert api(cast.admin).post(f"members/{invited['id']}/resend-invitation/").json()["invitation_url"] is None

    def test_deactivating_an_invited_member_ends_the_link_and_a_plain_round_trip_does_not(self, cast):
        invited, client = invite(cast).json(), api(cast.admin)
        url = f"members/{invited['id']}/"
        assert client.put(url, invited).json()["status"] == "invited"
        assert client.patch(url, {"is_active": False}).json()["status"] == "deactivated"
        assert accept(invited["invitation_url"])[1].status_code == 410

    def test_a_link_dies_when_it_would_lead_whoever_saw_it_into_a_team(self, cast):
        invited = invite(cast).json()
        add_members(actor=cast.operator, members={cast.team_b: [invited["id"]]})
        assert accept(invited["invitation_url"])[1].status_code == 410

    def test_a_link_dies_with_the_access_of_whoever_saw_it(self, cast):
        url = invite(cast).json()["invitation_url"]
        deactivate(actor=cast.operator, member=cast.admin)
        assert accept(url)[1].status_code == 410


@time_machine.travel(datetime(2026, 6, 30, 23, 59, tzinfo=UTC))
def test_on_the_last_day_an_invitation_without_a_role_gets_viewer_and_a_sunset_header(cast):
    response = invite(cast, roles=[])
    assert (response.json()["roles"], response["Sunset"]) == ([cast.role("Viewer").pk], "Tue, 30 Jun 2026 23:59:59 GMT")
    assert "Sunset" not in invite(cast, email="other@example.org")


@time_machine.travel(datetime(2026, 7, 1, tzinfo=UTC))
def test_from_the_next_day_it_needs_a_role_unless_the_date_is_moved(cast, settings):
    assert refusal(invite(cast, roles=[])) == (400, "role_required")
    settings.ROLELESS_INVITES_UNTIL += timedelta(days=1)
    assert invite(cast, roles=[]).status_code == 201


def test_the_console_requires_a_role_and_offers_viewer_first(cast):
    browser = console(cast.admin)
    assert browser.get("/admin/accounts/member/add/").context["form"]["roles"].value() == [cast.role("Viewer").pk]
    assert "roles" in browser.post("/admin/accounts/member/add/", {"email": "new@example.org"}).context["form"].errors
