"""A rota that is edited while it runs."""

from datetime import UTC, date, datetime, time, timedelta

import pytest
import time_machine
from hypothesis import given, settings
from hypothesis import strategies as st

from accounts.actor import Actor
from members.services.departure import remove_member
from members.services.lifecycle import deactivate, reactivate
from resources.calendars.services import set_day
from resources.models import Calendar, Schedule
from resources.schedules import shifts
from resources.schedules.models import Override
from resources.services import update_resource
from tests.clients import FormValues, admin_url, api, console, fields_named, refusal, submit

MONDAY = datetime(2027, 3, 1, 9, tzinfo=UTC)
OFFICE = {"weekdays": [1, 2, 3, 4, 5], "daily_from": time(9), "daily_until": time(18)}


def day(number, hour=12):
    return MONDAY + timedelta(days=number, hours=hour - 9)


@pytest.fixture
def clock():
    with time_machine.travel(day(4), tick=False) as traveller:
        yield traveller


@pytest.fixture
def crew(cast, clock):
    return {name: cast.member("Responder", name=name, teams=[cast.team_a]) for name in "ABCDEFG"}


@pytest.fixture
def daily(cast, crew):
    def make(names, *others, **layer):
        first = {"members": [crew[each] for each in names], "starts_at": MONDAY, "rotation_unit": "day", **layer}
        return cast.resource(Schedule, layers=[first, *others])

    return make


def served(schedule, days):
    """At noon on each day."""
    crews = ["+".join(each.name for each in shifts.on_call(schedule, day(n)).members) or "-" for n in days]
    return " ".join(crews)


def edit(cast, schedule, crew, names, effective="next_handoff", with_id=True):
    known = {"id": schedule.layers.get().pk} if with_id else {"starts_at": MONDAY, "rotation_unit": "day"}
    body = {"layers": [{**known, "members": [crew[each].pk for each in names]}], "effective": effective}
    response = api(cast.responder).patch(f"schedules/{schedule.pk}/", body)
    assert response.status_code == 200, response.json()


@pytest.mark.parametrize("with_id", [True, False])
@pytest.mark.parametrize(
    ("names", "effective", "expected"),
    [
        ("ABCD", "next_handoff", "B C D A B"),
        ("BC", "next_handoff", "B C B C B"),
        ("AC", "next_handoff", "B C A C A"),
        ("CBA", "next_handoff", "B A C B A"),
        ("DE", "next_handoff", "B D E D E"),
        ("ABCD", "now", "A B C D A"),
    ],
)
def test_an_edit_leaves_the_past_and_goes_on_from_whoever_is_on_call(
    cast, daily, crew, names, effective, expected, with_id
):
    schedule = daily("ABC")
    edit(cast, schedule, crew, names, effective, with_id)
    assert (served(schedule, range(4)), served(schedule, range(4, 9))) == ("A B C A", expected)


def test_a_second_edit_before_the_hand_off_replaces_the_first(cast, daily, crew, clock):
    schedule = daily("ABC")
    edit(cast, schedule, crew, "DE")
    clock.move_to(day(4, 13))
    edit(cast, schedule, crew, "ABDC")
    assert served(schedule, range(3, 8)) == "A B D C A"
    edit(cast, schedule, crew, "G", "now")
    assert (served(schedule, range(3, 7)), shifts.on_call(schedule, day(4, 14)).members) == ("A B G G", [crew["G"]])


@pytest.mark.parametrize("keeps_id", [True, False])
def test_a_document_that_is_put_back_moves_no_turn(cast, daily, crew, keeps_id):
    schedule, client = daily("ABC"), api(cast.responder)
    edit(cast, schedule, crew, "ABCD")
    document = client.get(url := f"schedules/{schedule.pk}/").json()
    assert document["layers"][0]["effective_from"] == "2027-03-06T09:00:00Z"
    if not keeps_id:
        del document["layers"][0]["id"]
    assert client.put(url, document).status_code == 200
    assert served(schedule, range(9)) == "A B C A B C D A B"


