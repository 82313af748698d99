"""What `serve` runs: the WSGI application, with a lane each for decisions, reads and writes."""

from config import wsgi  # isort: skip (it sets Django up)

import sys
from typing import Any

from django.conf import settings
from django.urls import Resolver404, resolve

from config.gateway import DECISIONS
from serving.front import Front
from serving.lanes import Lane, WriteLane

# A request gives up the interpreter at every query. Beside an import, it would wait 5 ms each time to get it back.
sys.setswitchinterval(0.0005)

# More threads hide the way to the database. Where there is none, they only contend for the interpreter.
is_near = (host := str(settings.DATABASES["default"].get("HOST", ""))) in ("", "localhost", "127.0.0.1", "::1")
decisions = Lane("decisions", 1 if is_near or host.startswith("/") else settings.THREADS)
reads, writes = Lane("reads", settings.THREADS), WriteLane("writes", settings.THREADS)


def lane_for(method: str, path: str) -> Lane:
    if path in DECISIONS:
        return reads if "/search/" in path else decisions  # a search can be long
    if path.startswith("/sso/"):  # even a GET stores the handshake
        return writes
    return reads if method in ("GET", "HEAD") or _only_reads(path) else writes


def _only_reads(path: str) -> bool:
    """Whether a POST here only computes an answer, as its view declares."""
    try:
        view: Any = resolve(path).func
    except Resolver404:
        return True
    if hasattr(view, "actions"):
        return view.actions.get("post") in view.cls.reads
    return getattr(view, "only_reads", False) or path.endswith("/.search")


application = Front(wsgi.application, lane_for, downloads=writes)
