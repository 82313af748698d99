"""Where a server's writes queue for an account, without keeping other accounts' writes from running."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar

from django.db import connection, transaction

_places: ContextVar[threading.Semaphore | None] = ContextVar("places", default=None)
_turns: dict[int, threading.Lock] = {}


@contextmanager
def occupying(places: threading.Semaphore) -> Iterator[None]:
    token = _places.set(places)
    try:
        with places:
            yield
    finally:
        _places.reset(token)


@contextmanager
def in_turn(account_id: int, atomic: AbstractContextManager[object]) -> Iterator[None]:
    """Enters `atomic` with one write for each account at a time. The others wait with no place and no connection.

    It only saves room. What keeps writes apart is the database's lock.
    """
    places = _places.get()
    if places is None or connection.in_atomic_block:
        with atomic:
            yield
        return
    lock = _turns.setdefault(account_id, threading.Lock())
    if not lock.acquire(blocking=False):
        connection.close()
        places.release()
        lock.acquire()
        places.acquire()
    with ExitStack() as turn:
        turn.callback(lock.release)
        with atomic:
            transaction.on_commit(turn.close)  # before any mail is sent
            yield
