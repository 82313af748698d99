"""Which of a manifest's routes a request is for. In doubt, none."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple
from urllib.parse import unquote

from django.utils.translation import gettext as _

from common.text import CONTROL
from rbac.declarations import Declaration, Entry

ANY_METHOD, ID, REST = "*", "{id}", "**"
METHODS = ("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", ANY_METHOD)
PLACEHOLDER = re.compile(r"\{\w+\}")
#: Some servers cut a path at these, or take them for a slash.
RAW_DOUBT = re.compile(r"[\s;#\\]|%(?![0-9a-f]{2})", re.IGNORECASE)
#: In a decoded segment: a slash, a dot segment, or what a second decoding or a trimming would change.
DECODED_DOUBT = re.compile(r"[/\\;]|^\.+$|%[0-9a-f]{2}|^\s|\s$", re.IGNORECASE)


@dataclass(frozen=True)
class Pattern:
    segments: tuple[str, ...]
    has_rest: bool

    @classmethod
    def parse(cls, path: str) -> "Pattern":
        segments = None if "?" in path else segments_of(path)
        if segments is None:
            raise ValueError(_("Give a plain path that begins with /, without a query, dot segments or empty ones."))
        if has_rest := segments[-1] == REST:
            segments.pop()
        if any(re.search("[*{}]", each) and not PLACEHOLDER.fullmatch(each) for each in segments):
            raise ValueError(_("A placeholder such as {id} is a whole segment, and /** comes last."))
        if segments.count(ID) > 1:
            raise ValueError(_("A path has {id} once."))
        return cls(tuple(segments), has_rest)

    @property
    def shape(self) -> tuple[object, ...]:
        return (*(None if each.startswith("{") else each for each in self.segments), self.has_rest)

    @property
    def vagueness(self) -> tuple[int, ...]:
        """From the left, a word comes before a placeholder, and that before the rest."""
        return (*(1 if each.startswith("{") else 0 for each in self.segments), 2 if self.has_rest else 0)

    def fits(self, segments: Sequence[str]) -> bool:
        is_long_enough = len(segments) >= len(self.segments) if self.has_rest else len(segments) == len(self.segments)
        return is_long_enough and all(
            bool(given) if own.startswith("{") else own == given
            for own, given in zip(self.segments, segments, strict=False)
        )

    def loosened(self) -> "Pattern":
        return Pattern(_loosened(self.segments), self.has_rest)


class Route(NamedTuple):
    entry: Entry
    pattern: Pattern
    loose: Pattern


class Match(NamedTuple):
    entry: Entry
    #: Empty for a route that needs a permission alone.
    object_id: str


def match(application: Declaration, method: str, uri: str) -> Match | None:
    """The most specific route, whatever the manifest's order."""
    segments = segments_of(uri.partition("?")[0])
    if segments is None or not re.fullmatch("[A-Z-]+", method):
        return None
    methods = (method, "GET" if method == "HEAD" else method, ANY_METHOD)  # tools answer HEAD as they do GET
    loose = _loosened(segments)
    candidates = [each for each in _routes(application) if each.entry["method"] in methods and each.loose.fits(loose)]
    # Many tools ignore case and a last slash. For them, `/Admin/` is `/admin`, and must not pass as `/**`.
    best = [each for each in candidates if each.loose.vagueness == candidates[0].loose.vagueness]
    best = [each for each in best if each.entry["method"] == best[0].entry["method"]]
    if not (route := next((each for each in best if each.pattern.fits(segments)), None)):
        return None
    return Match(route.entry, segments[route.pattern.segments.index(ID)] if "kind" in route.entry else "")


def segments_of(path: str) -> list[str] | None:
    """Decoded. None for a path that a tool might read differently."""
    if not path.startswith("/") or "//" in path or RAW_DOUBT.search(path):
        return None
    try:
        segments = [unquote(each, errors="strict") for each in path[1:].split("/")]
    except UnicodeError:
        return None
    return None if any(DECODED_DOUBT.search(each) or CONTROL.search(each) for each in segments) else segments


def _loosened(segments: Sequence[str]) -> tuple[str, ...]:
    return tuple(each.casefold() for each in segments if each)


@lru_cache(maxsize=256)
def _routes(application: Declaration) -> list[Route]:
    patterns = [(entry, Pattern.parse(entry["path"])) for entry in application.routes]
    routes = [Route(entry, pattern, pattern.loosened()) for entry, pattern in patterns]
    return sorted(routes, key=lambda each: (each.loose.vagueness, _METHOD_ORDER.get(each.entry["method"], 0)))


_METHOD_ORDER = {"GET": 1, ANY_METHOD: 2}
