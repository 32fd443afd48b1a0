"""Independent tasks, on local cores or on a Dask cluster, behind one interface."""

import multiprocessing
import os
from collections.abc import Callable, Iterator, Mapping
from concurrent import futures
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from bayesmmpp._errors import InputError

_Key = TypeVar("_Key")
_Result = TypeVar("_Result")
_CONNECT_SECONDS = 10


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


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
        if self.jobs is not None and (not isinstance(self.jobs, int) or self.jobs < 1):
            raise InputError(f"jobs must be a whole number from 1, not {self.jobs!r}.")

    @property
    def cores(self) -> int:
        return self.jobs or available_cores()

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
        with self._pool() as pool:
            pending = {pool.submit(function, *arguments): key for key, arguments in tasks.items()}
            for future in futures.as_completed(list(pending)):
                try:
                    outcome = future.result()
                except Exception as error:
                    outcome = error
                yield pending.pop(future), outcome

    @contextmanager
    def _pool(self) -> Iterator[futures.Executor]:
        if self.scheduler is not None:
            with _connect(self.scheduler) as client:
                yield client.get_executor(pure=False)
            return
        pool: futures.Executor
        if self.processes:
            pool = futures.ProcessPoolExecutor(self.cores, multiprocessing.get_context("spawn"))
        else:
            pool = futures.ThreadPoolExecutor(self.cores)
        try:
            yield pool
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'a scheduler needs Dask. From the checkout, run: pip install ".[cluster]"'
        ) from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
