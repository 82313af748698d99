"""Small files that could cost too much. Each is read in a process of its own, under a memory cap."""

import io
import os
import resource
import subprocess
import sys
import time
import zipfile
from collections.abc import Iterator
from datetime import UTC
from pathlib import Path

import django
import openpyxl

CAP_MB, SECONDS = 300, 3


def workbook(rows: str) -> bytes:
    book, plain, file = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    book.worksheets[0].append(["email"])
    book.save(plain)
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"</sheetData>", rows.encode() + b"</sheetData>"))
    return file.getvalue()


def feed(count: int, event: str) -> bytes:
    return "".join(f"BEGIN:VEVENT\nUID:{n}\n{event.format(1 + n % 28)}\nEND:VEVENT\n" for n in range(count)).encode()


def files() -> Iterator[tuple[str, bytes]]:
    yield "200 daily events.ics", feed(200, "DTSTART:202501{:02}\nRRULE:FREQ=DAILY")
    yield "200 daily timed events.ics", feed(200, "DTSTART:202501{:02}T120000Z\nRRULE:FREQ=DAILY")
    yield "rules with no date.ics", feed(200, "DTSTART:202501{:02}\nRRULE:FREQ=DAILY;BYMONTH=2;BYMONTHDAY=30")
    yield "25,000 long events.ics", feed(25_000, "DTSTART:202501{:02}\nDURATION:P1900D")
    yield "one huge row.xlsx", workbook("<row>" + "<c><v>1</v></c>" * 3_000_000 + "</row>")
    yield "one row too many.xlsx", workbook('<row><c t="inlineStr"><is><t>a@example.org</t></is></c></row>' * 200_001)
    yield "cells at the sheet's edge.xlsx", workbook('<row><c><v>1</v></c><c r="XFD1" s="0"/></row>' * 5000)
    yield "a header of commas.csv", b"email" + b"," * 16_000 + b"\na@example.org" * 5000
    yield "one row too many.csv", b"email\n" + b"a@example.org\n" * 200_001
    yield "49 MB of commas.csv", b"email\n" + b"," * 49 * 2**20
    yield "49 MB of commas in rows.csv", b"email\n" + (b"," * 16_000 + b"\n") * 3200


def measure(scratch: Path) -> None:
    from benchmarks.measuring import report

    for name, content in files():
        (path := scratch / name).write_bytes(content)
        output = subprocess.run([sys.executable, "-m", __name__, path], check=True, stdout=subprocess.PIPE, text=True)
        took, peak, outcome = output.stdout.split()
        report(f"{name}: {outcome}", f"{took} s", f"{peak} MB", float(took) / SECONDS, at_most=1)


def read(path: Path) -> None:
    resource.setrlimit(resource.RLIMIT_DATA, (CAP_MB * 2**20, CAP_MB * 2**20))
    django.setup()
    from benchmarks.measuring import peak_megabytes
    from common.errors import Problem
    from members.importing.rows import read_members
    from resources.calendars.ics import read_feed

    outcome, started = "read", time.perf_counter()
    try:
        with path.open("rb") as file:
            read_feed(file, UTC) if path.suffix == ".ics" else read_members(file)
    except Problem as problem:
        outcome = problem.code
    print(f"{time.perf_counter() - started:.1f}", round(peak_megabytes(os.getpid())), outcome)


if __name__ == "__main__":
    read(Path(sys.argv[1]))
