"""What a leaver leaves behind: the same warning by every way out, and findings afterwards."""

from datetime import UTC, datetime

import pytest
import time_machine

from accounts.actor import Actor
from members.services.keys import create_key
from resources.models import Schedule
from tests.cast import in_hours
from tests.clients import admin_url, api, console

MEMBERS = "/admin/accounts/member/"


@pytest.fixture
def leaver(cast):
    return cast.member("Admin", email="lee@example.org", name="Lee")


@pytest.fixture
def channel(cast, leaver):
    """Its first step reaches the leaver alone, its second through a schedule, and its third a colleague too."""
    layer = {"members": [leaver], "starts_at": in_hours(-1)}
    schedule = cast.resource(Schedule, name="Nights", layers=[layer])
    steps = [{"members": [leaver]}, {"schedules": [schedule]}, {"members": [leaver, cast.viewer]}]
    cast.resource(name="Zanzibar", is_private=True, rules=[{"steps": steps[:1]}])
    for name, purpose in (("Laptop", "api"), ("Gateway", "decisions")):
        create_key(actor=Actor(leaver), name=name, purpose=purpose)
    return cast.resource(
        name="Checkout", rules=[{"name": "Page", "severities": ["info"], "steps": steps[:2]}, {"steps": steps[2:]}]
    )


@time_machine.travel(datetime(2030, 1, 1, tzinfo=UTC), tick=False)
def test_the_preview_has_steps_and_keys_and_is_in_each_dry_run(cast, leaver, channel):
    client, url = api(cast.admin), f"members/{leaver.pk}/"
    found = client.get(f"{url}departure/").json()
    [shown] = found["channels"]
    assert (shown["id"], [step["reaches_nobody"] for step in shown["steps"]]) == (channel.pk, [True, True, False])
    assert [(key["name"], key["purpose"]) for key in found["keys"]] == [("Laptop", "api"), ("Gateway", "decisions")]
    assert found["hidden_channels"] == 1
    assert client.delete(f"{url}?dry_run=true").json()["departure"] == found
    assert client.patch(f"{url}?dry_run=true", {"is_active": False}).json()["departure"] == found


def test_every_way_out_in_the_console_has_the_same_warnings(cast, leaver, channel):
    browser = console(cast.admin)
    pages = [browser.get(admin_url(leaver, page)) for page in ("deactivate", "delete")]
    for action in ("deactivate_selected", "delete_selected"):
        pages.append(browser.post(MEMBERS, {"action": action, "_selected_action": [leaver.pk]}))
    for page in pages:
        assert [each for each in ("Nights", "Checkout", "Laptop", "Gateway", "Zanzibar") if each not in page.text] == [
            "Zanzibar"
        ]
        assert page.text.count("It would reach nobody") == 2


def test_two_who_go_together_do_not_cover_for_each_other(cast, leaver, channel):
    both = {"action": "delete_selected", "_selected_action": [leaver.pk, cast.viewer.pk]}
    browser = console(cast.admin)
    assert browser.post(MEMBERS, both).text.count("It would reach nobody") == 4
    browser.post(MEMBERS, {**both, "post": "yes"})
    assert not {leaver.pk, cast.viewer.pk} & set(api(cast.admin).ids("members/"))


def test_afterwards_the_dry_run_the_findings_and_the_rules_say_so(cast, leaver, channel):
    client = api(cast.admin)

    def found(slug):
        return [(each["name"], each["detail"]) for each in client.get(f"findings/{slug}/").json()["results"]]

    assert found("steps-reaching-nobody") == found("schedules-with-holes") == []
    client.delete(f"members/{leaver.pk}/")
    outcomes = [client.post(f"channels/{channel.pk}/dry-run/", {"severity": each}) for each in ("info", "critical")]
    assert [each.json()["outcome"] for each in outcomes] == ["nobody", "notified"]
    assert found("steps-reaching-nobody") == [("Checkout", "Step 1 of “Page”"), ("Checkout", "Step 2 of “Page”")]
    assert found("schedules-with-holes") == [("Nights", "Not active: Lee (removed)")]
    page = console(cast.admin).get(admin_url(channel, "rules")).text
    assert ("Lee (removed)" in page, "cannot see" in page) == (True, False)


def test_a_schedule_whose_layers_run_out_has_a_hole(cast):
    for name, end in (("Ending", in_hours(24)), ("Going on", in_hours(1000))):
        cast.resource(
            Schedule, name=name, layers=[{"members": [cast.viewer], "starts_at": in_hours(-1), "ends_at": end}]
        )
    assert [each["name"] for each in api(cast.admin).get("findings/schedules-with-holes/").json()["results"]] == [
        "Ending"
    ]
