from teams.models import Team
from tests.clients import admin_url, api, console, refusal, submit


def link(member, team, name):
    return api(member).put(f"teams/{team.pk}/scim-group/", {"display_name": name})


def members_of(team):
    return set(Team.objects.get(pk=team.pk).member_ids)


def found(directory, name):
    return [each["id"] for each in directory.read("Groups", filter=f'displayName eq "{name}"').get("Resources", [])]


def test_a_team_that_was_there_first_is_adopted_once_an_insider_links_it(cast, directory):
    team, newcomer = Team.of(cast.responder).get(), cast.outsider
    own = members_of(team)
    assert "can link it" in directory.group(team.name, newcomer.pk).json()["detail"]
    assert link(cast.outsider, team, team.name).status_code == 403
    assert link(cast.responder, team, team.name).json()["is_awaited"]
    [pk] = found(directory, team.name)
    assert (directory.group(team.name, newcomer.pk).json()["id"], members_of(team)) == (pk, own | {newcomer.pk})
    assert directory.group(team.name).status_code == 409
    assert directory.delete(f"/scim/v2/Groups/{pk}").status_code == 204
    assert (members_of(team), found(directory, team.name)) == (own, [])


def test_a_pushed_group_moves_to_the_team_with_its_id_and_members(cast, directory):
    team, newcomer = Team.of(cast.responder).get(), cast.outsider
    own, pk = members_of(team), directory.group("okta-core", newcomer.pk).json()["id"]
    made = Team.objects.get(pk=pk)
    assert link(cast.responder, team, "okta-core").status_code == 403  # it would empty a team that is not theirs
    assert link(cast.owner, team, "OKTA-core").json()["id"] == pk
    assert (members_of(team), members_of(made)) == (own | {newcomer.pk}, set())
    directory.change(
        f"Groups/{pk}", {"op": "remove", "path": "members"}, {"op": "replace", "value": {"displayName": "x"}}
    )
    assert (members_of(team), Team.objects.get(pk=team.pk).name) == (own, team.name)
    assert link(cast.owner, made, "other").json()["id"] != pk
    assert refusal(link(cast.owner, team, "third")) == (409, "already_linked")


def test_a_local_rename_neither_hides_a_team_nor_is_undone(cast, directory):
    pk = directory.group("Night").json()["id"]
    api(cast.owner).patch(f"teams/{pk}/", {"name": "Late"})
    assert found(directory, "night") == [pk]
    directory.change(f"Groups/{pk}", {"op": "add", "path": "members", "value": [{"value": str(cast.viewer.pk)}]})
    assert (Team.objects.get(pk=pk).name, directory.group("Night").status_code) == ("Late", 409)


def test_the_console_links_and_unlinks(cast, directory):
    browser, team, newcomer = console(cast.responder), cast.team_a, cast.outsider
    assert admin_url(team, "directory") in browser.get(admin_url(team, "change")).text
    submit(browser, admin_url(team, "directory"), display_name="Core")
    directory.group("Core", newcomer.pk)
    assert "changes the access of 1 member" in browser.get(admin_url(team, "unlink")).text
    assert console(cast.viewer).post(admin_url(team, "unlink")).status_code == 403
    browser.post(admin_url(team, "unlink"))
    assert (newcomer.pk in members_of(team), found(directory, "Core")) == (False, [])
