"""Requests in the shapes that Entra ID, Okta and OneLogin give them."""

import pytest

from accounts.models import Member
from tests.protocols.test_scim import ENTERPRISE, GROUP, USER

OFF = {"op": "Replace", "path": "active", "value": "False"}
WORK = 'emails[type eq "work"].value'


@pytest.fixture
def kim(directory):
    made = directory.user("k1@example.net", emails=[{"type": "work", "primary": True, "value": "kim@example.org"}])
    return f"Users/{made.json()['id']}"


def member_at(url):
    return Member.objects.get(pk=url.partition("/")[2])


@pytest.mark.parametrize(
    ("operation", "manager"),
    [
        ({"op": "Add", "path": f"{ENTERPRISE}:manager", "value": "7"}, {"value": "7"}),
        ({"op": "Replace", "path": f"{ENTERPRISE}:manager", "value": {"value": "7"}}, {"value": "7"}),
        ({"op": "Add", "path": "manager", "value": [{"$ref": None, "value": "7"}]}, {"value": "7"}),
        ({"op": "replace", "value": {f"{ENTERPRISE}:manager": "7"}}, {"value": "7"}),
        ({"op": "replace", "value": {ENTERPRISE: {"manager": "7"}}}, {"value": "7"}),
        ({"op": "Replace", "path": f"{ENTERPRISE}:manager", "value": ""}, None),
        ({"op": "add", "path": ENTERPRISE, "value": {"manager": "7"}}, {"value": "7"}),
        ({"op": "remove", "path": 'manager[value eq "7"]'}, None),
        ({"op": "Remove", "path": WORK}, None),
        ({"op": "Remove", "path": WORK, "value": "kim@example.org"}, None),
        ({"op": "Replace", "path": WORK, "value": ""}, None),
        ({"op": "remove", "path": "emails"}, None),
        ({"op": "replace", "value": {"emails": []}}, None),
    ],
)
def test_a_deactivation_goes_with_the_rest_and_the_result_puts_back(directory, kim, operation, manager):
    directory.change(kim, operation)
    response = directory.change(kim, operation, OFF)
    assert (response.status_code, response.json()["active"]) == (200, False)
    assert (member_at(kim).email, member_at(kim).status) == ("kim@example.org", "deactivated")
    assert response.json().get(ENTERPRISE, {}).get("manager") == manager
    again = directory.send("PUT", kim, {**response.json(), "title": "Left"})
    assert (again.status_code, again.json().get(ENTERPRISE, {}).get("manager")) == (200, manager)


@pytest.mark.parametrize(
    "operation",
    [
        {"op": "Replace", "path": "displayName", "value": "x" * 999},
        {"op": "Replace", "path": "displayName", "value": "\0"},
        {"op": "Replace", "path": WORK, "value": "owner@example.org"},
        {"op": "Replace", "path": "[[", "value": 1},
        {"op": "Explode"},
        "nonsense",
    ],
)
def test_a_deactivation_outlives_the_failure_of_its_request(cast, directory, kim, operation):
    assert (directory.change(kim, operation).status_code >= 400, member_at(kim).status) == (True, "active")
    response = directory.change(kim, operation, OFF)
    assert ("deactivated all the same" in response.json()["detail"], member_at(kim).status) == (True, "deactivated")


def test_so_does_one_in_a_put(directory, kim):
    assert directory.send("PUT", kim, {"schemas": [USER], "active": False, "emails": 3}).status_code == 400
    assert member_at(kim).status == "deactivated"


def test_an_address_that_is_removed_and_added_is_replaced(directory, kim):
    directory.change(kim, {"op": "Remove", "path": WORK}, {"op": "Add", "path": WORK, "value": "lee@example.org"})
    assert member_at(kim).email == "lee@example.org"


@pytest.mark.parametrize("by_put", [False, True])
@pytest.mark.parametrize(("emails", "expected"), [([{"value": "kim@example.org"}], "kim"), ([], "lee")])
def test_a_new_user_name_is_the_address_only_if_none_was_sent(directory, emails, expected, by_put):
    url = "Users/" + directory.user("kim@example.org", emails=emails).json()["id"]
    if by_put:
        response = directory.send("PUT", url, {"schemas": [USER], "userName": "lee@example.org"})
    else:
        response = directory.change(url, {"op": "Replace", "path": "userName", "value": "lee@example.org"})
    assert (response.json()["userName"], member_at(url).email) == ("lee@example.org", f"{expected}@example.org")