@pytest.mark.parametrize(("effective", "expected"), [("now", "A B C A - -"), ("next_handoff", "A B C A B -")])
def test_a_removed_layer_keeps_its_past(cast, daily, effective, expected):
    schedule = update_resource(actor=cast.operator, resource=daily("ABC"), layers=[], effective=effective)
    assert served(schedule, range(6)) == expected


def test_a_first_layer_may_begin_in_the_past_and_a_later_one_begins_now(cast, crew):
    schedule, layer = cast.resource(Schedule), {"starts_at": MONDAY, "rotation_unit": "day"}
    update_resource(actor=cast.operator, resource=schedule, layers=[{**layer, "members": [crew["A"]]}])
    rows = [{"id": schedule.layers.get().pk}, {**layer, "members": [crew["B"]]}]
    assert served(update_resource(actor=cast.operator, resource=schedule, layers=rows), range(3, 6)) == "A A+B A+B"


def test_the_console_shows_the_next_turns_and_waits_for_the_hand_off(cast, daily, crew):
    schedule, browser = daily("ABC"), console(cast.responder)
    values = FormValues(browser.get(url := admin_url(schedule))).values
    values["layers-0-members"] = [crew[each].pk for each in "ACD"]
    impact = browser.post(url, {**values, "_save": ""}).context["impact"]
    assert "".join(turn.member.name for turn in impact.outlook.layers[0][1]) == "BCDACDAC"
    assert served(schedule, range(4, 8)) == "B C A B"
    assert browser.post(url, {**values, "_review": impact.digest}).status_code == 302
    assert served(schedule, range(4, 8)) == "B C D A"
    assert browser.get(url).context["form"].formsets["layers"].empty_form["skips_uncovered"].value() is True


def test_weekends_use_up_turns_unless_they_are_skipped_and_a_finding_says_so(cast, daily):
    schedule, client = daily("ABCDEFG", **OFFICE), api(cast.owner)
    assert served(schedule, range(4, 10)) == "E - - A B C"
    [found] = client.get("findings/members-without-turns/").json()["results"]
    assert (found["id"], found["detail"]) == (schedule.pk, "Layer 1: F, G")
    update_resource(
        actor=cast.operator, resource=schedule, layers=[{"id": schedule.layers.get().pk, "skips_uncovered": True}]
    )
    assert served(schedule, range(15)) == "A B C D E - - F G A B C - - D"
    assert client.get("findings/members-without-turns/").json()["results"] == []


def test_an_edit_on_a_friday_hands_monday_to_the_next_in_line(cast, daily, crew):
    schedule = daily("ABC", skips_uncovered=True, **OFFICE)
    edit(cast, schedule, crew, "ABDC")
    assert served(schedule, range(3, 10)) == "A B - - D C A"


def test_a_layer_follows_a_calendar_whose_edits_hold_from_now(cast, daily):
    calendar = cast.resource(Calendar, country="DE", exceptions=[{"date": date(2027, 3, 2)}])
    schedule = daily("ABC", calendar=calendar, skips_uncovered=True, daily_from=time(9), daily_until=time(18))
    assert served(schedule, range(9)) == "A - B C A - - B C"
    assert served(schedule, range(24, 30)) == "C - - - - A"  # Good Friday to Easter Monday
    set_day(actor=cast.operator, calendar=calendar, date=date(2027, 3, 2), is_working_day=True)
    set_day(actor=cast.operator, calendar=calendar, date=date(2027, 3, 6), is_working_day=True)
    assert served(schedule, range(9)) == "A - B C A B - C A"
    client = api(cast.responder)
    assert refusal(client.delete(f"calendars/{calendar.pk}/")) == (409, "in_use")
    assert client.get(f"schedules/{schedule.pk}/on-call/?at=2999-01-08T12:00Z").status_code == 400
    update_resource(actor=cast.operator, resource=schedule, layers=[])
    assert client.delete(f"calendars/{calendar.pk}/").status_code == 204
    assert served(schedule, range(4)) == "A - B C"


