import io
from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import pytest
import time_machine

from resources.calendars.ics import read_days
from resources.models import Calendar
from tests.clients import admin_url, api, console, fields_named, last_event, refusal, submit, upload


def ics(*events):
    lines = ["BEGIN:VCALENDAR", "VERSION:2.0"]
    for number, event in enumerate(events):
        lines += ["BEGIN:VEVENT", f"UID:{number}", *event.split("|"), "END:VEVENT"]
    return "\r\n".join([*lines, "END:VCALENDAR", ""])


def days_of(calendar):
    return {str(each.date): each.note for each in Calendar.objects.get(pk=calendar.pk).exceptions.all()}


@pytest.mark.parametrize(
    ("country", "date", "is_working_day", "reason"),
    [
        ("", "2025-12-25", True, "Thursday is a working weekday"),
        ("", "2025-12-27", False, "Saturday is not a working weekday"),
        ("de", "2025-12-25", False, "Public holiday: Christmas Day"),
        ("CN", "2025-01-26", True, "Official working day, in exchange for a holiday"),
        ("DE", "2025-10-03", True, "Exception: Release day"),
    ],
)
def test_a_day_says_why(cast, country, date, is_working_day, reason):
    client, exception = api(cast.responder), {"date": "2025-10-03", "is_working_day": True, "note": "Release day"}
    pk = client.post("calendars/", {"name": "C", "country": country, "exceptions": [exception]}).json()["id"]
    day = client.get(f"calendars/{pk}/day/?date={date}").json()
    assert (day["is_working_day"], day["reason"]) == (is_working_day, reason)


@time_machine.travel(datetime(2027, 1, 1, 20, tzinfo=UTC))
def test_today_is_in_the_calendars_zone(cast):
    calendar = cast.resource(Calendar, time_zone="Asia/Tokyo")
    assert api(cast.viewer).get(f"calendars/{calendar.pk}/day/").json()["date"] == "2027-01-02"


@pytest.mark.parametrize(
    "change", [{"country": "XX"}, {"working_weekdays": [1, 1]}, {"exceptions": [{"date": "2027-01-01"}] * 2}]
)
def test_invalid_content_is_named(cast, change):
    assert fields_named(api(cast.responder).post("calendars/", {"name": "C", **change})) == set(change)


def test_a_calendar_added_in_the_console_works_monday_to_friday(cast):
    submit(console(cast.responder), "/admin/resources/calendar/add/", name="Plain")
    assert Calendar.objects.get().working_weekdays == [1, 2, 3, 4, 5]


def test_a_click_toggles_a_day_and_a_second_one_leaves_no_exception(cast):
    calendar, browser = cast.resource(Calendar), console(cast.responder)
    browser.post(admin_url(calendar, "month"), {"date": "2027-01-04"})
    assert last_event().changes == {
        "exceptions": {"before": [], "after": [{"date": "2027-01-04", "is_working_day": False, "note": ""}]}
    }
    browser.post(admin_url(calendar, "month"), {"date": "2027-01-04", "is_working_day": "on"})
    assert days_of(calendar) == {}
    assert console(cast.viewer).post(admin_url(calendar, "month"), {"date": "2027-01-04"}).status_code == 403


