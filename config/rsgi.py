"""What `serve` runs: the WSGI application, with a lane each for decisions, reads and writes."""

from config import wsgi  # isort: skip (it sets Django up)

from django.conf import settings

from config.gateway import DECISIONS
from protocols.flashduty.urls import READS
from serving.front import Front
from serving.lanes import Lane, WriteLane

decisions, reads = Lane("decisions", settings.THREADS), Lane("reads", settings.THREADS)
writes = WriteLane("writes", settings.THREADS)


def lane_for(method: str, path: str) -> Lane:
    if path in DECISIONS:
        return decisions
    if path.startswith("/sso/"):  # even a GET stores the handshake, and waits for the provider
        return writes
    return reads if method in ("GET", "HEAD") or path.removeprefix("/flashduty/") in READS else writes


application = Front(wsgi.application, lane_for)
