from accounts.actor import Actor
from teams.services import leave_team
from tests.clients import admin_url, api, console, fields_named, refusal, submit


def test_the_creator_is_an_insider_but_not_a_member(cast):
    client = api(cast.responder)
    team = client.post("teams/", {"name": "New"}).json()
    assert (team["members"], team["creator"]) == ([], cast.responder.pk)
    assert client.patch(f"teams/{team['id']}/", {"members": [cast.viewer.pk]}).json()["members"] == [cast.viewer.pk]


def test_creating_a_team_does_not_open_its_resources_to_its_creator(cast):
    team = api(cast.outsider).post("teams/", {"name": "New", "members": [cast.responder.pk]}).json()
    channel = cast.resource(team=team["id"], is_private=True)
    assert refusal(api(cast.outsider).get(f"channels/{channel.pk}/")) == (404, "not_found")


def test_changing_a_team_takes_both_keys(cast):
    url, join = f"teams/{cast.team_a.pk}/", {"members": [cast.admin.pk]}
    assert refusal(api(cast.admin).patch(url, join)) == (403, "data_permission_required")
    assert refusal(api(cast.viewer).patch(url, join)) == (403, "functional_permission_required")
    assert refusal(api(cast.stranger).patch(url, join)) == (404, "not_found")
    assert api(cast.nobody).get(url).json()["allowed_actions"] == ["view"]
    assert api(cast.responder).patch(url, {"name": "Renamed"}).json()["allowed_actions"] == ["view", "change", "delete"]


def test_an_invitation_is_no_way_into_someone_elses_team(cast):
    response = api(cast.admin).post(
        "members/", {"email": "twin@example.org", "roles": [cast.role("Viewer").pk], "teams": [cast.team_a.pk]}
    )
    assert refusal(response) == (403, "data_permission_required")
    assert api(cast.admin).ids("members/?search=twin") == []


def test_a_member_leaves_with_no_permission_and_loses_access_at_once(cast):
    channel, client = cast.resource(is_private=True), api(cast.viewer)
    assert client.post(f"teams/{cast.team_a.pk}/leave/").status_code == 204
    assert client.get(f"channels/{channel.pk}/").status_code == 404
    assert refusal(client.post(f"teams/{cast.team_a.pk}/leave/")) == (409, "not_a_member")


def test_a_team_with_resources_is_not_deleted_until_they_are_moved(cast):
    channel, client = cast.resource(is_private=True), api(cast.responder)
    assert refusal(client.delete(f"teams/{cast.team_a.pk}/")) == (409, "in_use")
    assert "still in use" in console(cast.responder).post(admin_url(cast.team_a, "delete")).text
    client.patch(f"channels/{channel.pk}/", {"team": None})
    assert client.delete(f"teams/{cast.team_a.pk}/").status_code == 204
    assert (client.ids("channels/"), api(cast.admin).ids("channels/")) == ([channel.pk], [])


def test_names_are_unique_within_an_account_only(cast):
    assert fields_named(api(cast.responder).post("teams/", {"name": "team a"})) == {"name"}
    assert api(cast.stranger).post("teams/", {"name": "Team A"}).status_code == 201


def test_an_insider_hands_the_creators_place_to_another_insider(cast):
    channel, client = cast.resource(is_private=True), api(cast.member("Responder", teams=[cast.team_a]))
    leave_team(actor=Actor(cast.responder), team=cast.team_a)
    assert api(cast.responder).ids("channels/?can=change") == [channel.pk]
    assert fields_named(client.post(f"channels/{channel.pk}/hand-over/", {"creator": cast.outsider.pk})) == {"creator"}
    assert (
        client.post(f"channels/{channel.pk}/hand-over/", {"creator": cast.viewer.pk}).json()["creator"]
        == cast.viewer.pk
    )
    assert api(cast.responder).ids("channels/") == []


def test_the_admin_adds_and_edits_a_team(cast):
    browser = console(cast.responder)
    url = submit(browser, "/admin/teams/team/add/", name="Night", members=[cast.viewer.pk]).url + "change/"
    submit(browser, url, members=[cast.nobody.pk])
    assert cast.account.teams.get(name="Night").member_ids == [cast.nobody.pk]
