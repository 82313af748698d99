import json
import re
import subprocess
from contextlib import contextmanager

import psycopg
import pytest
import requests
import yaml

from tests.support.processes import free_port, is_listening, nginx_command, wait_until
from tests.support.server import ROOT, Install, Remote
from tests.system.conftest import owner_of

pytestmark = pytest.mark.slow


@contextmanager
def nginx(directory, nodes):
    """With the configuration that ships in deploy/."""
    port, upstream = free_port(), "".join(f"server 127.0.0.1:{node.port};" for node in nodes)
    site = (
        (ROOT / "deploy/nginx.conf")
        .read_text()
        .replace("server twokey:8000;", upstream)
        .replace("listen 8000", f"listen 127.0.0.1:{port}")
    )
    with subprocess.Popen(nginx_command(directory, site)) as process:
        try:
            wait_until(lambda: is_listening(port))
            yield f"http://127.0.0.1:{port}"
        finally:
            process.kill()


def sign_in(url, email, password):
    browser = requests.Session()
    token = browser.get(f"{url}/accounts/login/").cookies["csrftoken"]
    browser.post(f"{url}/accounts/login/", {"csrfmiddlewaretoken": token, "login": email, "password": password})
    return browser


def test_two_nodes_behind_nginx_act_as_one(tmp_path, postgres):
    shared = {"TWOKEY_SECRET_KEY": "the same on every node " * 3, "TWOKEY_TRUSTED_PROXIES": "127.0.0.1"}
    installs = [Install(tmp_path / name, postgres.url, **shared) for name in ("one", "two")]
    starting = [each.serve() for each in installs]  # at once, on an empty database
    with starting[0] as one, starting[1] as two, nginx(tmp_path, [one, two]) as url:
        logins = {each["email"].partition("@")[0]: each for each in installs[0].run("load_demo")["members"]}
        keys = installs[1].run("create_api_key", logins["owner"]["email"], logins["responder"]["email"])
        owner, member = (Remote(url, keys[logins[name]["email"]]) for name in ("owner", "responder"))
        me, browser = member.get("me/").json(), sign_in(url, logins["viewer"]["email"], logins["viewer"]["password"])
        assert [browser.get(f"{url}/api/v1/me/").status_code for _ in range(4)] == [200] * 4
        assert all('"/api/v1/me/"' in node.log.read_text() for node in (one, two))

        question = {
            "subject": {"type": "member", "id": str(me["id"])},
            "action": {"name": "channels.read"},
            "resource": {"type": "account", "id": str(me["account"]["id"])},
        }
        for writer, roles in ((one, []), (two, me["roles"]), (two, []), (one, me["roles"])):
            Remote(writer.url, keys[logins["owner"]["email"]]).patch(
                f"members/{me['id']}/", json={"roles": roles}
            ).raise_for_status()
            for _ in range(4):
                assert (
                    member.get("channels/").ok
                    == member.post("/access/v1/evaluation", json=question).json()["decision"]
                    == bool(roles)
                )

        for node in (one, two, one, two, one):
            sign_in(node.url, logins["admin"]["email"], "wrong")
        assert (
            sign_in(two.url, logins["admin"]["email"], logins["admin"]["password"])
            .get(f"{two.url}/api/v1/me/")
            .status_code
            == 401
        )
        owner.post("teams/", json={"name": "Forwarded"}, headers={"X-Forwarded-For": "192.0.2.9"})
        assert owner.get("audit-events/?action=team.create").json()["results"][0]["ip"] == "192.0.2.9"
    assert installs[0].run("verify_audit") == installs[1].run("verify_audit")


def test_with_the_database_down_the_answer_is_503_and_recovery_needs_no_restart(tmp_path, postgres):
    install = Install(tmp_path, postgres.url)
    with install.serve("--workers", 1) as server:
        client = owner_of(install, server)
        question = {
            "subject": {"type": "member", "id": "1"},
            "action": {"name": "audit.read"},
            "resource": {"type": "account", "id": "1"},
        }

        def statuses():
            gets = [client.get(path) for path in ("me/", "/readyz", "/livez", "/accounts/login/")]
            return [each.status_code for each in (client.post("/access/v1/evaluation", json=question), *gets)]

        assert statuses() == [200] * 5
        postgres.stop()
        assert statuses() == [503, 503, 503, 200, 503]
        failed = install.call("check_grants")
        assert (failed.returncode, "Traceback" in failed.stderr, "database" in failed.stderr) == (1, False, True)
        postgres.start()
        wait_until(lambda: statuses() == [200] * 5)
        assert server.process.poll() is None


