"""OpenID Connect as particular providers and networks have it, against a small issuer on loopback."""

import base64
import json
import select
import socket
import ssl
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import jwt
import pytest
from django.test import Client

from audit.models import AuditEvent
from members.services.accounts import update_account
from sso import services
from sso.errors import ProviderFailed
from sso.protocols import oidc
from tests.sso.conftest import make_certificate, who
from tests.sso.test_linking import access
from tests.sso.test_oidc import KEY


class Issuer(BaseHTTPRequestHandler):
    def do_GET(self):
        status, document = self.server.answers[self.path]
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(document).encode() if document else b"")

    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        self.do_GET()


class Proxy(BaseHTTPRequestHandler):
    def do_CONNECT(self):
        self.server.seen.append((self.path, self.headers["Proxy-Authorization"]))
        with socket.create_connection(("127.0.0.1", int(self.path.rpartition(":")[2]))) as far, suppress(OSError):
            self.send_response(200)
            self.end_headers()
            ends = {self.connection: far, far: self.connection}
            while data := (end := select.select(list(ends), [], [])[0][0]).recv(65536):
                ends[end].sendall(data)


@contextmanager
def serving(handler, context=None):
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        if context:
            server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    return make_certificate(tmp_path_factory.mktemp("issuer"), "localhost")


@pytest.fixture
def issuer(certificate):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(*certificate)
    with serving(Issuer, context) as server:
        server.url = url = f"https://localhost:{server.server_port}"
        names = {
            "authorization_endpoint": "in",
            "token_endpoint": "token",
            "userinfo_endpoint": "me",
            "jwks_uri": "keys",
        }
        server.answers = {
            "/.well-known/openid-configuration": (200, {"issuer": url, **{k: f"{url}/{v}" for k, v in names.items()}}),
            "/keys": (200, {"keys": [jwt.algorithms.RSAAlgorithm.to_jwk(KEY.public_key(), as_dict=True)]}),
            "/me": (200, {"sub": "1"}),
        }
        yield server


@pytest.fixture
def provider(cast, issuer, certificate):
    flags = dict.fromkeys(("is_enabled", "omits_empty_groups", "trusts_email"), True)
    made = services.create_provider(
        actor=cast.operator,
        name="P",
        address=issuer.url,
        client_id="us",
        certificate=certificate[0].read_text(),
        **flags,
    )
    services.add_mapping(actor=cast.operator, provider=made, group="ops", role=cast.role("Responder"))
    return made


def sign_in(provider, issuer, **claims):
    client, now = Client(), int(time.time())
    query = dict(parse_qsl(urlsplit(client.get(f"/sso/{provider.slug}/").url).query))
    claims |= {"iss": issuer.url, "aud": "us", "sub": "1", "iat": now, "exp": now + 60, "nonce": query["nonce"]}
    if issuer.answers.get("/token", (200,))[0] == 200:
        issuer.answers["/token"] = 200, {"id_token": jwt.encode(claims, KEY, "RS256"), "access_token": "a"}
    client.page = client.get(f"/sso/{provider.slug}/callback/", {"code": "c", "state": query["state"]})
    return client


def test_the_id_token_does_where_user_information_is_refused(cast, provider, issuer):
    issuer.answers["/me"] = 401, None
    assert "answered 401" in sign_in(provider, issuer).page.text
    assert (
        who(sign_in(provider, issuer, email=cast.viewer.email, email_verified=False, groups="ops")) == cast.viewer.email
    )
    assert access(cast.viewer)[0] == ["Responder", "Viewer"]
    assert (who(sign_in(provider, issuer)), access(cast.viewer)[0]) == (cast.viewer.email, ["Viewer"])


@pytest.mark.parametrize("status", [403, 503])
def test_user_information_that_is_down_takes_no_role_away(cast, provider, issuer, status):
    issuer.answers["/me"] = 200, {"sub": "1", "groups": ["ops"]}
    sign_in(provider, issuer, email=cast.viewer.email)
    issuer.answers["/me"] = status, None
    assert (who(sign_in(provider, issuer)), access(cast.viewer)[0]) == (cast.viewer.email, ["Responder", "Viewer"])
    assert AuditEvent.objects.filter(action="member.groups_unknown").exists()


def test_the_providers_description_of_an_error_is_shown_as_text(provider, issuer):
    issuer.answers["/token"] = 401, {"error": "invalid_client", "error_description": "The <secret> has expired."}
    assert "invalid_client: The &lt;secret&gt; has expired." in sign_in(provider, issuer).page.text


def test_a_private_authority_must_be_named(cast, provider, certificate, monkeypatch):
    services.update_provider(actor=cast.operator, provider=provider, certificate="")
    with pytest.raises(ProviderFailed, match="CERTIFICATE_VERIFY_FAILED"):
        services.try_provider(cast.operator, provider)
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate[0]))
    assert "signing keys: 1" in services.try_provider(cast.operator, provider)


def test_every_address_of_a_name_is_tried(cast, provider, monkeypatch):
    real = socket.getaddrinfo

    def lookup(host, *args, **kwargs):
        ips = ["127.0.0.2", "127.0.0.3", "127.0.0.1"] if host == "localhost" else [host]
        return [each for ip in ips for each in real(ip, *args, **kwargs)]

    monkeypatch.setattr(socket, "getaddrinfo", lookup)
    assert "signing keys: 1" in services.try_provider(cast.operator, provider)


def test_an_outbound_proxy_is_used_and_opens_no_private_network(cast, provider, issuer, monkeypatch, settings):
    with serving(Proxy) as proxy:
        proxy.seen = []
        monkeypatch.setenv("https_proxy", f"http://me:p%40ss@127.0.0.1:{proxy.server_port}")
        monkeypatch.setenv("no_proxy", "")
        assert who(sign_in(provider, issuer, email=cast.viewer.email)) == cast.viewer.email
        assert set(proxy.seen) == {
            (f"localhost:{issuer.server_port}", f"Basic {base64.b64encode(b'me:p@ss').decode()}")
        }
        proxy.seen.clear()
        monkeypatch.setenv("no_proxy", "localhost")
        services.try_provider(cast.operator, provider)
        monkeypatch.setenv("no_proxy", "")
        settings.SSO_ALLOWED_NETWORKS = []
        with pytest.raises(ProviderFailed, match="ALLOWED_NETWORKS"):
            services.try_provider(cast.operator, provider)
        assert proxy.seen == []


@pytest.mark.parametrize(
    ("domains", "email", "hosted", "gets_in"),
    [
        ([], "anyone@gmail.com", None, False),
        ([], "anyone@example.net", "example.net", False),
        ([], "new@example.org", "example.org", True),
        (["example.org"], "new@example.org", None, False),
        (["example.org"], "new@example.org", "example.net", False),
        (["example.net"], "new@example.net", "example.net", True),
        (["gmail.com"], "anyone@gmail.com", None, True),
    ],
)
def test_google_admits_only_the_organisations_own(cast, provider, issuer, monkeypatch, domains, email, hosted, gets_in):
    monkeypatch.setattr(oidc, "GOOGLE", "localhost")
    services.update_provider(actor=cast.operator, provider=provider, creates_members=True)
    update_account(actor=cast.operator, account=cast.account, allowed_email_domains=domains)
    assert who(sign_in(provider, issuer, email=email, hd=hosted)) == (email if gets_in else None)
