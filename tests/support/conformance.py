"""Holds the API's answers to its own schema. Fuzzing sees only what the sample organisation happens to contain."""

import json
import re
from functools import cache

import jsonschema_rs
from drf_spectacular.renderers import OpenApiJsonRenderer

from common.api.schema import CachingGenerator


def check(response):
    method, path = response.request["REQUEST_METHOD"].lower(), response.request["PATH_INFO"]
    template = next((template for pattern, template in _routes() if pattern.fullmatch(path)), None)
    if template is None or method not in _document()["paths"][template]:
        return
    status, content_type = str(response.status_code), response.get("Content-Type", "").partition(";")[0]
    if status < "500" and content_type.endswith(("/json", "+json")) and response.content:
        faults = _validator(template, method, status, content_type).iter_errors(json.loads(response.content))
        assert [f"{each.instance_path}: {each.message}" for each in faults] == [], f"{method} {template}"


@cache
def _document():
    return json.loads(
        OpenApiJsonRenderer().render(CachingGenerator().get_schema(), renderer_context={}), object_hook=_nulls
    )


def _nulls(schema):
    """OpenAPI 3.0 has a word of its own for what JSON Schema says with a type."""
    return {"anyOf": [{"type": "null"}, schema]} if schema.get("nullable") is True else schema


@cache
def _routes():
    """Fixed words come first: `members/export/` is not `members/{id}/`."""
    templates = sorted(_document()["paths"], key=lambda each: each.count("{"))
    return [(re.compile(re.sub(r"\{.*?\}", "[^/]+", each)), each) for each in templates]


@cache
def _validator(template, method, status, content_type):
    responses = _document()["paths"][template][method]["responses"]
    schema = (responses.get(status) or responses[f"{status[0]}XX"])["content"][content_type]["schema"]
    return jsonschema_rs.Draft7Validator({**schema, "components": _document()["components"]})
