"""Holiday feeds in the shapes that publishers and calendar programs give them."""

from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
import time_machine
from dateutil.rrule import rrulestr
from hypothesis import given
from hypothesis import strategies as st

from common.errors import Problem
from resources.calendars.ics import read_feed
from resources.models import Calendar
from tests.clients import admin_url, api, console, upload
from tests.resources.test_calendars import days_of, ics

MIXED = ics(
    "DTSTART;VALUE=DATE:20270101|SUMMARY:New year|DESCRIPTION:Public holiday",
    "DTSTART;VALUE=DATE:20270109|SUMMARY:新年 补班",
    r"DTSTART;VALUE=DATE:20270214|SUMMARY:Rose day|DESCRIPTION:Observance\nTo hide these, see the settings",
)


@pytest.fixture(autouse=True)
def _today():
    with time_machine.travel(datetime(2027, 6, 1, tzinfo=UTC)):
        yield


def read(text, zone="UTC"):
    """A day that is worked has a plus."""
    return [f"{day.date:%m%d}" + "+" * day.is_working_day for day in read_feed(upload(text), ZoneInfo(zone)).days]


@pytest.mark.parametrize(
    ("event", "expected"),
    [
        ("SUMMARY:节（班）", ["0502+"]),
        ("SUMMARY:Anything|X-APPLE-SPECIAL-DAY:ALTERNATE-WORKDAY", ["0502+"]),
        ("SUMMARY:上班(补劳动节假期)", ["0502+"]),
        ("SUMMARY:補行上班|DESCRIPTION:國定假日", ["0502+"]),
        ("SUMMARY:Special Working Day|DESCRIPTION:Observance", ["0502+"]),
        ("SUMMARY:劳动节 假期|DESCRIPTION:5月8日上班", ["0502"]),
        ("SUMMARY:劳动节-班", ["0502+"]),
        ("SUMMARY:Labour Day (Workday)", ["0502+"]),
        ("SUMMARY:劳动节假期（5月8日补班）", ["0502"]),
        ("SUMMARY:无需上班", ["0502"]),
        ("SUMMARY:A|DESCRIPTION:Observance of Founding Day. Office closed.", ["0502"]),
        ("SUMMARY:A|DESCRIPTION:United Nations observance", []),
        ("SUMMARY:A (Observance)", []),
        ("SUMMARY:A|RRULE:RSCALE=CHINESE;FREQ=YEARLY", []),
        ("SUMMARY:停止上班", ["0502"]),
        ("SUMMARY:Non-working day", ["0502"]),
        ("SUMMARY:Founding (observed)|DESCRIPTION:Observed on Monday", ["0502"]),
        ("SUMMARY:A|BEGIN:VALARM|DESCRIPTION:Observance|END:VALARM", ["0502"]),
        ("SUMMARY:A|DESCRIPTION:Observance in Leeds", []),
        (r"SUMMARY:A|DESCRIPTION:某种日子\n请前往 Google 日历 > 设置", []),
        ("SUMMARY:A|CATEGORIES:Holidays,Observances", []),
        ("SUMMARY:A (Not a Public Holiday)", []),
    ],
)
def test_an_event_is_a_day_off_a_working_day_or_neither(event, expected):
    assert read(ics("DTSTART:20270101", f"DTSTART:20270502|{event}")) == ["0101", *expected]


def test_only_the_calendar_that_marks_its_days_off_loses_its_other_events():
    marked = ics("DTSTART:20270101|SUMMARY:元旦（休）", "DTSTART:20270105|SUMMARY:小寒")
    assert read(marked + "\ufeff" + ics("DTSTART:20270301|SUMMARY:Office closed")) == ["0101", "0301"]


@pytest.mark.parametrize("zone", ["UTC", "America/Los_Angeles", "Asia/Shanghai", "Pacific/Auckland"])
@pytest.mark.parametrize(
    "event",
    [
        "DTSTART;VALUE=DATE;TZID=Europe/Paris:20270705|DTEND;VALUE=DATE;TZID=Europe/Paris:20270706",
        "DTSTART:20270705|DTEND:20270705",
        "DTSTART;VALUE=DATE:20270705T160000Z|DTEND;VALUE=DATE:20270706T160000Z",
        "DTSTART;VALUE=DATE:20270705|DURATION:P1D",
        "DTSTART:20270705T000000Z|DTEND:20270706T000000Z",
        'DTSTART;TZID="Tokyo Standard Time":20270705T000000|DTEND;TZID="Tokyo Standard Time":20270705T235900',
        "DTSTART:20270704T160000Z|DTEND:20270705T160000Z|X-MICROSOFT-CDO-ALLDAYEVENT:TRUE",
        "dtstart;value=date:2027-07-05|RRULE:|a line of nonsense|DTEND:",
    ],
)
def test_an_all_day_event_is_one_day_in_every_zone(event, zone):
    assert read(ics(event), zone) == ["0705"]


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        (["DTSTART:20270101|RRULE:FREQ=DAILY;BYDAY=MO,TU,WE,TH,FR;COUNT=3;"], ["0101", "0104", "0105"]),
        (["DTSTART:19500101|RRULE:FREQ=YEARLY;BYMONTH=11;BYDAY=4TH;UNTIL=20271231T000000Z"], ["1126", "1125"]),
        (["DTSTART:20270101|RRULE:FREQ=DAILY;COUNT=4|EXRULE:FREQ=WEEKLY;BYDAY=SA,SU"], ["0101", "0104"]),
        (["DTSTART:20270101T090000Z|RDATE;VALUE=PERIOD:20270301T090000Z/P1D"], ["0101", "0301", "0302"]),
        (["DTSTART:20270705T090000|DTEND:20270707T170000|X-MICROSOFT-CDO-ALLDAYEVENT:TRUE"], ["0705", "0706", "0707"]),
        (["DTSTART:20270101|RDATE;VALUE=DATE:20270301,20270401|EXDATE:20270301"], ["0101", "0401"]),
        (["DTSTART;TZID=America/Denver:20270104T200000|RRULE:FREQ=WEEKLY;UNTIL=20270112T030000Z"], ["0105", "0112"]),
        (
            ["DTSTART:20270104|RRULE:FREQ=WEEKLY;COUNT=3", "RECURRENCE-ID:20270111|DTSTART:20270112"],
            ["0104", "0112", "0118"],
        ),
        (
            [
                "DTSTART:20270104|RRULE:FREQ=WEEKLY;COUNT=3",
                "RECURRENCE-ID;RANGE=THISANDFUTURE:20270111|DTSTART:20270112",
            ],
            ["0104", "0112", "0119"],
        ),
    ],
)
def test_repeats(events, expected):
    assert read(ics(*events).replace("UID:1", "UID:0")) == expected


