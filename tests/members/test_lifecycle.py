import pytest
from django.core.management import CommandError

from accounts.models import Member
from members.services.accounts import update_account
from resources.models import Channel
from tests.cast import PASSWORD, with_password
from tests.clients import admin_url, api, console, fields_named, last_event, refusal, run, submit


def test_deactivation_stops_sessions_and_keys_at_once_and_only_keys_come_back(cast):
    browser, idle, client, url = (
        console(cast.viewer),
        console(cast.viewer),
        api(cast.viewer),
        f"members/{cast.viewer.pk}/",
    )
    assert api(cast.admin).patch(url, {"is_active": False}).json()["status"] == "deactivated"
    assert (browser.get("/").status_code, client.get("me/").status_code) == (302, 401)
    api(cast.admin).patch(url, {"is_active": True})
    assert (idle.get("/").status_code, client.get("me/").json()["teams"]) == (302, [cast.team_a.pk])


def test_removal_keeps_what_the_member_created_and_frees_the_address(cast):
    channel, client, admin = cast.resource(is_private=True), api(cast.responder), api(cast.admin)
    assert admin.delete(f"members/{cast.responder.pk}/").status_code == 204
    assert (client.get("me/").status_code, admin.get(f"members/{cast.responder.pk}/").status_code) == (401, 404)
    assert (Channel.objects.get().creator, cast.team_a.member_ids) == (cast.responder, [])
    again = admin.post("members/", {"email": cast.responder.email, "roles": [cast.role("Responder").pk]}).json()
    admin.patch(f"members/{again['id']}/", {"is_active": True})
    assert api(Member.objects.get(pk=again["id"])).get(f"channels/{channel.pk}/").status_code == 404


def test_the_owner_cannot_be_removed_deactivated_or_demoted(cast):
    url = f"members/{cast.owner.pk}/"
    for client in (api(cast.admin), api(cast.owner)):
        for response in (client.delete(url), client.patch(url, {"is_active": False}), client.patch(url, {"roles": []})):
            assert refusal(response) == (409, "owner_protected")


def test_before_removal_it_shows_what_is_left_behind_and_counts_what_is_hidden(cast):
    public = cast.resource(name="Open")
    cast.resource(name="Closed", is_private=True)
    found = api(cast.admin).get(f"members/{cast.responder.pk}/departure/").json()
    assert (found["resources"], found["hidden_resources"]) == (
        [{"kind": "channel", "id": public.pk, "name": "Open"}],
        1,
    )
    assert [team["name"] for team in found["teams_left_empty"]] == ["Team A"]
    page = console(cast.admin).get(admin_url(cast.responder, "delete")).text
    assert ("Open" in page, "Closed" in page) == (True, False)


def test_the_owner_names_a_successor_for_everything(cast):
    cast.resource(is_private=True, team=None)
    submit(console(cast.owner), admin_url(cast.responder, "delete"), successor=cast.outsider.pk)
    assert (Channel.objects.get().creator, cast.team_a.member_ids) == (cast.outsider, [cast.outsider.pk])


def test_removing_a_member_is_no_way_into_their_private_resources(cast):
    cast.resource(is_private=True)
    client = api(cast.admin)
    assert client.delete(f"members/{cast.responder.pk}/?successor={cast.admin.pk}").status_code == 204
    assert (client.ids("channels/"), cast.team_a.member_ids) == ([], [])


def test_a_successor_who_is_already_an_insider_takes_the_creators_place(cast):
    cast.resource(is_private=True)
    api(cast.admin).delete(f"members/{cast.responder.pk}/?successor={cast.viewer.pk}")
    assert Channel.objects.get().creator == cast.viewer


def test_only_the_owner_transfers_ownership_and_with_their_password(cast):
    url, body = "account/transfer-ownership/", {"member": cast.viewer.pk, "password": PASSWORD}
    owner = api(with_password(cast.owner))
    assert refusal(api(with_password(cast.admin)).post(url, body)) == (403, "owner_required")
    assert refusal(api(cast.owner, permissions=["members.manage"]).post(url, body)) == (403, "escalation_refused")
    assert fields_named(owner.post(url, {**body, "password": "wrong"})) == {"password"}
    assert submit(console(cast.owner), "/account/transfer/", **body).status_code == 302
    assert (cast.account.owner, owner.get("me/").json()["is_owner"]) == (cast.viewer, False)