def test_past_shifts_stay_with_someone_who_was_away_or_has_gone(cast, daily, crew, clock):
    schedule = daily("AB")
    clock.move_to(day(4, 15))
    deactivate(actor=cast.operator, member=crew["A"])
    clock.move_to(day(7))
    reactivate(actor=cast.operator, member=crew["A"])
    clock.move_to(day(9, 15))
    remove_member(actor=cast.operator, member=crew["A"])
    assert served(schedule, range(12)) == "A B A B A B - B A B - B"
    assert [each.end for each in shifts.between(schedule, day(4), day(4, 16))] == [day(4, 15), day(4, 16)]


def test_a_successor_takes_the_turns_and_covers_that_are_to_come(cast, daily, crew, clock):
    schedule = daily("ABC")
    cover = {"member": crew["A"], "replaces": crew["B"], "starts_at": day(4, 9), "ends_at": day(5, 9)}
    covered = {"member": crew["E"], "replaces": crew["A"], "starts_at": day(9, 9), "ends_at": day(10, 9)}
    update_resource(actor=cast.operator, resource=schedule, overrides=[cover, covered])
    clock.move_to(day(4, 15))
    assert api(cast.admin).delete(f"members/{crew['A'].pk}/?successor={crew['D'].pk}").status_code == 204
    assert served(schedule, range(10)) == "A B C A A C D B C E"
    assert shifts.on_call(Schedule.objects.get(), day(4, 16)).members == [crew["D"]]


def test_removing_someone_is_no_way_into_a_schedule(cast, daily, crew):
    schedule = daily("AB")
    remove_member(actor=Actor(cast.admin), member=crew["A"], successor=cast.outsider)
    assert served(schedule, range(5, 7)) == "B -"


def test_a_cover_replaces_one_member_and_can_itself_be_covered(cast, daily, crew):
    schedule, client = daily("A", {"members": [crew["B"]], "starts_at": MONDAY}), api(cast.responder)

    def cover(member, replaces, first, last):
        times = {"starts_at": day(first, 9), "ends_at": day(last + 1, 9)}
        return client.post(
            f"schedules/{schedule.pk}/overrides/", {"member": member.pk, "replaces": replaces.pk, **times}
        )

    assert [cover(crew["C"], crew["A"], 5, 7).status_code, cover(crew["D"], crew["C"], 6, 9).status_code] == [201, 201]
    assert served(schedule, range(4, 9)) == "A+B C+B D+B D+B A+B"
    for absent in (crew["A"], crew["G"], crew["E"], cast.stranger):
        assert "replaces" in fields_named(cover(crew["E"], absent, 6, 6))
    remove_member(actor=cast.operator, member=crew["B"])
    assert cover(crew["E"], crew["B"], 8, 8).status_code == 201
    assert served(schedule, range(7, 10)) == "D A+E A"
    update_resource(actor=cast.operator, resource=schedule, layers=[])
    url = f"schedules/{schedule.pk}/"
    assert client.put(url, client.get(url).json()).status_code == 200


def test_past_overrides_count_towards_no_limit_and_survive_the_form(cast, daily, crew, monkeypatch):
    monkeypatch.setattr(Override, "most", 2)
    schedule, client, url = daily("A"), api(cast.responder), "schedules/{}/overrides/"
    rows = [{"member": crew["B"].pk, "starts_at": day(n, 9), "ends_at": day(n + 1, 9)} for n in (0, 5, 1, 2, 6, 7)]
    assert [client.post(url.format(schedule.pk), row).status_code for row in rows] == [*[201] * 5, 400]
    browser, before = console(cast.responder), list(schedule.overrides.all())
    assert len(browser.get(admin_url(schedule)).context["form"].formsets["overrides"]) == 2
    assert submit(browser, admin_url(schedule), name="New").status_code == 302
    assert list(schedule.overrides.all()) == before