def test_a_member_whom_scim_did_not_make_has_name_parts_and_puts_back(cast, directory):
    url = f"Users/{cast.member(name='Ada van Quill').pk}"
    assert directory.read(url)["name"] == {"givenName": "Ada", "familyName": "van Quill"}
    assert directory.send("PUT", url, {**directory.read(url), "title": "SRE"}).json()["displayName"] == "Ada van Quill"


@pytest.mark.parametrize(
    "shape",
    [
        lambda pk: {"value": str(pk)},
        lambda pk: {"value": pk, "$ref": None},
        lambda pk: [{"$ref": f"Users/{pk}"}],
        lambda pk: {"members": [{"value": pk}]},
        str,
    ],
)
def test_one_member_need_not_be_in_a_list(cast, directory, shape):
    url = "Groups/" + directory.group("Night", cast.viewer.pk, cast.admin.pk).json()["id"]
    directory.change(url, {"op": "Remove", "path": "members", "value": shape(cast.viewer.pk)})
    directory.change(url, {"op": "Add", "path": "members", "value": shape(cast.responder.pk)})
    directory.change(url, {"op": "Remove", "path": "members", "value": []})
    assert cast.account.teams.get(name="Night").member_ids == sorted([cast.admin.pk, cast.responder.pk])


def test_a_deleted_user_in_a_list_is_left_out(cast, directory, kim):
    gone, url = member_at(kim).pk, "Groups/" + directory.group("Night", cast.viewer.pk).json()["id"]
    directory.delete(f"/scim/v2/{kim}")
    members = [{"value": str(pk)} for pk in (gone, cast.admin.pk)]
    assert directory.change(url, {"op": "replace", "path": "members", "value": members}).status_code == 204
    assert cast.account.teams.get(name="Night").member_ids == [cast.admin.pk]


def test_onelogins_first_version_of_scim(cast, directory):
    core, enterprise = "urn:scim:schemas:core:1.0", "urn:scim:schemas:extension:enterprise:1.0"
    user = {
        "schemas": [core, enterprise],
        "userName": "kim",
        "emails": {"value": "kim@example.org", "primary": True},
        enterprise: {"department": "Ops", "manager": {"managerId": "", "displayName": ""}},
    }
    made = directory.send("POST", "Users", user).json()
    assert (made["emails"][0]["value"], made[ENTERPRISE]) == ("kim@example.org", {"department": "Ops"})
    group = {"schemas": [core], "displayName": "Night", "members": [{"value": made["id"]}]}
    url = "Groups/" + directory.send("POST", "Groups", group).json()["id"]
    members = [{"value": made["id"], "operation": "delete"}, {"value": str(cast.viewer.pk)}]
    directory.send("PATCH", url, {"schemas": [core], "members": members})
    assert cast.account.teams.get(name="Night").member_ids == [cast.viewer.pk]
    assert (
        directory.send("PATCH", f"Users/{made['id']}", {"schemas": [core], "active": False}).json()["active"] is False
    )


def test_a_nested_group_seats_nobody_who_has_its_id(cast, directory):
    nested = {"value": str(cast.owner.pk), "type": "Group"}
    url = "Groups/" + directory.send("POST", "Groups", {"displayName": "Night", "members": [nested]}).json()["id"]
    directory.change(url, {"op": "add", "path": f"{GROUP}:members", "value": [nested, {"value": str(cast.viewer.pk)}]})
    assert cast.account.teams.get(name="Night").member_ids == [cast.viewer.pk]
    assert directory.change(url, {"op": "remove", "path": "members", "value": [{"display": "Vi"}]}).status_code == 400


def test_a_work_address_is_swapped_for_another_in_a_list(directory, kim):
    added = {"op": "add", "path": "emails", "value": [{"type": "work", "value": "lee@example.org"}]}
    directory.change(kim, {"op": "remove", "path": 'emails[type eq "work"]'}, added)
    assert member_at(kim).email == "lee@example.org"


def test_one_operation_need_not_be_in_a_list(directory, kim):
    assert directory.send("PATCH", kim, {"Operations": OFF}).json()["active"] is False
