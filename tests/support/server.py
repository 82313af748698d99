"""The real server, in processes of its own."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import requests

from tests.support.processes import free_port, wait_until

ROOT = Path(__file__).parents[2]


class Install:
    """One installation: a data directory, and perhaps a PostgreSQL."""

    def __init__(self, directory, database_url="", program=(sys.executable, ROOT / "manage.py"), **variables):
        inherited = {name: value for name, value in os.environ.items() if not name.startswith(("TWOKEY_", "DJANGO_"))}
        self.directory, self.program = Path(directory), program
        self.directory.mkdir(exist_ok=True)
        self.environ = {**inherited, "TWOKEY_DATA_DIR": str(directory), "DATABASE_URL": database_url, **variables}

    def call(self, *arguments):
        command = [*self.program, *map(str, arguments)]
        return subprocess.run(
            command, env=self.environ, cwd=self.directory, capture_output=True, text=True, check=False
        )

    def run(self, *arguments):
        result = self.call(*arguments, "--json")
        assert result.returncode == 0, result.stderr
        return json.loads(result.stdout)

    def serve(self, *arguments):
        return Server(self, *arguments)


class Server:
    def __init__(self, install, *arguments):
        self.port = free_port()
        self.url, self.log = f"http://127.0.0.1:{self.port}", install.directory / f"server-{self.port}.log"
        with self.log.open("w") as log:
            command = [*install.program, "serve", "--port", str(self.port), *map(str, arguments)]
            self.process = subprocess.Popen(
                command, env=install.environ, cwd=install.directory, stdout=log, stderr=log, start_new_session=True
            )

    def __enter__(self):
        try:
            wait_until(self.is_ready)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *error):
        if self.process.poll() is None:
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    def is_ready(self):
        assert self.process.poll() is None, self.log.read_text()
        try:
            return requests.get(f"{self.url}/healthz", timeout=30).ok
        except requests.ConnectionError:
            return False

    def workers(self):
        """The ids of its worker processes. Linux only."""
        tasks = Path(f"/proc/{self.process.pid}/task")
        children = [int(pid) for each in tasks.glob("*/children") for pid in each.read_text().split()]
        return [pid for pid in children if (command := command_line(pid)) and b"resource_tracker" not in command]


def command_line(pid):
    """Empty for a process that has ended."""
    try:
        return Path(f"/proc/{pid}/cmdline").read_bytes()
    except OSError:
        return b""


class Remote(requests.Session):
    """A program with a key. Paths are relative to /api/v1/."""

    def __init__(self, url, secret):
        super().__init__()
        self.url, self.headers["Authorization"], self.trust_env = url, f"Bearer {secret}", False

    def request(self, method, path, **options):
        url = self.url + (path if path.startswith("/") else f"/api/v1/{path}")
        return super().request(method, url, **{"timeout": 60, **options})
