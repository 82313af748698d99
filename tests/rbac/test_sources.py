"""A source takes away only what it gave, in whatever order they gave it."""

import pytest
from django.test import Client

from audit.models import AuditEvent
from rbac.services.assignments import give_roles
from teams.models import Team
from teams.services import add_members
from tests.cast import after, in_hours
from tests.clients import api, body, run
from tests.protocols.test_scim import directory  # noqa: F401
from tests.sso.test_linking import arrive, provider  # noqa: F401

# ruff: noqa: F811


def access(member):
    held = member.role_assignments.effective()
    return sorted(each.role.name for each in held), sorted(team.name for team in Team.of(member))


def by_hand(cast, member):
    api(cast.owner).post(f"roles/{cast.role('Responder').pk}/give/", {"members": [member.pk]})
    add_members(actor=cast.operator, members={cast.team_b: [member]})


def by_import(cast, member):
    assert (
        api(cast.owner).upload("members/import/", f"email,roles,teams\n{member.email},Responder,Team B").status_code
        == 200
    )


def by_flashduty(cast, member):
    grant = {"member_id": member.pk, "role_ids": [cast.role("Responder").pk]}
    Client().post(f"/flashduty/member/role/grant?app_key={api(cast.owner).secret}", grant, "application/json")
    add_members(actor=cast.operator, members={cast.team_b: [member]})


@pytest.mark.parametrize("give", [by_hand, by_import, by_flashduty])
@pytest.mark.parametrize("is_first", [True, False])
def test_what_a_person_gave_survives_the_providers_taking_its_own(cast, provider, give, is_first):
    member = cast.member()
    steps = [lambda: give(cast, member), lambda: arrive(provider, member.email, groups=["ops"])]
    for step in steps if is_first else reversed(steps):
        step()
    assert access(member) == (["Responder"], ["Team A", "Team B"])
    assert api(cast.owner).get(f"members/{member.pk}/").json()["roles"] == [cast.role("Responder").pk]
    assert access(arrive(provider, member.email, groups=[])) == (["Responder"], ["Team B"])


def test_saving_a_document_or_our_own_export_makes_nothing_the_savers(cast, provider):
    member, client = arrive(provider, cast.member().email, groups=["ops"]), api(cast.owner)
    for url in (f"members/{member.pk}/", f"teams/{cast.team_b.pk}/"):
        assert client.put(url, client.get(url).json()).status_code == 200
    assert client.upload("members/import/", body(client.get("members/export/"))).status_code == 200
    assert access(arrive(provider, member.email, groups=[])) == ([], [])


def test_a_temporary_role_keeps_its_own_end_beside_the_providers(cast, provider):
    member, role = cast.member(), cast.role("Responder")
    give_roles(actor=cast.operator, roles={member: [role]}, expires_at=in_hours(1))
    arrive(provider, member.email, groups=["ops"])
    [shown] = api(cast.owner).get(f"roles/{role.pk}/members/").json()["results"]
    assert (shown["source"], shown["expires_at"]) == ("sso", None)
    assert (
        AuditEvent.objects.filter(action="member.give_roles").latest("pk").changes["sources"]["after"][1]
        == "Responder (sso)"
    )
    assert access(arrive(provider, member.email, groups=[]))[0] == ["Responder"]
    with after(2):
        assert access(member)[0] == []


def test_a_person_takes_away_whatever_gave_it(cast, provider):
    member, client = arrive(provider, cast.member().email, groups=["ops"]), api(cast.owner)
    by_hand(cast, member)
    client.patch(f"members/{member.pk}/", {"roles": []})
    client.patch(f"teams/{cast.team_b.pk}/", {"members": []})
    assert access(member) == ([], ["Team A"])


