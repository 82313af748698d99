import codecs
import json
from collections.abc import Iterable, Mapping
from typing import IO, Any

from django.conf import settings
from django.utils.translation import gettext as _
from rest_framework import parsers
from rest_framework.negotiation import DefaultContentNegotiation
from rest_framework.renderers import BaseRenderer
from rest_framework.request import Request

from common.errors import Problem, TooLarge, invalid
from common.middleware import body_limit
from common.text import UNSTORABLE

AS_SQUARE = bytes.maketrans(b"{}", b"[]")
NOT_BRACKETS = bytes(set(range(256)) - set(b"{}[]"))


def parse_json(body: bytes) -> Any:
    """JSON that is safe to hand to any code: bounded in depth, with text that a database can hold."""
    try:
        value = DECODER.decode(body.removeprefix(codecs.BOM_UTF8).decode())
    except RecursionError:
        raise _too_deep() from None
    except ValueError as error:
        raise Problem(_("The body is not valid JSON: %(error)s") % {"error": error}, code="parse_error") from None
    if not _is_plainly_fine(body):
        _inspect(value, "", settings.MAX_JSON_DEPTH)
    return value


def _is_plainly_fine(body: bytes) -> bool:
    """Spares most bodies the walk: ASCII with no escapes, and brackets that vanish within the limit."""
    if not body.isascii() or b"\\" in body or b"\0" in body:
        return False
    if body.count(b"{") + body.count(b"[") <= settings.MAX_JSON_DEPTH:
        return True
    outside_strings = b"".join(body.split(b'"')[::2])
    brackets = outside_strings.translate(AS_SQUARE, NOT_BRACKETS)
    for _level in range(settings.MAX_JSON_DEPTH):
        if not brackets:
            break
        brackets = brackets.replace(b"[]", b"")
    return not brackets


def _inspect(value: Any, field: str, depth_left: int) -> None:
    if isinstance(value, str):
        if UNSTORABLE.search(value):
            name = UNSTORABLE.sub("?", field or "body")
            raise invalid(name, _("Null and surrogate characters are not allowed."))
    elif isinstance(value, dict | list):
        if not depth_left:
            raise _too_deep()
        for key, item in value.items() if isinstance(value, dict) else (("", item) for item in value):
            _inspect(key, field or key, 0)
            _inspect(item, field or key, depth_left - 1)


def _too_deep() -> Problem:
    message = _("The body is nested deeper than %(limit)d levels.")
    return Problem(message % {"limit": settings.MAX_JSON_DEPTH}, code="parse_error")


def _refuse_constant(name: str) -> None:
    raise ValueError(f"{name} is not a number")


DECODER = json.JSONDecoder(parse_constant=_refuse_constant)


class JSONParser(parsers.BaseParser):
    """Not a subclass of DRF's, whose body Django would hold to one limit for every route."""

    media_type = "application/json"

    def parse(
        self, stream: IO[Any], media_type: str | None = None, parser_context: Mapping[str, Any] | None = None
    ) -> Any:
        limit = body_limit(self.media_type, parser_context["request"].path if parser_context else "")
        body = stream.read(limit + 1)
        if len(body) > limit:
            raise TooLarge.body(limit)
        return parse_json(body)


class JSONNegotiation(DefaultContentNegotiation):
    """Ignores `Accept`: each route has one format, and a download must not fail with a 406."""

    def select_renderer(
        self, request: Request, renderers: Iterable[BaseRenderer], format_suffix: str | None = None
    ) -> tuple[BaseRenderer, str]:
        renderer = next(iter(renderers))
        return renderer, renderer.media_type
