"""What `serve` runs: the WSGI application, with a lane each for decisions, reads and writes."""

from config import wsgi  # isort: skip (it sets Django up)

from typing import Any

from django.conf import settings
from django.urls import Resolver404, resolve

from config.gateway import DECISIONS
from serving.front import Front
from serving.lanes import Lane, WriteLane

decisions, reads = Lane("decisions", settings.THREADS), Lane("reads", settings.THREADS)
writes = WriteLane("writes", settings.THREADS)


def lane_for(method: str, path: str) -> Lane:
    if path in DECISIONS:
        return decisions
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