def test_an_earlier_end_by_hand_shortens_what_was_approved(cast):
    role, client = cast.role("Responder"), api(cast.admin)
    asked = api(cast.viewer).post("access-requests/", {"role": role.pk, "reason": "Please"}).json()
    client.post(f"access-requests/{asked['id']}/approve/")
    [shown] = client.get(f"roles/{role.pk}/members/").json()["results"]
    assert (shown["source"], shown["given_by"]) == ("request", cast.admin.pk)
    client.post(f"roles/{role.pk}/give/", {"members": [cast.viewer.pk], "expires_at": in_hours(1)})
    with after(2):
        assert access(cast.viewer)[0] == ["Viewer"]


def test_a_directory_sees_and_takes_only_the_seats_that_it_gave(cast, directory):
    theirs, both, ours = (cast.member().pk for _ in range(3))
    team = Team.objects.get(pk=directory.group("Pushed", theirs, both).json()["id"])
    add_members(actor=cast.operator, members={team: [both, ours]})
    assert [each["value"] for each in directory.read(f"Groups/{team.pk}")["members"]] == [str(theirs), str(both)]
    for pk in (theirs, both, ours):
        removal = {"op": "remove", "path": f'members[value eq "{pk}"]'}
        assert directory.change(f"Groups/{team.pk}", removal).status_code == 204
    assert team.member_ids == [both, ours]


def test_lowering_a_brief_share_leaves_the_lasting_one(cast):
    client, url = api(cast.responder), f"channels/{cast.resource(is_private=True).pk}/"
    lasting = client.post(f"{url}shares/", {"member": cast.outsider.pk, "level": "view"}).json()
    brief = client.post(f"{url}shares/", {"member": cast.outsider.pk, "level": "change", "expires_at": in_hours(1)})
    assert client.patch(f"{url}shares/{brief.json()['id']}/", {"level": "view"}).json() == lasting
    assert client.get(f"{url}shares/").json()["results"] == [lasting]
    with after(2):
        assert api(cast.outsider).get(url).json()["allowed_actions"] == ["view"]


def test_a_share_from_two_sources_lasts_as_long_as_the_longer(cast):
    channel, client = cast.resource(), api(cast.responder)
    client.post(
        f"channels/{channel.pk}/shares/", {"member": cast.outsider.pk, "level": "change", "expires_at": in_hours(1)}
    )
    asked = api(cast.outsider).post(
        "access-requests/", {"resource": channel.pk, "reason": "Please", "duration_hours": 3}
    )
    client.post(f"access-requests/{asked.json()['id']}/approve/")
    assert run("check_grants")["repaired"] == []
    for hours, status in ((2, 200), (4, 403)):
        with after(hours):
            assert api(cast.outsider).patch(f"channels/{channel.pk}/", {"name": "Mine"}).status_code == status


def test_changing_one_share_shortens_no_other_and_stopping_it_stops_both(cast):
    channel, client = cast.resource(), api(cast.responder)
    url = f"channels/{channel.pk}/"
    asked = api(cast.outsider).post(
        "access-requests/", {"resource": channel.pk, "reason": "Please", "duration_hours": 1}
    )
    client.post(f"access-requests/{asked.json()['id']}/approve/")
    [brief] = client.ids(f"{url}shares/")
    lasting = client.post(f"{url}shares/", {"member": cast.outsider.pk, "level": "change"}).json()
    assert client.patch(f"{url}shares/{brief}/", {"expires_at": in_hours(2)}).json()["id"] == brief
    assert client.get(f"{url}shares/{lasting['id']}/").json() == lasting
    client.delete(f"{url}shares/{lasting['id']}/")
    assert api(cast.outsider).get(url).json()["allowed_actions"] == ["view"]


def test_neither_a_sign_in_nor_an_import_undoes_an_end_set_by_hand(cast, provider):
    member, end = arrive(provider, cast.member().email, groups=["ops"]), in_hours(1)
    give_roles(actor=cast.operator, roles={member: [cast.role("Responder")]}, expires_at=end)
    arrive(provider, member.email, groups=["ops"])
    by_import(cast, member)
    assert member.role_assignments.effective().get().expires_at == end
