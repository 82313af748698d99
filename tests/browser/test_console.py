from playwright.sync_api import expect

from members.services.joining import Newcomer, add_members
from resources.models import Schedule
from resources.schedules import shifts
from tests.browser.conftest import click, navigation, pick, serious_violations
from tests.cast import in_hours
from tests.factories import RoleFactory


def rota(cast, *members):
    return cast.resource(Schedule, layers=[{"members": members, "starts_at": in_hours(-1), "rotation_unit": "day"}])


def test_a_shift_is_covered_in_three_clicks(open_as, committed_cast):
    cast = committed_cast
    schedule, page = rota(cast, cast.viewer, cast.nobody), open_as(cast.responder)
    page.goto("/")
    with navigation(page):
        page.get_by_role("link", name=schedule.name).click()
    assert serious_violations(page) == []
    with navigation(page):
        page.locator(".chart .result a", has_text="nobody@example.org").first.click()
    click(page, "Cover")
    assert [shifts.on_call(schedule, in_hours(hours)).members for hours in (22, 24, 46, 48)] == [
        [each] for each in (cast.viewer, cast.responder, cast.responder, cast.viewer)
    ]


def test_a_rotation_is_reordered_by_dragging_and_by_keyboard_and_not_left_unsaved(open_as, committed_cast):
    cast = committed_cast
    crew = [cast.viewer, cast.nobody, cast.responder]
    schedule, page, questions = rota(cast, *crew), open_as(cast.responder), []
    page.goto(schedule.get_absolute_url())
    turns = page.locator(".ordering li")
    turns.nth(0).drag_to(turns.nth(2))
    turns.nth(1).get_by_role("button").first.press("ArrowUp")
    page.once("dialog", lambda dialog: (questions.append(dialog.type), dialog.dismiss()))
    page.get_by_role("link", name="Cancel").click()
    click(page, "Save")
    expect(page.get_by_text("The next turns would be")).to_be_visible()
    click(page, "Confirm")
    assert (questions, schedule.layers.get().linked("members")) == (
        ["beforeunload"],
        [each.pk for each in reversed(crew)],
    )


def test_a_role_is_given_to_ten_members_from_the_list(open_as, committed_cast):
    cast = committed_cast
    ten = add_members(
        actor=cast.operator, newcomers=[Newcomer(f"night{n}@example.org", status="active") for n in range(10)]
    )
    page = open_as(cast.admin)
    page.goto("/admin/accounts/member/")
    page.get_by_label("Search", exact=True).fill("night")
    expect(page.locator("#result_list tbody tr")).to_have_count(10)
    page.locator("#action-toggle").check()
    click(page, "Give a role")
    pick(page, "role", "Responder")
    click(page, "Give the role")
    expect(page.get_by_text("This changes the access of 10 members")).to_be_visible()
    click(page, "Confirm")
    assert {each.member for each in cast.role("Responder").assignments.all()} == set(ten)


def test_enter_in_a_picker_never_chooses_from_the_answer_to_an_earlier_search(open_as, committed_cast):
    cast, page = committed_cast, open_as(committed_cast.owner)
    page.goto(cast.viewer.home_url)
    page.get_by_text("Give a role").click()
    page.locator("#id_role + .select2").click()
    page.locator(".select2-results__option--highlighted", has_text="Admin").wait_for()
    page.keyboard.type("Respo")
    page.keyboard.press("Enter")
    expect(page.locator("#id_role")).to_have_value(str(cast.role("Responder").pk))


def test_the_matrix_compares_filters_and_saves_fifty_roles_at_once(open_as, committed_cast):
    cast = committed_cast
    one, two, *_others = (RoleFactory(account=cast.account, name=f"Role {n:02}") for n in range(47))
    page = open_as(cast.admin)
    page.goto("/matrix/")
    expect(page.get_by_role("button", name="More roles")).to_be_visible()
    page.goto(f"/matrix/?roles={one.pk},{two.pk}")
    page.get_by_label("Filter permissions").fill("channels")
    page.get_by_label("Role 00: Channels Manage").check()
    page.get_by_label("Role 01: Channels Read").check()
    expect(page.locator(".level:visible")).to_have_text(["Full", "Read"])
    page.get_by_label("Filter permissions").fill("")
    page.get_by_role("button", name="Only differences").click()
    expect(page.locator("th[scope=row]:visible code")).to_have_text(["channels.manage"])
    click(page, "Save")
    click(page, "Confirm")
    assert [cast.role(each.name).permissions for each in (one, two)] == [
        {"channels.read", "channels.manage"},
        {"channels.read"},
    ]


def test_ctrl_k_opens_what_was_typed_and_the_menu_fits_a_laptop(open_as, committed_cast):
    cast = committed_cast
    channel, page = (
        cast.resource(name="Checkout"),
        open_as(cast.owner, viewport={"width": 1366, "height": 650}, timezone_id="Asia/Tokyo"),
    )
    page.goto("/")
    assert page.evaluate("menu.scrollHeight <= menu.clientHeight")
    with navigation(page):
        page.get_by_role("button", name="Switch to Asia/Tokyo").click()
    expect(page.get_by_text("Times are shown in")).to_be_hidden()
    page.keyboard.press("Control+k")
    page.keyboard.type("checko")
    with navigation(page):
        page.keyboard.press("Enter")
    assert page.url.endswith(channel.home_url)