def test_logs_metrics_and_limits(tmp_path):
    install = Install(tmp_path, TWOKEY_METRICS_TOKEN="watcher", TWOKEY_REQUESTS_PER_MINUTE="30")
    with install.serve() as server:
        client = owner_of(install, server)
        secret = client.headers["Authorization"].split()[1]
        assert requests.post(
            f"{server.url}/flashduty/member/info?app_key={secret}", headers={"X-Request-ID": "trace-1"}
        ).ok
        assert (
            client.post(
                "teams/", data=iter([b'{"name": ', b'"Chunked"}']), headers={"Content-Type": "application/json"}
            ).json()["name"]
            == "Chunked"
        )
        feed = client.post("me/calendar-feed/").json()["url"]
        assert [requests.get(url).status_code for url in (feed, f"{feed}x", feed.replace(".ics", "x.ics"))] == [
            200,
            404,
            404,
        ]
        refused = wait_until(lambda: [each for each in [client.get("me/")] if each.status_code == 429])[0]
        assert (refused.json()["code"], "Retry-After" in refused.headers) == ("rate_limited", True)
        assert client.get("/metrics").status_code == 401
        metrics = Remote(server.url, "watcher").get("/metrics").text
        assert 'twokey_request_duration_seconds_count{route="/flashduty/member/info",status="200"} 1.0' in metrics
        busy = install.call("serve", "--port", server.port)
        assert (busy.returncode, "Cannot listen" in busy.stderr) == (1, True)
        log = server.log.read_text()
    lines = [json.loads(line) for line in re.findall(r"^\{.*", log, re.MULTILINE)]
    assert [(line["route"], line["status"]) for line in lines if line["request_id"] == "trace-1"] == [
        ("/flashduty/member/info", 200)
    ]
    assert secret not in log
    assert feed.rpartition("/")[2].removesuffix(".ics") not in log + metrics


def test_the_deployment_check_is_clean_behind_https(tmp_path):
    checked = Install(tmp_path, TWOKEY_BASE_URL="https://access.example.com").call(
        "check", "--deploy", "--fail-level", "WARNING"
    )
    assert (checked.returncode, checked.stderr) == (0, "")
    assert (tmp_path / "secret_key").stat().st_mode & 0o777 == 0o600


def test_behind_a_proxy_that_ends_tls_nginx_does_not_redirect_in_a_circle(tmp_path):
    install = Install(tmp_path, TWOKEY_BASE_URL="https://access.example.com")
    with install.serve("--workers", 1) as server, nginx(tmp_path, [server]) as url:
        statuses = [
            requests.get(
                f"{url}/accounts/login/", headers={"Host": "access.example.com", **more}, allow_redirects=False
            ).status_code
            for more in ({"X-Forwarded-Proto": "https"}, {"X-Forwarded-Proto": "http"}, {})
        ]
    assert statuses == [200, 301, 301]


def test_the_compose_file_gives_any_password_to_the_database(tmp_path, postgres):
    """Its variables, against a real PostgreSQL. No container is run."""
    secrets = {"POSTGRES_PASSWORD": "a/b@c#d?e%2F", "TWOKEY_SECRET_KEY": "long enough " * 5}
    with psycopg.connect(postgres.url, autocommit=True) as database:
        database.execute(f"ALTER ROLE twokey PASSWORD '{secrets['POSTGRES_PASSWORD']}'")
        database.execute("CREATE DATABASE twokey")
        (postgres.directory / "data/pg_hba.conf").write_text("host all all 127.0.0.1/32 scram-sha-256\n")
        database.execute("SELECT pg_reload_conf()")
    service = yaml.safe_load((ROOT / "compose.yaml").read_text())["services"]["twokey"]
    variables = {
        name: re.sub(r"\$\{(\w+)(?::.(.*))?\}", lambda found: secrets.get(found[1], found[2]), value)
        for name, value in service["environment"].items()
    }
    url = variables.pop("DATABASE_URL").replace("@database", f"@127.0.0.1:{postgres.port}")
    assert service["env_file"] == ".env"
    assert Install(tmp_path, url, **variables).run("verify_audit")["events"] == 0
    assert Install(tmp_path, url).call("verify_audit").returncode == 1
    assert "%2F" in Install(tmp_path, url.replace("twokey@", "twokey:a/b@")).call("verify_audit").stderr
