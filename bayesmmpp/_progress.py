"""How a long stage reports on itself, without knowing who listens."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager

Progress = Callable[[str, float], None]
"""Called with a stage's name and the share of it that is done, from 0 to 1."""


def silent(stage: str, done: float) -> None:
    """A `Progress` callback that reports nothing."""


@contextmanager
def stage(progress: Progress, name: str) -> Iterator[None]:
    """Report 0 as the block begins and 1 as it ends, for a stage with no measure in between."""
    progress(name, 0.0)
    yield
    progress(name, 1.0)


@contextmanager
def cancelling(progress: Progress) -> Iterator[Progress]:
    """Wrap `progress` so that, once the block has ended, a call to it raises `CancelledError`.

    Ctrl-C reaches only the main thread; this is how work in another thread is stopped.
    """
    ended = threading.Event()

    def report(stage: str, done: float) -> None:
        if ended.is_set():
            raise CancelledError
        progress(stage, done)

    try:
        yield report
    finally:
        ended.set()
