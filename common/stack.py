"""Room on the interpreter's stack.

CPython keeps frames in chunks of 16 KB, and hands a chunk back to the system whenever a call returns out of it
(python/cpython#142183). Django's calls are deep enough to cross such an edge over and over, at a tenth of their time.
"""

from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def with_room(work: Callable[[], T]) -> T:
    """Calls `work` with all its frames in one chunk."""
    return work()


# A frame of just over 256 KB gets a chunk of twice that. Pages that no frame touches take no memory.
with_room.__code__ = with_room.__code__.replace(co_stacksize=2**15)
