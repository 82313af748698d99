import subprocess

import pytest
from django.test import Client

from accounts.models import Account, Member
from sso import services
from sso.errors import ProviderFailed
from tests.sso.conftest import make_certificate, who
from tests.support.processes import free_port, is_listening, program, wait_until

BASE = "dc=example,dc=org"
CONFIG = """
include /etc/ldap/schema/core.schema
include /etc/ldap/schema/cosine.schema
include /etc/ldap/schema/inetorgperson.schema
include /etc/ldap/schema/nis.schema
attributetype ( 1.2.840.113556.1.4.2 NAME 'objectGUID' EQUALITY octetStringMatch SYNTAX 1.3.6.1.4.1.1466.115.121.1.40 )
modulepath /usr/lib/ldap
moduleload back_mdb
moduleload memberof
allow bind_anon_dn
TLSCertificateFile {certificate}
TLSCertificateKeyFile {key}
database mdb
directory {directory}
suffix "{base}"
rootdn "cn=admin,{base}"
rootpw service-password
overlay memberof
"""
ENTRIES = f"""dn: {BASE}
objectClass: domain

dn: uid=kim,{BASE}
objectClass: inetOrgPerson
cn: Kim Lée
sn: Lee
mail: Kim@example.org
userPassword: pässword
memberOf: cn=ops,{BASE}

dn: cn=ops,{BASE}
objectClass: groupOfNames
member: uid=kim,{BASE}
"""


@pytest.fixture(scope="module")
def slapd(tmp_path_factory):
    server, directory = program("slapd"), tmp_path_factory.mktemp("ldap")
    certificate, key = make_certificate(directory, "localhost")
    (config := directory / "slapd.conf").write_text(
        CONFIG.format(certificate=certificate, key=key, directory=directory, base=BASE)
    )
    subprocess.run([server, "-T", "add", "-f", config], input=ENTRIES, text=True, check=True)
    ports = {"ldap": free_port(), "ldaps": free_port()}
    urls = " ".join(f"{scheme}://127.0.0.1:{port}" for scheme, port in ports.items())
    with subprocess.Popen([server, "-d", "0", "-f", config, "-h", urls]) as process:
        try:
            wait_until(lambda: is_listening(ports["ldaps"]))
            yield {scheme: f"{scheme}://localhost:{port}" for scheme, port in ports.items()}, certificate.read_text()
        finally:
            process.kill()


@pytest.fixture
def make(cast, slapd):
    def make(scheme="ldaps", **changes):
        fields = {
            "address": slapd[0][scheme],
            "certificate": slapd[1],
            "search_base": BASE,
            "bind_dn": f"cn=admin,{BASE}",
            "secret": "service-password",
        }
        flags = dict.fromkeys(("trusts_email", "creates_members", "is_enabled"), True)
        return services.create_provider(
            actor=cast.operator, name="Directory", protocol="ldap", **flags, **fields | changes
        )

    return make


def sign_in(provider, username="kim", password="pässword"):
    client = Client()
    client.page = client.post(f"/sso/{provider.slug}/", {"username": username, "password": password})
    return client


@pytest.mark.parametrize("scheme", ["ldaps", "ldap"])
def test_a_person_signs_in_over_tls_or_starttls(cast, make, scheme):
    provider = make(scheme)
    services.add_mapping(actor=cast.operator, provider=provider, group=f"CN=Ops,{BASE}", role=cast.role("Responder"))
    assert "accepts the bind" in services.try_provider(cast.operator, provider)
    me = sign_in(provider).get("/api/v1/me/").json()
    assert (me["email"], me["name"], me["roles"]) == ("kim@example.org", "Kim Lée", [cast.role("Responder").pk])
    assert who(sign_in(provider, "KIM@example.org")) == "kim@example.org"


@pytest.mark.parametrize(
    ("username", "password"),
    [("kim", "wrong"), ("kim", ""), ("*", "pässword"), ("k*", "pässword"), ("x)(uid=kim", "pässword")],
)
def test_a_wrong_password_or_a_pattern_signs_nobody_in(make, username, password):
    assert who(sign_in(make(), username, password)) is None
    assert Member.objects.count() == 1


def test_guesses_are_rate_limited(make):
    provider = make()
    for _ in range(5):
        sign_in(provider, password="wrong")
    assert "Too many" in sign_in(provider).page.text


def test_a_misconfigured_or_untrusted_server_says_so(cast, make, slapd):
    for changes, cause in (
        ({"certificate": ""}, "CERTIFICATE_VERIFY_FAILED"),
        ({"certificate": "", "scheme": "ldap"}, "CERTIFICATE_VERIFY_FAILED"),
        ({"address": slapd[0]["ldaps"].replace("localhost", "127.0.0.1")}, "mismatch"),
        ({"address": f"ldaps://localhost:{free_port()}"}, "cannot be used"),
        ({"secret": "wrong"}, "refused the bind DN"),
        ({"search_base": "dc=elsewhere"}, "Check the search base"),
    ):
        with pytest.raises(ProviderFailed, match=cause):
            services.try_provider(cast.operator, make(**changes))


def test_a_member_with_no_password_here_can_set_up_a_required_second_factor(cast, make):
    Account.objects.update(requires_mfa=True)
    client = sign_in(make())
    page = client.get("/", follow=True)
    assert (page.status_code, page.request["PATH_INFO"]) == (200, "/accounts/2fa/totp/activate/")
