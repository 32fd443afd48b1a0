"""Independent tasks, on local cores or on a Dask cluster, behind one interface."""

import multiprocessing
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent import futures
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any, TypeVar

from bayesmmpp._cluster import connect, finishing, on_this_version
from bayesmmpp._errors import InputError

_Key = TypeVar("_Key")
_Result = TypeVar("_Result")


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_threads(
    function: Callable[[_Key], _Result], items: Iterable[_Key], threads: int
) -> Iterator[_Result]:
    """`map` on several threads, for work that releases the GIL. The results keep their order."""
    if threads <= 1:
        yield from map(function, items)
        return
    with futures.ThreadPoolExecutor(threads) as pool:
        yield from pool.map(function, items)


@contextmanager
def task_queue(threads: int) -> Iterator[Callable[..., Callable[[], Any]]]:
    """Yields `start(function, *arguments)`, which queues a task and returns a call that waits.

    Tasks begin in the order given. With one thread, a task runs only when it is waited for.
    """
    if threads <= 1:
        yield partial
        return
    pool = futures.ThreadPoolExecutor(threads)
    try:
        yield lambda *task: pool.submit(*task).result
    finally:
        pool.shutdown(cancel_futures=True)


@dataclass(frozen=True)
class Executor:
    """Where tasks run: on `jobs` local cores (by default all), or through a Dask `scheduler`.

    A task carries all that it needs and returns its result, so workers share no disk. Local tasks
    run in threads, which share compiled code, unless `processes` is set.
    """

    jobs: int | None = None
    scheduler: str | None = None
    processes: bool = False

    def __post_init__(self) -> None:
        if self.jobs is not None and (not isinstance(self.jobs, Integral) or self.jobs < 1):
            raise InputError(f"jobs must be a whole number from 1, not {self.jobs!r}.")

    @property
    def cores(self) -> int:
        return int(self.jobs or available_cores())

    def cores_per_task(self, tasks: int) -> int:
        return 1 if self.scheduler else max(1, self.cores // max(tasks, 1))

    def run(
        self, function: Callable[..., _Result], tasks: Mapping[_Key, tuple[Any, ...]]
    ) -> Iterator[tuple[_Key, _Result | Exception]]:
        """Each task's key with its result or its exception, in the order in which they finish."""
        if self.scheduler is None and min(self.cores, len(tasks)) <= 1:
            for key, arguments in tasks.items():
                try:
                    outcome: _Result | Exception = function(*arguments)
                except Exception as error:
                    outcome = error
                yield key, outcome
            return
        if self.scheduler is not None:
            function = on_this_version(function)
        with self._pool() as (pool, as_completed):
            pending = {pool.submit(function, *arguments): key for key, arguments in tasks.items()}
            for future in as_completed(list(pending)):
                try:
                    outcome = future.result()
                except Exception as error:
                    outcome = error
                yield pending.pop(future), outcome

    @contextmanager
    def _pool(self) -> Iterator[tuple[futures.Executor, Callable[..., Iterator[Any]]]]:
        """Where to submit tasks, and how to wait for them."""
        if self.scheduler is not None:
            with connect(self.scheduler) as client:
                yield client.get_executor(pure=False), partial(finishing, client, self.scheduler)
            return
        pool: futures.Executor
        if self.processes:
            pool = futures.ProcessPoolExecutor(self.cores, multiprocessing.get_context("spawn"))
        else:
            pool = futures.ThreadPoolExecutor(self.cores)
        try:
            yield pool, futures.as_completed
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
