"""One account holds its lock, as a long import does, and its other writes pile up behind it."""

import socket
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import psycopg
import pytest
import requests

from tests.support.processes import wait_until
from tests.support.server import Install, Remote
from tests.system.conftest import owner_of

pytestmark = pytest.mark.slow

QUESTION = {
    "subject": {"type": "member", "id": "1"},
    "action": {"name": "audit.read"},
    "resource": {"type": "account", "id": "1"},
}


@contextmanager
def piled_up(owner, release):
    """Far more writes than the worker has threads. All succeed once the lock is released."""
    secret = owner.headers["Authorization"].split()[1]
    with ThreadPoolExecutor(20) as pool:
        writes = [pool.submit(Remote(owner.url, secret).post, "teams/", json={"name": f"T{n}"}) for n in range(20)]
        try:
            wait_until(lambda: all(each.running() for each in writes))
            yield secret
            assert not any(each.done() for each in writes)
        finally:
            release()
        assert {each.result().status_code for each in writes} == {201}


def assert_reads_are_answered(owner, secret):
    for _ in range(10):
        assert owner.post("/access/v1/evaluation", json=QUESTION, timeout=20).json()["decision"]
        assert owner.get("teams/", timeout=20).json()["results"] == []
        assert requests.post(f"{owner.url}/flashduty/team/list?app_key={secret}", timeout=20).ok


def test_on_postgresql_reads_and_another_accounts_writes_go_on(tmp_path, postgres):
    install = Install(tmp_path, postgres.url)
    with install.serve("--workers", 1) as server, psycopg.connect(postgres.url) as database:
        owner = owner_of(install, server)
        install.run("create_account", "--name", "Other", "--owner-email", "other@example.org")
        other = Remote(server.url, install.run("create_api_key", "other@example.org")["other@example.org"])
        database.execute("SELECT 1 FROM accounts_account WHERE id = 1 FOR NO KEY UPDATE")
        with piled_up(owner, database.rollback) as secret:
            assert_reads_are_answered(owner, secret)
            assert other.post("teams/", json={"name": "Elsewhere"}, timeout=20).status_code == 201


def test_on_sqlite_reads_go_on(tmp_path):
    install = Install(tmp_path)
    with install.serve("--workers", 1) as server, closing(sqlite3.connect(tmp_path / "twokey.sqlite3")) as database:
        owner = owner_of(install, server)
        database.execute("BEGIN IMMEDIATE")
        with piled_up(owner, database.rollback) as secret:
            assert_reads_are_answered(owner, secret)


def test_a_silent_mail_server_holds_up_no_other_write(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as silent, ThreadPoolExecutor(6) as pool:
        install = Install(tmp_path, EMAIL_URL=f"smtp://127.0.0.1:{silent.getsockname()[1]}")
        with install.serve("--workers", 1) as server:
            owner = owner_of(install, server)
            invitations = [
                pool.submit(owner.post, "members/", json={"email": f"new{n}@example.org", "roles": [3]})
                for n in range(6)
            ]
            calls = [silent.accept()[0] for _each in invitations]
            assert owner.post("teams/", json={"name": "Meanwhile"}).status_code == 201
            assert not any(each.done() for each in invitations)
            for call in calls:
                call.close()
            assert {each.result().status_code for each in invitations} == {201}
