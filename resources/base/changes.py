"""What else has to happen when a resource changes, in the same write."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any

from accounts.actor import Actor

#: Its block is the change. It may take options of its own out of the values.
Watcher = Callable[[Actor, Any, dict[str, Any]], AbstractContextManager[None]]

#: By kind. An app adds its own when it is ready, and a later one sees what an earlier one has done.
WATCHERS: dict[str, list[Watcher]] = defaultdict(list)


@contextmanager
def watched(actor: Actor, resource: Any, values: dict[str, Any]) -> Iterator[None]:
    with ExitStack() as stack:
        for watcher in reversed(WATCHERS[resource._meta.model_name]):
            stack.enter_context(watcher(actor, resource, values))
        yield