layers = st.fixed_dictionaries(
    {"members": st.lists(st.sampled_from("ABCD"), min_size=1, max_size=4)},
    optional={
        "starts_at": st.integers(-100, 200).map(lambda hours: MONDAY + timedelta(hours=hours)),
        "rotation_unit": st.sampled_from(["hour", "day", "week"]),
        "rotation_length": st.sampled_from([1, 2, 7]),
        "handoff_time": st.sampled_from([None, time(2, 30), time(18)]),
        "weekdays": st.sampled_from([[1, 2, 3, 4, 5], [6], [1, 2, 3, 4, 5, 6, 7]]),
        "skips_uncovered": st.booleans(),
        "calendar": st.booleans(),
        "hours": st.sampled_from([(None, None), (time(9), time(18)), (time(22), time(6))]),
        "keeps": st.integers(0, 1),
    },
)
edits = st.fixed_dictionaries(
    {"effective": st.sampled_from(["now", "next_handoff"])},
    optional={"layers": st.lists(layers, max_size=2), "time_zone": st.sampled_from(["Europe/Berlin", "Asia/Tokyo"])},
)


@settings(max_examples=40)
@given(first=layers, steps=st.lists(st.tuples(st.integers(0, 200), edits | st.integers(-3, 3)), min_size=2, max_size=5))
def test_no_edit_of_a_layer_or_its_calendar_changes_an_earlier_answer(cast, crew, clock, first, steps):
    def row(drawn, ids):
        values = {**drawn, "members": [crew[name] for name in drawn["members"]]}
        if "hours" in values:
            values["daily_from"], values["daily_until"] = values.pop("hours")
        if "calendar" in values:
            values["calendar"] = calendar if values["calendar"] else None
        kept = ids.pop(values.pop("keeps", None), None)
        return {"id": kept, **values} if kept else {"starts_at": MONDAY, "rotation_unit": "day", **values}

    def answers():
        return shifts.between(schedule, day(-5), now)

    clock.move_to(now := day(4))
    calendar = cast.resource(Calendar)
    schedule = cast.resource(Schedule, layers=[row(first, {})])
    for hours, change in steps:
        clock.move_to(now := now + timedelta(hours=hours, minutes=1))
        before = answers()
        if isinstance(change, int):
            when = now.date() + timedelta(days=change)
            set_day(actor=cast.operator, calendar=calendar, date=when, is_working_day=when.isoweekday() > 5)
        else:
            ids = dict(enumerate(schedule.layers.values_list("pk", flat=True)))
            rows = {"layers": [row(each, ids) for each in change["layers"]]} if "layers" in change else {}
            update_resource(actor=cast.operator, resource=schedule, **change | rows)
        assert answers() == before


@settings(max_examples=40)
@given(drawn=layers)
def test_where_turns_are_skipped_those_that_are_served_go_round_in_order(cast, crew, drawn):
    values = {name: value for name, value in drawn.items() if name not in ("keeps", "calendar", "hours")}
    limits = dict(zip(("daily_from", "daily_until"), drawn.get("hours", ()), strict=False))
    layer = {"starts_at": MONDAY, **values, **limits, "members": list(crew.values()), "skips_uncovered": True}
    [rotation] = shifts.in_force(cast.resource(Schedule, layers=[layer]), day(-9), day(30))
    turns = list(rotation.turns(day(-9), day(30)))
    in_order = list({rotation.number_at(turn.start): turn.member_id for turn in turns}.values())
    assert in_order == [rotation.members[n % 7] for n in range(len(in_order))]
    assert all(next(rotation.turns(turn.start, turn.end)) == turn for turn in reversed(turns[-9:]))


@pytest.mark.parametrize(("names", "expected"), [("AC", "A"), ("", "-")])
def test_now_brings_forward_an_edit_that_was_waiting(cast, daily, crew, names, expected):
    schedule = daily("ABC")
    layers = [{"id": schedule.layers.get().pk, "members": [crew[each] for each in names]}] if names else []
    for effective in ("next_handoff", "now"):
        update_resource(actor=cast.operator, resource=schedule, layers=layers, effective=effective)
    assert served(schedule, range(3, 5)) == f"A {expected}"


@pytest.mark.parametrize("hour", [8, 10])
def test_moving_the_hand_off_costs_nobody_their_turn(cast, daily, hour):
    schedule = daily("ABC")
    layers = [{"id": schedule.layers.get().pk, "handoff_time": time(hour)}]
    update_resource(actor=cast.operator, resource=schedule, layers=layers, effective="next_handoff")
    assert served(schedule, range(4, 8)) == "B C A B"
