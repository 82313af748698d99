"""Nothing shows an object that the main list hides."""

import pytest

from accounts.actor import Actor
from resources.models import KINDS, Calendar, Channel, Integration, Mapping, Schedule, Template
from resources.services import update_resource
from tests.clients import admin_url, api, body, console, refusal, submit
from tests.rbac.test_routes import walk

SECRET = "Zanzibar"


@pytest.fixture
def hidden(cast):
    """One private resource of each kind, each of which a public one refers to."""
    things = {
        kind: cast.resource(kind, name=f"{SECRET} {name}", description=SECRET, is_private=True)
        for name, kind in KINDS.items()
    }
    things["runbook"] = cast.runbook(SECRET, description=SECRET, url=f"https://{SECRET}.example", is_private=True)
    update_resource(actor=Actor(cast.responder), resource=things[Template], email_body=SECRET, description=f"{SECRET}!")
    rule = {"template": things[Template], "calendar": things[Calendar], "steps": [{"schedules": [things[Schedule]]}]}
    things["channel"] = cast.resource(rules=[rule])
    things["integration"] = cast.resource(Integration, target_channel=things[Channel], mappings=[things[Mapping]])
    return things


def test_no_page_or_route_names_a_hidden_object(cast, hidden):
    browser, client = console(cast.admin), api(cast.admin)
    ids = {each.pk for each in (*hidden.values(), cast.responder, cast.team_a)}
    seen = 0
    for url, _route in walk():
        kind = next((name for name in KINDS if f"/{name}" in url), None)
        fitting = {each.pk for each in hidden.values() if each.kind == kind} or ids
        for each in {url.replace("/1/", f"/{pk}/", 1) for pk in fitting} if "schema" not in url else ():
            response = (client if url.startswith("/api/") else browser).get(
                each, {"term": "Zanz", "export": "csv"} if "pick" in url or "audit" in url else {}
            )
            assert SECRET not in body(response), each
            seen += response.status_code == 200
    assert seen > 80


def test_search_filters_and_counts_do_not_find_it(cast, hidden):
    browser, client = console(cast.admin), api(cast.admin)
    assert client.ids(f"channels/?search={SECRET}") == client.ids("channels/?is_private=true") == []
    assert client.ids(f"channels/?team={cast.team_a.pk}") == [hidden["channel"].pk]
    assert browser.get("/admin/resources/channel/").context["cl"].result_count == 1
    assert [viewable for _name, _url, viewable, _editable in browser.get("/").context["kinds"]] == [1, 0, 0, 0, 1, 0, 0]


def test_a_bulk_confirmation_does_not_name_it(cast, hidden):
    form = {"action": "delete_selected", "_selected_action": [hidden[Channel].pk]}
    browser = console(cast.admin)
    assert SECRET not in browser.post("/admin/resources/channel/", form).text
    assert SECRET not in browser.post("/admin/resources/channel/", {**form, "post": "yes"}, follow=True).text
    assert Channel.objects.filter(pk=hidden[Channel].pk).exists()


def test_a_new_reference_needs_view_and_a_private_target_reads_as_a_missing_one(cast, hidden):
    client = api(cast.outsider)
    private, missing = (
        client.post("integrations/", {"name": "X", "target_channel": pk}) for pk in (hidden[Channel].pk, 999_999)
    )
    assert private.status_code == 400
    assert private.json()["detail"] == missing.json()["detail"].replace("999999", str(hidden[Channel].pk))


def test_a_reference_left_as_it_was_never_blocks_a_save(cast, hidden):
    for name in ("integration", "channel"):
        api(cast.responder).post(f"{name}s/{hidden[name].pk}/shares/", {"member": cast.outsider.pk, "level": "change"})
        client, url = api(cast.outsider), f"{name}s/{hidden[name].pk}/"
        document = {**client.get(url).json(), "name": "Renamed"}
        assert client.put(url, document).json() == document
        assert submit(console(cast.outsider), admin_url(hidden[name]), name="Again").status_code == 302
        assert client.get(url).json() == {**document, "name": "Again"}


def test_a_kept_reference_cannot_be_copied_to_a_new_place(cast, hidden):
    url = f"channels/{hidden['channel'].pk}/"
    api(cast.responder).post(f"{url}shares/", {"member": cast.outsider.pk, "level": "change"})
    client, rule = api(cast.outsider), {"steps": [{"schedules": [hidden[Schedule].pk]}]}
    assert [client.patch(url, {"rules": rules}).status_code for rules in ([rule, rule], [rule])] == [400, 200]


def test_refusing_a_delete_names_visible_referrers_and_counts_the_rest(cast):
    template = cast.resource(Template, creator=cast.outsider, team=None)
    rules = [{"template": template, "steps": [{"members": [cast.viewer]}]}]
    visible = cast.resource(name="Open", rules=rules * 2)
    cast.resource(name=SECRET, is_private=True, rules=rules)
    response = api(cast.outsider).delete(f"templates/{template.pk}/")
    assert refusal(response) == (409, "in_use")
    assert (response.json()["referrers"], response.json()["hidden_referrers"]) == (
        [{"kind": "channel", "id": visible.pk, "name": "Open"}],
        1,
    )
    assert SECRET not in response.text


def test_one_kinds_route_does_not_serve_another_kind(cast):
    assert api(cast.holder("channels.read")).get(f"channels/{cast.resource(Schedule).pk}/").status_code == 404
