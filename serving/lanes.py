"""Threads for one sort of request, so that no sort can take those of another."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from django.db import connection

from common import turns

T = TypeVar("T")

#: Open connections to one worker, and so also the most writes that can be waiting in it.
MOST_CLIENTS = 1024


class Lane:
    """Its threads end only with the worker, and each keeps its database connection until then."""

    def __init__(self, name: str, threads: int) -> None:
        self.executor = ThreadPoolExecutor(threads, name)

    def submit(self, work: Callable[[], T]) -> Future[T]:
        return self.executor.submit(work)


class WriteLane(Lane):
    """Runs `places` requests at once. One that waits for its turn, a mail server or a client gives its place up."""

    def __init__(self, name: str, places: int) -> None:
        super().__init__(name, MOST_CLIENTS)
        self.places = threading.Semaphore(places)

    def submit(self, work: Callable[[], T]) -> Future[T]:
        return super().submit(lambda: self._in_a_place(work))

    def _in_a_place(self, work: Callable[[], T]) -> T:
        with turns.occupying(self.places):
            try:
                return work()
            finally:
                connection.close()  # a connection goes with a place, of which there are far fewer than threads
