"""`/access/v1/forward`: a gateway asks whether to pass a request on to a tool that cannot ask for itself."""

from functools import partial
from html import escape
from typing import IO

from accounts.credentials import Credential, bearer_token, with_credential
from accounts.models import Purpose
from applications import routes
from common.direct import Meta, Reply, as_view
from common.errors import NotAuthenticated
from common.sharing import Reading
from common.text import CONTROL
from protocols.authzen import names
from protocols.authzen.evaluation import evaluate
from protocols.authzen.messages import Ask, Entity
from rbac import prompt
from rbac.routes import for_programs

PATH = "/access/v1/forward"
#: Some gateways show the browser this answer as it is.
REFUSED = (
    '<!DOCTYPE html><title>Refused</title><p>You cannot do this. <a href="{}">See why, and request access</a>.</p>'
)
HTML = ("Content-Type", "text/html; charset=utf-8")


@for_programs
@as_view
def forward(meta: Meta, body: IO[bytes]) -> Reading[Reply]:
    # A gateway that cannot set `Authorization` for Twokey alone leaves that header to the tool.
    secret = meta.get("HTTP_X_TWOKEY_KEY") or bearer_token(meta.get("HTTP_AUTHORIZATION", ""))
    return with_credential(secret, [Purpose.APPLICATION], partial(_answer, meta))


def _answer(meta: Meta, caller: Credential) -> Reading[Reply]:
    if not (user := _header(meta, "USER")):
        raise NotAuthenticated("The gateway sent no X-Forwarded-User.")
    if not (ask := _ask(caller, user, _header(meta, "METHOD"), _header(meta, "URI"))):
        return _refused(prompt.url())
    [result] = yield from evaluate.reading(caller, [ask])
    return Reply(200, [HTML], b"") if result["decision"] else _refused(result["context"]["prompt_url"])


def _header(meta: Meta, name: str) -> str:
    """Empty for one that is not UTF-8 text."""
    try:
        text: str = meta.get(f"HTTP_X_FORWARDED_{name}", "").encode("latin-1").decode()
    except UnicodeError:
        return ""
    return "" if CONTROL.search(text) else text


def _ask(caller: Credential, user: str, method: str, uri: str) -> Ask | None:
    application = names.known_to(caller).applications.get(caller.application_id or 0)
    if not (found := application and routes.match(application, method, uri)):
        return None
    if "kind" in found.entry:
        return Ask(Entity("user", user), found.entry["action"], Entity(found.entry["kind"], found.object_id))
    return Ask(Entity("user", user), found.entry["permission"], Entity(names.ACCOUNT, names.CURRENT))


def _refused(url: str) -> Reply:
    return Reply(403, [HTML, ("X-Twokey-Prompt", url)], REFUSED.format(escape(url)).encode())