def test_guessing_the_owners_password_through_a_key_is_rate_limited(cast):
    client, body = api(with_password(cast.owner)), {"member": cast.viewer.pk, "password": "wrong"}
    assert [client.post("account/transfer-ownership/", body).status_code for _ in range(11)] == [400] * 10 + [429]


def test_an_operator_transfers_ownership_at_the_shell(cast):
    assert run("transfer_ownership", cast.viewer.email.upper())["owner_id"] == cast.account.owner.pk == cast.viewer.pk
    assert (last_event().actor_label, last_event().actor_id) == ("operator", None)
    with pytest.raises(CommandError, match="no member"):
        run("transfer_ownership", "missing@example.org")


def test_an_admin_cannot_change_another_members_address(cast):
    assert fields_named(api(cast.admin).patch(f"members/{cast.viewer.pk}/", {"email": "mine@example.org"})) == {"email"}


def test_times_show_in_the_members_zone(cast):
    browser = console(cast.responder)
    submit(browser, "/profile/", time_zone="Asia/Tokyo")
    assert "JST" in browser.get("/audit/").text
    assert browser.get("/api/v1/audit-events/").json()["results"][0]["time"].endswith("Z")


def test_status_can_be_set_as_is_active_can(cast):
    client, url = api(cast.admin), f"members/{cast.viewer.pk}/"
    assert client.patch(url, {"status": "deactivated"}).json()["status"] == "deactivated"
    assert client.patch(url, {"status": "active"}).json()["is_active"]
    assert not client.put(url, {**client.get(url).json(), "status": "deactivated"}).json()["is_active"]
    assert client.put(url, {**client.get(url).json(), "is_active": True}).json()["status"] == "active"
    leaver = {**client.get(url).json(), "is_active": False, "teams": []}
    assert [client.put(url, leaver).json()["status"] for _again in range(2)] == ["deactivated"] * 2
    for status in ("removed", "invited", "asleep"):
        assert fields_named(client.patch(url, {"status": status})) == {"status"}


def test_a_field_that_is_set_elsewhere_is_refused_and_not_ignored(cast):
    client, member = api(cast.owner), f"members/{cast.viewer.pk}/"
    for url, field, value in (
        (member, "teams", []),
        (member, "is_owner", True),
        (f"channels/{cast.resource().pk}/", "creator", cast.viewer.pk),
    ):
        assert fields_named(client.patch(url, {field: value})) == {field}


def test_a_put_keeps_every_field_that_it_leaves_out(cast):
    for url in (f"teams/{cast.team_a.pk}/", f"channels/{cast.resource().pk}/"):
        before = api(cast.owner).get(url).json()
        assert api(cast.owner).put(url, {"description": "New"}).json() == {**before, "description": "New"}


def test_a_read_only_external_member_can_still_be_deactivated(cast):
    update_account(actor=cast.operator, account=cast.account, locks_external_members=True)
    leavers, client = [cast.member("Viewer") for _ in range(2)], api(cast.admin)
    Member.objects.filter(pk__in=[each.pk for each in leavers]).update(is_external=True)
    url, page = f"members/{leavers[0].pk}/", admin_url(leavers[1], "deactivate")
    for more in ({"name": "New"}, {"time_zone": "Asia/Tokyo"}, {"roles": []}):
        assert refusal(client.patch(url, {"is_active": False, **more})) == (409, "externally_managed")
    assert client.patch(url, {"is_active": False}).json()["status"] == "deactivated"
    browser = console(cast.admin)
    assert f'href="{page}"' in browser.get(admin_url(leavers[1])).text
    assert [browser.get(page).status_code, browser.post(page).status_code] == [200, 302]
    assert not Member.objects.active().filter(is_external=True).exists()
