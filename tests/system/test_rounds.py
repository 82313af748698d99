"""Many clients of two accounts ask one worker at once, while access is taken away and the database goes."""

import threading
import time
from contextlib import contextmanager

import pytest

from tests.support.processes import wait_until
from tests.support.server import Install, Remote

pytestmark = pytest.mark.slow

ONE, MANY = "/access/v1/evaluation", "/access/v1/evaluations"


class Tenant:
    def __init__(self, install, server, name):
        owner, self.url = f"owner@{name}.example", server.url
        install.run("create_account", "--name", name, "--owner-email", owner)
        self.owner = Remote(server.url, install.run("create_api_key", owner)[owner])
        self.key = self.owner.post("api-keys/", json={"name": "Asks", "purpose": "decisions"}).json()
        self.channel = self.owner.post("channels/", json={"name": name}).json()["id"]
        self.question = {
            "subject": {"type": "member", "id": str(self.owner.get("me/").json()["id"])},
            "action": {"name": "change"},
            "resource": {"type": "channel", "id": str(self.channel)},
        }


@contextmanager
def asking(**clients):
    """Yields, for each name, when each request was sent and its decision or status."""
    log, stop = {name: [] for name in clients}, threading.Event()

    def ask(name, tenant, path, body):
        remote = Remote(tenant.url, tenant.key["secret"])
        while not stop.is_set():
            sent, response = time.monotonic(), remote.post(path, json=body)
            log[name].append((sent, "true" in response.text if response.ok else response.status_code))

    threads = [threading.Thread(target=ask, args=[name, *each]) for name, each in clients.items() for _ in range(2)]
    for thread in threads:
        thread.start()
    try:
        yield log
    finally:
        stop.set()
        for thread in threads:
            thread.join()


def answers_from_now(log, count=10):
    since = time.monotonic()
    wait_until(lambda: all(sum(sent > since for sent, _answer in each) >= count for each in log.values()))
    return {name: {answer for sent, answer in each if sent > since} for name, each in log.items()}


@pytest.mark.parametrize("database", ["sqlite", "postgres"])
def test_each_client_gets_its_own_answer_as_of_its_own_request(tmp_path, request, database):
    postgres = request.getfixturevalue("postgres") if database == "postgres" else None
    install = Install(tmp_path, postgres.url if postgres else "")
    with install.serve("--workers", 1) as server:
        ours, theirs = (Tenant(install, server, name) for name in ("ours", "theirs"))
        clients = {
            "ours": (ours, ONE, ours.question),
            "theirs": (theirs, ONE, theirs.question),
            "across": (theirs, ONE, ours.question),
            "bad": (theirs, ONE, {"subject": "\0"}),
            "huge": (theirs, MANY, {"evaluations": [theirs.question] * 1000}),
        }
        usual = {"ours": {True}, "theirs": {True}, "across": {False}, "bad": {400}, "huge": {True}}
        with asking(**clients) as log:
            assert answers_from_now(log) == usual
            if postgres:
                postgres.stop()
                assert answers_from_now(log, 2) == {name: {503} for name in clients}
                postgres.start()
                wait_until(lambda: all(each[-1][1] != 503 for each in log.values()) and ours.owner.get("me/").ok)
                time.sleep(1.5)  # requests that were waiting for the pool still end in 503
                assert answers_from_now(log) == usual
            ours.owner.delete(f"channels/{ours.channel}/").raise_for_status()
            assert answers_from_now(log) == usual | {"ours": {False}}
            ours.owner.delete(f"api-keys/{ours.key['id']}/").raise_for_status()
            assert answers_from_now(log) == usual | {"ours": {401}}
        assert {answer for _sent, answer in log["across"]} <= {False, 503}
