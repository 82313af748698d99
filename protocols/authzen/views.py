"""AuthZEN over HTTP. These views need no middleware, so `config.wsgi` calls them directly."""

import json
from collections.abc import Callable

from django.conf import settings
from django.core.exceptions import DisallowedHost, ValidationError
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.views.decorators.csrf import csrf_exempt
from django.views.decorators.http import require_safe

from accounts.authentication import Credential, bearer_token, credential_for
from accounts.models import Purpose
from common import context
from common.api.parsers import parse_json
from common.errors import Problem, TooLarge, sentences
from protocols.authzen import evaluation, messages, search
from protocols.authzen.messages import Message
from rbac.routes import for_programs

ASKERS = (Purpose.DECISIONS, Purpose.APPLICATION, Purpose.API)
View = Callable[[HttpRequest], HttpResponse]


def endpoint(operation: Callable[[Credential, Message], Message]) -> View:
    def answer(request: HttpRequest) -> HttpResponse:
        if request.method != "POST":
            return HttpResponse("Use POST.", "text/plain", 405, headers={"Allow": "POST"})
        caller = credential_for(bearer_token(request.META.get("HTTP_AUTHORIZATION", "")), *ASKERS)
        return HttpResponse(json.dumps(operation(caller, _message(request))), "application/json")

    return standing_alone(answer)


def standing_alone(answer: View) -> View:
    """Does the little that the middleware would."""

    def view(request: HttpRequest) -> HttpResponse:
        try:
            with context.coming_from(_origin(request)):
                response = answer(request)
        except (Problem, ValidationError) as error:
            response = HttpResponse(
                " ".join(sentences(error)), "text/plain; charset=utf-8", getattr(error, "status", 400)
            )
            if response.status_code == 401:
                response["WWW-Authenticate"] = "Bearer"
        if request_id := request.META.get("HTTP_X_REQUEST_ID"):
            response["X-Request-ID"] = request_id  # any string, unlike the ids that are logged
        return response

    vars(view).update(access=for_programs, csrf_exempt=True)  # as the decorators do, without their two calls
    return view


def _origin(request: HttpRequest) -> context.Origin:
    """For the address of a prompt."""
    try:
        return context.Origin("", base_url=settings.BASE_URL or f"{request.scheme}://{request.get_host()}")
    except DisallowedHost:
        return context.Origin("")


def _message(request: HttpRequest) -> Message:
    if request.content_type != "application/json":
        raise messages.malformed("Content-Type", "application/json")
    if int(request.META.get("CONTENT_LENGTH") or 0) > settings.DATA_UPLOAD_MAX_MEMORY_SIZE:
        raise TooLarge.body(settings.DATA_UPLOAD_MAX_MEMORY_SIZE)
    if type(message := parse_json(request.body)) is not dict:
        raise messages.malformed("the body", "a JSON object")
    return message


#: By their names in the metadata document.
ENDPOINTS = {
    "access_evaluation_endpoint": ("/access/v1/evaluation", endpoint(evaluation.evaluation)),
    "access_evaluations_endpoint": ("/access/v1/evaluations", endpoint(evaluation.evaluations)),
    "search_subject_endpoint": ("/access/v1/search/subject", endpoint(search.subjects)),
    "search_resource_endpoint": ("/access/v1/search/resource", endpoint(search.resources)),
    "search_action_endpoint": ("/access/v1/search/action", endpoint(search.actions)),
}


@for_programs
@csrf_exempt
@require_safe
def metadata(request: HttpRequest) -> JsonResponse:
    endpoints = {name: context.absolute_url(route) for name, (route, _view) in ENDPOINTS.items()}
    return JsonResponse({"policy_decision_point": context.absolute_url(""), **endpoints})
