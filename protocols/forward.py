"""`/access/v1/forward`: a gateway asks whether to pass a request on to a tool that cannot ask for itself."""

from django.http import HttpRequest, HttpResponse
from django.utils.html import format_html

from accounts.authentication import Credential, bearer_token, credential_for
from accounts.models import Purpose
from applications import routes
from common.errors import NotAuthenticated
from common.text import CONTROL
from protocols.authzen import names
from protocols.authzen.evaluation import evaluate
from protocols.authzen.messages import Ask, Entity
from protocols.authzen.views import standing_alone
from rbac import prompt

PATH = "/access/v1/forward"
#: Some gateways show the browser this answer as it is.
REFUSED = (
    '<!DOCTYPE html><title>Refused</title><p>You cannot do this. <a href="{}">See why, and request access</a>.</p>'
)


@standing_alone
def forward(request: HttpRequest) -> HttpResponse:
    # A gateway that cannot set `Authorization` for Twokey alone leaves that header to the tool.
    secret = request.META.get("HTTP_X_TWOKEY_KEY") or bearer_token(request.META.get("HTTP_AUTHORIZATION", ""))
    caller = credential_for(secret, Purpose.APPLICATION)
    if not (user := _header(request, "USER")):
        raise NotAuthenticated("The gateway sent no X-Forwarded-User.")
    if not (ask := _ask(caller, user, _header(request, "METHOD"), _header(request, "URI"))):
        return _refused(prompt.url())
    [result] = evaluate(caller, [ask])
    return HttpResponse() if result["decision"] else _refused(result["context"]["prompt_url"])


def _header(request: HttpRequest, name: str) -> str:
    """Empty for one that is not UTF-8 text."""
    try:
        text: str = request.META.get(f"HTTP_X_FORWARDED_{name}", "").encode("latin-1").decode()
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


def _refused(url: str) -> HttpResponse:
    return HttpResponse(format_html(REFUSED, url), status=403, headers={"X-Twokey-Prompt": url})
