"""Uploads, by the real command and the real server."""

import subprocess
import time
from pathlib import Path

from benchmarks.measuring import agree, peak_megabytes, report
from tests.support.server import Install, Remote


def member_list(rows: int) -> str:
    lines = (
        f"m{n}.{rows}@example.org,Member {n},Responder,T{n % (rows // 10)};T{n * 7 % (rows // 10)}\n"
        for n in range(rows)
    )
    return "email,name,roles,teams\n" + "".join(lines)


def measure(install: Install, scratch: Path, database: str) -> None:
    seconds = {}
    for rows in (10_000, 100_000):
        account = install.run("create_account", "--name", rows, "--owner-email", f"owner{rows}@example.org")[
            "account_id"
        ]
        (file := scratch / "members.csv").write_text(member_list(rows))
        started = time.perf_counter()
        command = [*install.program, "import_members", file, "--account", str(account), "--activate"]
        process = subprocess.Popen(command, env=install.environ, stdout=subprocess.DEVNULL)
        peak = 0.0
        while process.poll() is None:
            peak = max(peak, peak_megabytes(process.pid))
            time.sleep(0.05)
        agree(process.returncode, 0)
        seconds[rows] = took = time.perf_counter() - started
        goal = 20 if rows == 10_000 else 10 * seconds[10_000]
        report(f"{database}: import {rows:,} members", f"{took:.1f} s", f"{peak:.0f} MB", took / goal, at_most=1)
    [key] = install.run("create_api_key", "owner10000@example.org").values()
    with install.serve() as server:
        client = Remote(server.url, key)
        pk = client.post(
            "mappings/", json={"name": "Hosts", "source_labels": ["host"], "result_labels": ["owner", "rack"]}
        ).json()["id"]
        table = "host,owner,rack\n" + "".join(f"host-{n},team-{n % 100},r{n % 40}\n" for n in range(100_000))
        started = time.perf_counter()
        agree(client.post(f"mappings/{pk}/upload/", files={"file": ("hosts.csv", table)}).json()["rows"], 100_000)
        took = time.perf_counter() - started
        report(f"{database}: upload 100,000 mapping rows", f"{took:.1f} s", ratio=took / 15, at_most=1)
