"""Liquid, for text that members write. A template reaches its variables and nothing else, and its
loops, values and output are all bounded."""

import re
from collections.abc import Callable, Iterator, Mapping, Sized
from typing import Any

import liquid
from django.core.exceptions import ValidationError
from django.utils.translation import gettext as _
from liquid.builtin.expressions.primitive import IntegerLiteral, RangeLiteral
from liquid.builtin.tags.case_tag import MultiExpressionBlockNode
from liquid.exceptions import LiquidError, ResourceLimitError

MOST_ITERATIONS = 250
MOST_WHEN_VALUES = 10
MAX_OUTPUT = 50_000
#: Characters that may pass through all the filters of one rendering.
FILTER_BUDGET = 2_000_000
MAX_NUMBER_LENGTH = 30

# Allow-lists, so that an upgrade of the library cannot add a way to load or repeat.
TAGS = {
    *("content", "output", "illegal", "if", "unless", "case", "for", "break", "continue", "assign", "capture"),
    *("comment", "#", "cycle", "echo", "increment", "decrement", "liquid"),
}
BUILT_IN_VARIABLES = {"now", "today"}
ARITHMETIC = {"abs", "at_least", "at_most", "ceil", "divided_by", "floor", "minus", "modulo", "plus", "round", "times"}
FILTERS = ARITHMETIC | {
    *("append", "capitalize", "compact", "date", "default", "downcase", "escape", "first", "join", "last", "lstrip"),
    *("map", "prepend", "remove", "remove_first", "replace", "replace_first", "reverse", "rstrip", "size", "slice"),
    *("sort", "split", "strip", "strip_newlines", "truncate", "truncatewords", "upcase", "url_encode", "where"),
}


class Sandbox(liquid.Environment):
    """One for each rendering, since it keeps count of the work done."""

    loop_iteration_limit = MOST_ITERATIONS
    output_stream_limit = MAX_OUTPUT
    local_namespace_limit = 4 * MAX_OUTPUT

    def __init__(self) -> None:
        super().__init__()
        self.budget = FILTER_BUDGET
        self.tags = {name: tag for name, tag in self.tags.items() if name in TAGS}
        self.filters = {name: self._bounded(name, self.filters[name]) for name in FILTERS}

    def _bounded(self, name: str, apply: Callable[..., Any]) -> Callable[..., Any]:
        def bounded(value: Any, *args: Any, **kwargs: Any) -> Any:
            size, extra = _size(value), sum(map(_size, args))
            # These two can multiply their input, so they pay before they run.
            self.budget -= 10 + (size * (1 + extra) if name in ("replace", "join") else size + extra)
            if self.budget < 0 or _is_runaway(name, value, args):
                raise ResourceLimitError(f"the filter {name} was given too much to do", token=None)
            return apply(value, *args, **kwargs)

        vars(bounded).update({flag: getattr(apply, flag, False) for flag in ("with_context", "with_environment")})
        return bounded


def _size(value: Any) -> int:
    return len(str(value)) + (len(value) if isinstance(value, Sized) else 0)


def _is_runaway(name: str, value: Any, args: tuple[Any, ...]) -> bool:
    """A short argument with a huge meaning: 1e999999999, or a date padded to that width."""
    if name in ARITHMETIC:
        numbers = [str(each) for each in (value, *args)]
        is_huge = any(len(each) > MAX_NUMBER_LENGTH or re.search(r"[eE][+-]?[\d_]{3}", each) for each in numbers)
        return is_huge or (name == "round" and any(len(each) > 2 for each in numbers[1:]))
    return name == "date" and any(re.search(r"%\W*_?\d{3}", str(each)) for each in args)


def validate_template(source: str) -> None:
    _parse(Sandbox(), source)


def unknown_variables(source: str, variables: Mapping[str, Any]) -> list[str]:
    """Those that `source` reads and `variables` lacks, two levels deep: an incident's labels can have any name."""
    unknown = set()
    for root, *rest in _parse(Sandbox(), source).global_variable_segments(include_partials=False):
        if not isinstance(root, str) or root in BUILT_IN_VARIABLES:
            continue
        if root not in variables:
            unknown.add(root)
        elif rest and isinstance(rest[0], str) and rest[0] not in (*variables[root], "size", "first", "last"):
            unknown.add(f"{root}.{rest[0]}")
    return sorted(unknown)


def render(source: str, variables: Mapping[str, Any]) -> str:
    """`variables` must be plain text, numbers, lists and dicts."""
    template = _parse(Sandbox(), source)
    try:
        return template.render(variables)
    except LiquidError as error:
        raise _complaint(source, str(error.message), error.token) from None
    except (ArithmeticError, ValueError, TypeError, LookupError, OSError) as error:
        raise _complaint(source, str(error), None) from None


def _parse(sandbox: Sandbox, source: str) -> liquid.BoundTemplate:
    try:
        template = sandbox.from_string(source)
        expressions = list(_expressions(template.nodes, liquid.RenderContext(template)))
    except LiquidError as error:
        raise _complaint(source, str(error.message), error.token) from None
    except RecursionError:
        raise _complaint(source, _("it is nested too deeply"), None) from None
    for expression in expressions:
        if isinstance(expression, RangeLiteral) and not _is_small(expression):
            raise _complaint(
                source, _("a range needs plain numbers, at most %d apart") % MOST_ITERATIONS, expression.token
            )
        for each in (*(getattr(expression, "filters", None) or ()), *(getattr(expression, "tail_filters", None) or ())):
            if each.name not in FILTERS:
                raise _complaint(source, _("there is no filter “%s”") % each.name, each.token)
    return template


def _expressions(nodes: Any, context: liquid.RenderContext, repeats: int = 1) -> Iterator[Any]:
    for node in nodes:
        pending = list(node.expressions())
        # A `when` runs once for each of its values that matches, and no loop limit counts that.
        inner = repeats * (len(pending[0].children()) if isinstance(node, MultiExpressionBlockNode) else 1)
        if inner > MOST_WHEN_VALUES:
            raise ResourceLimitError(
                f"`when` has over {MOST_WHEN_VALUES} values, with those around it", token=node.token
            )
        while pending:
            yield (expression := pending.pop())
            pending += expression.children()
        yield from _expressions(node.children(context, include_partials=False), context, inner)


def _is_small(span: RangeLiteral) -> bool:
    first, last = span.start, span.stop
    return (
        isinstance(first, IntegerLiteral)
        and isinstance(last, IntegerLiteral)
        and last.value - first.value < MOST_ITERATIONS
    )


def _complaint(source: str, message: str, token: Any) -> ValidationError:
    """An error with no place of its own is one that the end of the text brought out."""
    index = token.start_index if token and token.start_index >= 0 else len(source.rstrip())
    return ValidationError(
        _("Line %(line)d: %(message)s."), params={"line": source.count("\n", 0, index) + 1, "message": message[:300]}
    )
