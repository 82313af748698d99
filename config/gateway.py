"""What every request passes before Django: the rate limit, the short cut for decisions, and the
log and metrics of how it went."""

import io
import logging
import time
from collections.abc import Callable, Iterable
from typing import Any
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from django.conf import settings
from django.core.handlers.wsgi import WSGIRequest
from django.db import Error as DatabaseError
from django.db import connection
from django.http import HttpRequest, HttpResponse

from common import context, logs
from common.errors import Problem, TooManyRequests, Unavailable
from common.limits import Limiter
from common.middleware import PROBES, body_limit
from common.responses import error_response
from config import metrics
from protocols import forward
from protocols.authzen.views import ENDPOINTS
from serving.front import LASTING_THREAD

logger = logging.getLogger("twokey.request")

DECISIONS = {**dict(ENDPOINTS.values()), forward.PATH: forward.forward}
#: After a request has waited this long for the database in vain, those queued behind it do not wait too.
SLOW_FAILURE, REST = 0.9, 0.2
UNCOUNTED = (*PROBES, "/static/")


class Gateway:
    def __init__(self, django: WSGIApplication) -> None:
        self.django = django
        self.resting_until = 0.0
        self.requests = Limiter("requests", settings.REQUESTS_PER_MINUTE)
        self.decisions = Limiter("decisions", settings.DECISIONS_PER_MINUTE)

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        started, path, address = time.perf_counter(), environ.get("PATH_INFO", ""), context.client_ip(environ)
        view, is_counted = DECISIONS.get(path), not path.startswith(UNCOUNTED)

        def start(status: str, headers: list[tuple[str, str]], *error: Any) -> Any:
            seconds, code = time.perf_counter() - started, int(status[:3])
            route = path if view else environ.get(logs.ROUTE, "")
            metrics.count(route, code, seconds)
            if code == 503 and seconds > SLOW_FAILURE and is_counted:
                self.resting_until = time.perf_counter() + REST
            # Decisions come by the thousand, and a line for each would cost more than deciding.
            if code >= 400 or (is_counted and not view):
                request_id = dict(headers).get("X-Request-ID", "")[:64]
                facts = {
                    "method": environ["REQUEST_METHOD"],
                    "route": route,
                    "status": code,
                    "ms": round(seconds * 1000, 1),
                }
                logger.info("request", extra={"facts": {**facts, "ip": address, "request_id": request_id}})
            return start_response(status, headers, *error)

        if started < self.resting_until and is_counted:
            return _send(_failure(WSGIRequest(environ), Unavailable()), start)
        if is_counted and (wait := (self.decisions if view else self.requests).count(address)):
            problem = TooManyRequests(f"Too many requests from this address. Wait {wait} seconds.", retry_after=wait)
            return _send(_failure(WSGIRequest(environ), problem), start)
        _read_chunked(environ)
        if view:
            try:
                return _send(_decide(view, WSGIRequest(environ)), start)
            finally:
                if LASTING_THREAD not in environ and getattr(connection, "pool", None):
                    connection.close()  # another server may retire this thread, and the pool would run dry
        return self.django(environ, start)


def _decide(view: Callable[[HttpRequest], HttpResponse], request: WSGIRequest) -> HttpResponse:
    """Without middleware, and on the connection that this thread already has: together those cost
    more than the decision. A connection that has died is given up, and the next one is tried once."""
    try:
        return view(request)
    except DatabaseError:
        connection.close()
    try:
        return view(request)
    except DatabaseError as error:
        logger.error("The database failed: %s", error)
        connection.close()
        return _failure(request, Unavailable())


def _failure(request: WSGIRequest, problem: Problem) -> HttpResponse:
    request_id = context.request_id(request.META)
    with context.coming_from(context.Origin(request_id=request_id)):
        response = error_response(request, problem)
    response["X-Request-ID"] = request_id
    return response


def _read_chunked(environ: WSGIEnvironment) -> None:
    """Django reads no body that lacks a Content-Length, and would save an empty PATCH."""
    if not environ.get("CONTENT_LENGTH") and "chunked" in environ.get("HTTP_TRANSFER_ENCODING", "").lower():
        limit = body_limit(environ.get("CONTENT_TYPE", ""), environ.get("PATH_INFO", ""))
        body = environ["wsgi.input"].read(limit + 1)
        environ.update({"wsgi.input": io.BytesIO(body), "CONTENT_LENGTH": str(len(body))})


def _send(response: HttpResponse, start: StartResponse) -> list[bytes]:
    start(
        f"{response.status_code} {response.reason_phrase}", [*response.items(), ("X-Content-Type-Options", "nosniff")]
    )
    return [response.content]