@given(
    st.dates(date(1990, 1, 1), date(2030, 1, 1)),
    st.sampled_from(["DAILY;INTERVAL=11", "WEEKLY;INTERVAL=3;BYDAY=MO,SU", "MONTHLY;BYDAY=-1FR", "YEARLY;BYWEEKNO=9"]),
)
def test_a_rule_gives_the_dates_that_dateutil_gives_without_the_shift(start, rule):
    plain = rrulestr(f"FREQ={rule};UNTIL=20301231", dtstart=start)
    expected = {each for each in (start, *(each.date() for each in plain)) if each.year >= 2026}
    assert {day.date for day in read_feed(upload(ics(f"DTSTART:{start}|RRULE:FREQ={rule}")), UTC).days} == expected


def test_a_zone_of_the_files_own_follows_its_summer_time():
    parts = [
        f"BEGIN:{kind}|DTSTART:16010101T020000|TZOFFSETTO:{offset}|RRULE:FREQ=YEARLY;BYDAY=-1SU;BYMONTH={month}|END:{kind}"
        for kind, offset, month in (("STANDARD", "+0100", 10), ("DAYLIGHT", "+0200", 3))
    ]
    zone = "|".join(["BEGIN:VTIMEZONE|TZID:Ours", *parts, "END:VTIMEZONE"]).replace("|", "\n")
    events = ics("DTSTART;TZID=Ours:20270115T013000", "DTSTART;TZID=Ours:20270715T013000")
    assert read(events.replace("VERSION:2.0", zone)) == ["0115", "0714"]


def test_a_file_that_is_cut_short_or_folded_inside_a_character_is_read():
    content = "BEGIN:VEVENT\nDTSTART:20270101\nBEGIN:VEVENT\nDTSTART:20270102\nSUMMARY:元旦".encode()
    assert [day.note for day in read_feed(upload(content[:-1] + b"\n " + content[-1:]), UTC).days] == ["", "元旦"]


def test_a_repeat_that_has_ended_names_the_years():
    with pytest.raises(Problem, match="“Old”: It lies outside the years imported, 2026 to 2030"):
        read(ics("SUMMARY:Old|DTSTART:20100101|RRULE:FREQ=YEARLY;COUNT=3"))


def test_the_same_rule_many_times_is_expanded_once():
    days = read_feed(upload(ics(*["DTSTART:20260101|RRULE:FREQ=DAILY"] * 200)), UTC).days
    assert days[-1].date - days[0].date == timedelta(len(days) - 1) == date(2030, 12, 31) - date(2026, 1, 1)


def test_a_dry_run_lists_the_days_and_what_is_skipped(cast):
    calendar = cast.resource(Calendar)
    planned = api(cast.responder).upload(f"calendars/{calendar.pk}/import/?dry_run=true", MIXED).json()
    assert [(each["date"], each["is_working_day"]) for each in planned["days"]] == [
        ("2027-01-01", False),
        ("2027-01-09", True),
    ]
    assert ([each["title"] for each in planned["skipped"]], days_of(calendar)) == (["Rose day"], {})
    done = api(cast.responder).upload(f"calendars/{calendar.pk}/import/", MIXED).json()
    assert (done["skipped"], [each["is_working_day"] for each in done["exceptions"]]) == (
        planned["skipped"],
        [False, True],
    )


def test_the_console_previews_and_then_saves_what_it_showed(cast):
    calendar, browser = cast.resource(Calendar), console(cast.responder)
    preview = browser.post(url := admin_url(calendar, "import"), {"file": upload(MIXED)})
    assert ("It is an observance" in preview.text, days_of(calendar)) == (True, {})
    assert browser.post(url, {"days": "nonsense"}).status_code == 400
    assert console(cast.viewer).post(url, {"days": preview.context["packed"]}).status_code == 403
    browser.post(url, {"days": preview.context["packed"]})
    assert days_of(calendar) == {"2027-01-01": "New year", "2027-01-09": "新年 补班"}


def test_a_chinese_feed_need_not_be_utf8():
    assert read(ics("DTSTART:20270220|SUMMARY:春节补班").encode("gbk")) == ["0220+"]
