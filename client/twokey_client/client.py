import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from typing import Any, NamedTuple, TypeVar

from twokey_client.answers import Counts, Decision, Denied, Unavailable
from twokey_client.transport import Transport

T = TypeVar("T")
#: The server's limits for one call.
MOST_QUESTIONS, MOST_OBJECTS = 1000, 10_000
NOT_UNDERSTOOD = "Twokey's answer was not understood."


class Question(NamedTuple):
    #: A username or an email address.
    user: str
    #: One of the kind's actions. With no kind, a permission's code.
    action: str
    kind: str | None = None
    id: object = None

    def message(self) -> dict[str, Any]:
        if (self.kind is None) != (self.id is None):
            raise ValueError("Give both a kind and an id, or neither.")
        return {
            "subject": {"type": "user", "id": self.user},
            "action": {"name": self.action},
            "resource": {"type": self.kind, "id": str(self.id)} if self.kind else {"type": "account", "id": "current"},
        }


class Twokey:
    """Make one and keep it: threads and forked workers can share it."""

    def __init__(self, url: str, key: str, *, timeout: float = 5, ca_certs: str | None = None) -> None:
        self.timeout, self._transport = timeout, Transport(url, key, ca_certs)

    @classmethod
    def from_environment(cls) -> "Twokey":
        return cls(os.environ["TWOKEY_URL"], os.environ["TWOKEY_KEY"])

    def check(self, user: str, action: str, kind: str | None = None, id: object = None) -> Decision:
        return _decision(self._ask("evaluation", Question(user, action, kind, id).message()))

    def require(self, user: str, action: str, kind: str | None = None, id: object = None) -> None:
        if not (decision := self.check(user, action, kind, id)):
            raise Denied(decision)

    def check_many(self, questions: Iterable[Question]) -> list[Decision]:
        """Any number of them, answered in order."""
        decisions = []
        for batch in _batches([Question(*each).message() for each in questions], MOST_QUESTIONS):
            answers = self._ask("evaluations", {"evaluations": batch}).get("evaluations")
            if not isinstance(answers, list) or len(answers) != len(batch):
                raise Unavailable(NOT_UNDERSTOOD)
            decisions += [_decision(each) for each in answers]
        return decisions

    def permitted_ids(self, user: str, action: str, kind: str) -> Iterator[str]:
        """All of them, a page at a time. If a page cannot be had, it raises, and never just ends."""
        search, token = Question(user, action, kind, "").message(), ""
        while True:
            answer = self._ask("search/resource", {**search, "page": {"token": token}})
            try:
                ids, following = [each["id"] for each in answer["results"]], answer["page"]["next_token"]
            except (KeyError, TypeError):
                raise Unavailable(NOT_UNDERSTOOD) from None
            if not isinstance(following, str) or (following and following == token):
                raise Unavailable(NOT_UNDERSTOOD)
            yield from ids
            if not (token := following):
                return

    def sync(
        self,
        kind: str,
        objects: Iterable[Mapping[str, Any]] = (),
        *,
        delete: Iterable[object] = (),
        prune: bool = False,
        force: bool = False,
        dry_run: bool = False,
        application: int | str = "current",
        timeout: float = 300,
    ) -> Counts:
        """Up to 10,000 objects are all or nothing. More go in several calls, of which the last one prunes."""
        if isinstance(delete, str):
            raise TypeError("`delete` takes a list of ids.")
        listed = [{**each, "id": str(each["id"])} if each.get("id") is not None else each for each in objects]
        gone = [str(each) for each in delete]
        calls: list[dict[str, Any]] = [{"objects": each} for each in _batches(listed, MOST_OBJECTS)] or [{}]
        for number, ids in enumerate(_batches(gone, MOST_OBJECTS)):
            calls += [{}] if number else []
            calls[-1]["delete"] = ids
        if prune:
            earlier = [each.get("id") for call in calls[:-1] for each in call.get("objects", ())]
            earlier += [each for call in calls[:-1] for each in call.get("delete", ())]
            calls[-1] |= {"prune": True, "force": force, "keep": earlier}
        path, total = f"/api/v1/applications/{application}/sync/?dry_run={str(dry_run).lower()}", Counter[str]()
        for call in calls:
            answer = self._transport.post(path, {"kind": kind, **call}, timeout)
            if any(type(answer.get(each.name)) is not int for each in fields(Counts)):
                raise Unavailable(NOT_UNDERSTOOD)
            total.update({each.name: answer[each.name] for each in fields(Counts)})
        return Counts(**total)

    def close(self) -> None:
        self._transport.close()

    def _ask(self, route: str, message: object) -> dict[str, Any]:
        return self._transport.post(f"/access/v1/{route}", message, self.timeout)


def _decision(answer: object) -> Decision:
    if not isinstance(answer, dict) or not isinstance(answer.get("decision"), bool):
        raise Unavailable(NOT_UNDERSTOOD)
    context = answer["context"] if isinstance(answer.get("context"), dict) else {}
    return Decision(
        answer["decision"], *(str(context.get(name, "")) for name in ("reason", "permission", "prompt_url"))
    )


def _batches(items: Sequence[T], size: int) -> list[Sequence[T]]:
    return [items[start : start + size] for start in range(0, len(items), size)]
