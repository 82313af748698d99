"""What, in a new OpenAPI schema, would break a program written against an old one."""


def breaks(old, new):
    for path, operations in old["paths"].items():
        for method, before in operations.items():
            where, after = f"{method.upper()} {path}", new["paths"].get(path, {}).get(method)
            if after is None:
                yield f"{where} is gone"
                continue
            yield from Comparison(old, new, is_input=True).of(parameters(before), parameters(after), where)
            parts = [(before.get("requestBody", {}), after.get("requestBody", {}), True)]
            parts += [(each, after["responses"].get(status, {}), False) for status, each in before["responses"].items()]
            for old_part, new_part, is_input in parts:
                for media, content in old_part.get("content", {}).items():
                    yield from Comparison(old, new, is_input).of(
                        content["schema"], new_part.get("content", {}).get(media, {}).get("schema"), where
                    )


def parameters(operation):
    found = operation.get("parameters", [])
    return {
        "properties": {each["name"]: each["schema"] for each in found},
        "required": [each["name"] for each in found if each.get("required")],
    }


class Comparison:
    """An input may only become looser. An output may only gain fields and values."""

    def __init__(self, old, new, is_input):
        self.documents, self.is_input = (old, new), is_input

    def of(self, before, after, where):
        if after is None:
            yield f"{where} is gone"
            return
        before, after = map(resolve, self.documents, (before, after))
        if before.get("type") != after.get("type"):
            yield f"{where} has another type"
        loose, strict = (after, before) if self.is_input else (before, after)
        if set(loose.get("required", ())) - set(strict.get("required", ())) or (
            strict.get("nullable") and not loose.get("nullable")
        ):
            yield f"{where} differs in what is required"
        if self.is_input:
            yield from self.of_limits(before, after, where)
        for name, each in before.get("properties", {}).items():
            yield from self.of(each, after.get("properties", {}).get(name), f"{where} {name}")
        if "items" in before:
            yield from self.of(before["items"], after.get("items"), where)
        for keyword in ("allOf", "anyOf", "oneOf"):
            for each in before.get(keyword, ()):
                if all(list(self.of(each, other, where)) for other in after.get(keyword, ())):
                    yield f"{where} lost one of its forms"

    def of_limits(self, before, after, where):
        if lengths := [len(each) for each in before.get("enum", ()) if isinstance(each, str)]:
            before = {"minLength": min(lengths), "maxLength": max(lengths), **before}
        tighter = [
            name
            for name in ("maximum", "maxLength", "maxItems")
            if after.get(name, float("inf")) < before.get(name, float("inf"))
        ]
        tighter += [
            name
            for name in ("minimum", "minLength", "minItems")
            if after.get(name, float("-inf")) > before.get(name, float("-inf"))
        ]
        if tighter or ("enum" in after and not set(before.get("enum", [object()])) <= set(after["enum"])):
            yield f"{where} accepts less"


def resolve(document, schema):
    return document["components"]["schemas"][schema["$ref"].rpartition("/")[2]] if "$ref" in schema else schema
