"""Behind Debian's PgBouncer, as it comes."""

import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import psycopg
import pytest

from tests.support.processes import free_port, is_listening, program, wait_until
from tests.support.server import Install, Remote
from tests.system.conftest import shell
from tests.system.test_stalls import QUESTION

pytestmark = pytest.mark.slow


@contextmanager
def pgbouncer(postgres, mode, size):
    port = free_port()
    (users := postgres.directory / "users").write_text('"twokey" ""\n')
    (config := postgres.directory / "pgbouncer.ini").write_text(
        f"[databases]\n* = host=127.0.0.1 port={postgres.port}\n[pgbouncer]\nlisten_addr = 127.0.0.1\n"
        f"listen_port = {port}\nunix_socket_dir =\nauth_type = trust\nauth_file = {users}\npool_mode = {mode}\n"
        f"default_pool_size = {size}\nserver_round_robin = 1\n"
    )
    with subprocess.Popen([program("pgbouncer"), "-q", config], user=postgres.user) as process:
        try:
            wait_until(lambda: is_listening(port))
            yield f"postgres://twokey@127.0.0.1:{port}/postgres"
        finally:
            process.kill()


@pytest.mark.parametrize(("mode", "size"), [("session", 40), ("transaction", 4)])
def test_two_nodes_migrate_serve_export_and_back_up(tmp_path, postgres, mode, size):
    with pgbouncer(postgres, mode, size) as url:
        install = Install(tmp_path, url)
        starting = [install.serve("--workers", 1) for _node in range(2)]
        with starting[0] as one, starting[1] as two, ThreadPoolExecutor(8) as pool:
            install.run("create_account", "--name", "Example", "--owner-email", "owner@example.org")
            [secret] = install.run("create_api_key", "owner@example.org").values()
            people = "email,roles\n" + "".join(f"m{number}@example.org,Viewer\n" for number in range(1100))
            Remote(one.url, secret).post("members/import/", files={"file": people}).raise_for_status()

            def use(number):
                client = Remote((one, two)[number % 2].url, secret)
                batch = client.post("/access/v1/evaluations", json={**QUESTION, "evaluations": [{}, {}]}).json()
                made = client.post("teams/", json={"name": f"Team {number}"})
                lines = len(client.get("members/export/").text.splitlines()) if number < 8 else 1102
                return [each["decision"] for each in batch["evaluations"]], made.status_code, lines

            assert list(pool.map(use, range(60))) == [([True, True], 201, 1102)] * 60
            assert install.run("backup", tmp_path / "backup.zip")["rows"] > install.run("verify_audit")["events"] > 2200
    with psycopg.connect(postgres.url) as database:
        assert database.execute("SELECT count(*) FROM pg_locks WHERE locktype = 'advisory'").fetchone() == (0,)


def test_only_a_session_of_its_own_is_tuned(tmp_path, postgres):
    probe = "from django.db import connection as c; c.ensure_connection(); s = c.connection; "
    probe += "print(s.prepare_threshold, s.execute('SHOW jit').fetchone()[0])"
    with pgbouncer(postgres, "session", 5) as pooled:
        installs = [Install(tmp_path, url) for url in (postgres.url, pooled, f"{pooled}?prepare_threshold=0")]
        found = [shell(*each.program, "shell", "--no-imports", "-c", probe, env=each.environ) for each in installs]
    assert found == ["0 off\n", "None on\n", "0 off\n"]
