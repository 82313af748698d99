from datetime import UTC, datetime

import icalendar
import pytest
import time_machine
from django.test import Client

from members.services.departure import remove_member
from members.services.lifecycle import deactivate, reactivate
from resources.models import Schedule
from resources.schedules.models import CalendarFeed
from tests.cast import in_hours
from tests.clients import api, console, refusal


@pytest.fixture(autouse=True)
def rota(cast):
    """The viewer has every other week of one that they may view, and all of one that they may not."""
    with time_machine.travel(datetime(2027, 3, 3, tzinfo=UTC), tick=False):
        start = {"starts_at": datetime(2027, 3, 1, 9, tzinfo=UTC)}
        hidden = {"creator": cast.outsider, "team": cast.team_b, "is_private": True}
        cast.resource(Schedule, name="Secret", layers=[{**start, "members": [cast.viewer]}], **hidden)
        daily = {**start, "members": [cast.admin, cast.outsider], "rotation_unit": "day"}
        yield cast.resource(Schedule, name="Shop", layers=[{**start, "members": [cast.viewer, cast.responder]}, daily])


def test_my_shifts_are_whole_whoever_else_comes_and_goes(cast, rota):
    found = api(cast.viewer).get("me/shifts/").json()["results"]
    assert [(each["schedule"], each["start"][:13], each["end"][:13]) for each in found] == [
        (rota.pk, "2027-03-03T00", "2027-03-08T09"),
        (rota.pk, "2027-03-15T09", "2027-03-17T00"),
    ]
    page = console(cast.viewer).get("/my-shifts/").text
    assert ("Shop" in page, "Secret" in page) == (True, False)


def test_the_address_needs_no_header_and_shows_only_what_the_member_may_view(cast):
    url = api(cast.viewer).post("me/calendar-feed/").json()["url"]
    events = icalendar.Calendar.from_ical(Client().get(url).content).events
    assert {str(each["SUMMARY"]) for each in events} == {"On call: Shop"}
    assert (events[0].start.day, events[0].end.day, len({each["UID"] for each in events})) == (1, 8, len(events))
    assert CalendarFeed.objects.get().digest not in url
    cast.viewer.role_assignments.all().delete()
    assert icalendar.Calendar.from_ical(Client().get(url).content).events == []


def test_the_address_stops_when_it_is_replaced_or_revoked_and_with_its_member(cast):
    client, status = api(cast.viewer), lambda url: Client().get(url).status_code
    first, second = (client.post("me/calendar-feed/").json()["url"] for _ in range(2))
    assert (status(first), status(second)) == (404, 200)
    assert (client.delete("me/calendar-feed/").status_code, status(second)) == (204, 404)
    url = console(cast.viewer).post("/my-shifts/", {"create": ""}).context["url"]
    for change, expected in ((deactivate, 404), (reactivate, 200), (remove_member, 404)):
        change(actor=cast.operator, member=cast.viewer)
        assert status(url) == expected


def test_a_key_makes_no_address_that_is_wider_or_lives_longer_than_itself(cast):
    assert refusal(api(cast.viewer, permissions=[]).post("me/calendar-feed/")) == (403, "narrowed_key")
    assert refusal(api(cast.viewer, expires_at=in_hours(1)).post("me/calendar-feed/")) == (403, "escalation_refused")
