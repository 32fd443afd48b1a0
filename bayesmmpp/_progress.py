"""How a long stage reports on itself, without knowing who listens."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager

Progress = Callable[[str, float], None]
"""Called with a stage's name and the share of it that is done, from 0 to 1."""


def silent(stage: str, done: float) -> None:
    """Listen to nothing."""


@contextmanager
def stage(progress: Progress, name: str) -> Iterator[None]:
    """A stage that can tell only when it begins and ends."""
    progress(name, 0.0)
    yield
    progress(name, 1.0)


@contextmanager
def cancelling(progress: Progress) -> Iterator[Progress]:
    """`progress`, until the block ends. A task that reports after that is cancelled.

    Ctrl-C reaches only the main thread; this is how work in another one hears of it.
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
