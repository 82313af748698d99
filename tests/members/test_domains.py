import pytest
from django.core.exceptions import ValidationError

from accounts.actor import Actor
from accounts.models import Account, Member
from members.services import identity
from members.services.keys import create_key
from sso.errors import SignInFailed
from sso.services import create_provider
from tests.cast import PASSWORD, with_password
from tests.clients import api, console, fields_named, submit
from tests.protocols.test_scim import Directory
from tests.sso.test_linking import FIELDS, arrive


@pytest.fixture
def admin(cast):
    client = api(cast.admin)
    assert client.patch("account/", {"allowed_email_domains": ["@Example.ORG", "bücher.example"]}).status_code == 200
    return client


@pytest.mark.parametrize(
    "email", ["x@example.net", "x@sub.example.org", "x@notexample.org", "x@example.org.example.net"]
)
def test_no_way_in_takes_an_address_outside_the_domains(cast, admin, email):
    member, viewer = with_password(cast.viewer), cast.role("Viewer").pk
    before = set(Member.objects.values_list("email"))
    assert "outside the account's" in admin.post("members/", {"email": email, "roles": [viewer]}).text
    assert (
        admin.upload("members/import/?dry_run=true", f"email\nok@example.org\n{email}\n").json()["rows"][0]["line"] == 3
    )
    directory = Directory(create_key(actor=Actor(cast.admin), name="Directory", purpose="scim").secret)
    assert "outside the account's" in directory.user(email).json()["detail"]
    provider = create_provider(actor=cast.operator, creates_members=True, **FIELDS)
    with pytest.raises(SignInFailed, match="outside the account's"):
        arrive(provider, email)
    assert arrive(provider, member.email) == arrive(provider, email)
    with pytest.raises(ValidationError, match="outside the account's"):
        identity.request_email_change(actor=Actor(member), email=email, password=PASSWORD)
    assert set(Member.objects.values_list("email")) == before


@pytest.mark.parametrize("email", ["X@EXAMPLE.org", "x@bücher.example", "x@xn--bcher-kva.example"])
def test_an_address_inside_them_joins(cast, admin, email):
    assert admin.post("members/", {"email": email, "roles": [cast.role("Viewer").pk]}).status_code == 201


@pytest.mark.parametrize("domains", [["*.example.org"], ["a@example.org"], [""], "example.org"])
def test_what_is_no_list_of_domains_is_refused(admin, domains):
    assert {
        name.partition(".")[0] for name in fields_named(admin.patch("account/", {"allowed_email_domains": domains}))
    } == {"allowed_email_domains"}


def test_the_console_takes_them_as_a_line(cast):
    browser = console(cast.admin)
    for line, expected in (("b.example, a.example", ["a.example", "b.example"]), ("", [])):
        submit(browser, "/account/", allowed_email_domains=line)
        assert Account.objects.get(pk=cast.account.pk).allowed_email_domains == expected


def test_a_leaver_outside_them_does_not_hold_up_an_import(admin):
    report = admin.upload("members/import/", "email,enabled\nok@example.org,yes\nx@example.net,no\n").json()
    assert (len(report["members"]), "x@example.net" in report["notes"][-1]) == (1, True)
