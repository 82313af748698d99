"""Today's code beside release 1.0's, in turns. Each has its own database, seeded by its own benchmark."""

import io
import statistics
import subprocess
import sys
import tarfile
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from django.db import connection

from benchmarks.imports import member_list
from benchmarks.measuring import agree, medians, ms, report, timed
from tests.support.server import ROOT, Install, Remote

COMMIT = "9fcf9a4"
SEED = "from benchmarks import organisation; organisation.build()"
DECIDE = """
from benchmarks.in_process import RESPONDER, decide, pairs
from benchmarks.measuring import medians, some_members
print(*medians(pairs(some_members(100, **RESPONDER), 8), decide))
"""
#: A Responder in three teams, in both.
READER = "m3@example.org"


def measure(ours: Install, scratch: Path, server_url: str) -> None:
    archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True, check=False)
    if archive.returncode:
        print(f"Release 1.0 ({COMMIT}) is not in this checkout's history, so nothing is timed beside it.")
        return
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(old_root := scratch / "1.0", filter="data")
    _add_dropped_packages(old_root)

    def install(name: str, root: Path) -> Install:
        connection.cursor().execute(f"CREATE DATABASE {name}")
        return Install(scratch / name, f"{server_url}/{name}", program=(sys.executable, root / "manage.py"))

    theirs = install("release", old_root)
    theirs.run("verify_audit")  # which migrates
    _shell(theirs, SEED)
    _in_turns("a decision, beside release 1.0", 3, lambda side: float(_shell(side, DECIDE)), ours, theirs, at_most=1)
    _first_pages(ours, theirs)
    empty = [install(name, root) for name, root in (("imports_new", ROOT), ("imports_old", old_root))]
    for side in empty:
        side.run("verify_audit")
    starting = partial(timed, lambda side: side.run("verify_audit"))
    _in_turns("starting a command, beside release 1.0", 7, starting, *empty)
    _in_turns("importing 10,000 members, beside release 1.0", 3, _import, *empty)


def _add_dropped_packages(old_root: Path) -> None:
    """The rest it takes from today's environment, so that only Twokey's own code differs."""
    old, new = (
        {line.partition("==")[0]: line for line in (root / "requirements.txt").read_text().splitlines()}
        for root in (old_root, ROOT)
    )
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", str(old_root)]
    subprocess.run([*install, *(old[name] for name in old.keys() - new.keys())], check=True, capture_output=True)


def _first_pages(*sides: Install) -> None:
    with ExitStack() as stack:
        clients = [
            Remote(stack.enter_context(side.serve()).url, side.run("create_api_key", READER)[READER]) for side in sides
        ]
        for path in ("channels/", "members/", "teams/"):
            agree(*([row["id"] for row in client.get(path).json()["results"]] for client in clients))
            new, old = medians([path] * 300, *(client.get for client in clients))
            report(f"the first REST page of {path}, beside release 1.0", ms(new), ms(old), new / old, at_most=0.5)


def _import(side: Install) -> float:
    turn = len(list(side.directory.glob("*.csv")))
    account = side.run("create_account", "--name", turn, "--owner-email", f"owner{turn}@example.org")["account_id"]
    (file := side.directory / f"{turn}.csv").write_text(member_list(10_000).replace("@", f".{turn}@"))
    return timed(
        lambda _none: agree(side.call("import_members", file, "--account", account, "--activate").returncode, 0), None
    )


def _in_turns(name: str, turns: int, work: Callable[[Install], float], *sides: Install, at_most: float = 0.5) -> None:
    times = [[work(side) for side in sides] for _turn in range(turns)]
    new, old = map(statistics.median, zip(*times, strict=True))
    report(name, ms(new), ms(old), new / old, at_most=at_most)


def _shell(side: Install, code: str) -> str:
    result = side.call("shell", "--no-imports", "--command", code)
    agree((result.returncode, result.stderr), (0, ""))
    return str(result.stdout)