@time_machine.travel(datetime(2027, 6, 1, tzinfo=UTC))
def test_an_ics_file_becomes_exceptions(cast):
    calendar = cast.resource(Calendar, time_zone="Asia/Tokyo")
    file = ics(
        "SUMMARY:Büro zu|DTSTART;VALUE=DATE:20271223|DTEND;VALUE=DATE:20271225",
        "SUMMARY:Timed|DTSTART:20270301T200000Z|DTEND:20270301T210000Z",
        "SUMMARY:Founding|DTSTART;VALUE=DATE:20280505|RRULE:FREQ=YEARLY|EXDATE;VALUE=DATE:20290505",
        "SUMMARY:Called off|DTSTART;VALUE=DATE:20270101|STATUS:CANCELLED",
    )
    for content in (file.encode("utf-16"), file.encode("cp1252")):
        assert api(cast.responder).upload(f"calendars/{calendar.pk}/import/", content).status_code == 200
    assert days_of(calendar) == {
        "2027-12-23": "Büro zu",
        "2027-12-24": "Büro zu",
        "2027-03-02": "Timed",
        "2028-05-05": "Founding",
        "2030-05-05": "Founding",
    }


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("not a calendar", (400, "unreadable_file")),
        (ics(), (400, "unreadable_file")),
        (ics("SUMMARY:No start"), (400, "unreadable_file")),
        (ics("DTSTART:20270101T000000Z|RRULE:FREQ=SECONDLY"), (400, "unreadable_file")),
        (ics("DTSTART;VALUE=DATE:10000101|RRULE:FREQ=DAILY"), (413, "too_large")),
        (ics(*(f"DTSTART:2027010{n}|RRULE:FREQ=DAILY;BYMONTH=2;BYMONTHDAY=30" for n in (1, 2, 3))), (413, "too_large")),
        (ics("DTSTART;VALUE=DATE:20000101|DTEND;VALUE=DATE:29000101"), (413, "too_large")),
    ],
)
def test_a_bad_ics_file_is_refused_and_writes_nothing(cast, content, expected):
    calendar = cast.resource(Calendar)
    assert refusal(api(cast.responder).upload(f"calendars/{calendar.pk}/import/", content)) == expected
    assert days_of(calendar) == {}


def test_one_files_custom_time_zone_does_not_apply_to_the_next_file():
    def day(offset):
        rule = f"BEGIN:STANDARD|DTSTART:16010101T000000|TZOFFSETFROM:{offset}|TZOFFSETTO:{offset}|END:STANDARD"
        zone = f"VERSION:2.0|BEGIN:VTIMEZONE|TZID:Custom|{rule}|END:VTIMEZONE".replace("|", "\r\n")
        return [
            str(each)
            for each in read_days(upload(ics("DTSTART;TZID=Custom:20261224T080000").replace("VERSION:2.0", zone)), UTC)
        ]

    assert (day("+1200"), day("-0500")) == (["2026-12-23"], ["2026-12-24"])


@pytest.mark.parametrize("line_end", ["\r\n", "\r", "  \n"])
def test_an_ics_file_reads_the_same_however_its_lines_end(line_end):
    event = ["BEGIN:VEVENT", "UID:1", "DTSTART;VALUE=DATE:20270714", "SUMMARY:Fête \n nationale", "END:VEVENT"]
    file = io.BytesIO(line_end.join(["BEGIN:VCALENDAR", *event, "END:VCALENDAR"]).encode())
    assert read_days(file, ZoneInfo("UTC")) == {date(2027, 7, 14): "Fête nationale"}


@pytest.mark.parametrize("spelling", ["ENG", "gb-eng", "England"])
def test_easter_monday_depends_on_the_subdivision(cast, spelling):
    client, url = api(cast.responder), f"calendars/{cast.resource(Calendar, country='GB').pk}/"
    before = client.get(f"{url}day/?date=2027-03-29").json()
    assert (before["is_working_day"], "ENG, NIR, SCT, WLS" in before["warnings"][0]) == (True, True)
    saved = client.patch(url, {"subdivision": spelling}).json()
    assert (saved["subdivision"], saved["warnings"]) == ("ENG", [])
    assert client.get(f"{url}day/?date=2027-03-29").json()["reason"] == "Public holiday: Easter Monday"


@pytest.mark.parametrize("country", ["", "CN", "DE"])
def test_a_subdivision_must_be_the_countrys(cast, country):
    response = api(cast.responder).post("calendars/", {"name": "C", "country": country, "subdivision": "ENG"})
    assert fields_named(response) == {"subdivision"}


def test_the_console_warns_of_missing_holidays(cast):
    calendar, browser = cast.resource(Calendar, country="GB"), console(cast.responder)
    assert "depend on the region" in browser.get(admin_url(calendar, "change")).text
    assert "are known for 2200" in browser.get(admin_url(calendar, "month") + "?date=2200-01-01").text
