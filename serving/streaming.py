"""Sending a long response no faster than the client takes it."""

import errno
import os
import tempfile
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

SECONDS_TO_OPEN = 10


def stream(send_file: Callable[[str], None], chunks: Iterable[bytes]) -> None:
    """RSGI's own stream queues without limit, so a slow download would fill the worker's memory. A file is
    read at the client's pace, and so the response is written into a named pipe that granian sends as one."""
    with tempfile.TemporaryDirectory(prefix="twokey-") as directory, suppress(BrokenPipeError):
        os.mkfifo(path := Path(directory, "response"))
        send_file(str(path))
        with os.fdopen(_open_when_read(path), "wb") as pipe:
            pipe.writelines(chunks)


def _open_when_read(path: Path) -> int:
    """A plain `open` would wait for ever if the client has left."""
    deadline = time.monotonic() + SECONDS_TO_OPEN
    while time.monotonic() < deadline:
        try:
            descriptor = os.open(path, os.O_WRONLY | os.O_NONBLOCK)
        except OSError as error:
            if error.errno != errno.ENXIO:
                raise
            time.sleep(0.002)
        else:
            os.set_blocking(descriptor, True)
            return descriptor
    raise BrokenPipeError
