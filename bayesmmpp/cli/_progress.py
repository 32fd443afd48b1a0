"""Progress on stderr: bars on a terminal, and lines with the time left in a log."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from rich import progress as bars
from rich.console import Console

from bayesmmpp._progress import Progress
from bayesmmpp.cli._terminal import tell
from bayesmmpp.reading import printable

_SECONDS_BETWEEN_LINES = 10.0


@contextmanager
def progress_bars() -> Iterator[Progress]:
    console = Console(stderr=True)
    with _bars(console) if console.is_terminal else _lines() as report:
        yield report


@contextmanager
def _bars(console: Console) -> Iterator[Progress]:
    tasks, lock = {}, threading.Lock()
    display = bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeRemainingColumn(elapsed_when_finished=True),
        console=console,
        redirect_stdout=False,
    )

    def report(stage: str, done: float) -> None:
        with lock:
            if stage not in tasks:
                tasks[stage] = display.add_task(printable(stage), total=1.0)
                display.start()
            display.update(tasks[stage], completed=done)

    try:
        yield report
    finally:
        if tasks:
            display.stop()


@contextmanager
def _lines() -> Iterator[Progress]:
    log, ended = ProgressLog(), threading.Event()

    # A thread of its own, because a stage that compiles or waits reports nothing meanwhile.
    def remind() -> None:
        while not ended.wait(_SECONDS_BETWEEN_LINES):
            log.remind()

    threading.Thread(target=remind, daemon=True).start()
    try:
        yield log.report
    finally:
        ended.set()


@dataclass
class _Stage:
    began: float
    done_at_first: float
    heard: float
    advanced: float
    done: float

    def describe(self, now: float) -> str:
        elapsed, gained = _duration(now - self.began), self.done - self.done_at_first
        if gained <= 0:
            return f"still running after {elapsed}"
        left = (self.advanced - self.began) * (1 - self.done) / gained - (now - self.advanced)
        estimate = f", about {_duration(left)} left" if left > 0 else ""
        return f"{int(100 * self.done)}% after {elapsed}{estimate}"


class ProgressLog:
    """A line as each stage begins, and on `remind` one for each long stage that is under way."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._lock = clock, threading.Lock()
        self._stages: dict[str, _Stage] = {}
        self._reminded = clock()

    def report(self, stage: str, done: float) -> None:
        with self._lock:
            now = self._clock()
            if stage not in self._stages:
                self._stages[stage] = _Stage(now, done, now, now, done)
                tell(f"{stage}...")
            known = self._stages[stage]
            known.heard = now
            if done != known.done:
                known.advanced, known.done = now, done

    def remind(self) -> None:
        with self._lock:
            now = self._clock()
            last_heard = max((stage.heard for stage in self._stages.values()), default=now)
            for name, stage in self._stages.items():
                # One that failed never reaches its end, but it falls silent while others go on.
                is_live = stage.done < 1 and stage.heard >= min(self._reminded, last_heard)
                if is_live and now - stage.began >= _SECONDS_BETWEEN_LINES / 2:
                    tell(f"{name}: {stage.describe(now)}")
            self._reminded = now


def _duration(seconds: float) -> str:
    return f"{max(seconds, 1):.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"
