"""A Dask cluster: reaching it, and noticing when it can no longer do the work."""

import time
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from typing import Any

from bayesmmpp import _version
from bayesmmpp._errors import InputError

_ANSWER_SECONDS, _WORKERLESS_SECONDS, _POLL_SECONDS = 10, 20, 0.5
_PATIENCE = "distributed.scheduler.no-workers-timeout"


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'a scheduler needs Dask. From the checkout, run: pip install ".[cluster]"'
        ) from None
    try:
        return Client(address, timeout=_ANSWER_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None


def on_this_version(function: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap `function` so that a worker with another version of this package refuses to run it.

    Each task checks, since a worker may join at any time. The check is a closure and travels whole,
    so that it also runs on a release that lacks it.
    """
    wanted = _version.__version__

    def task(*arguments: Any) -> Any:
        if (found := _version.__version__) != wanted:
            raise ImportError(
                f"a Dask worker has bayesmmpp {found}, and this machine has {wanted}. Install the "
                "same version on every worker, and restart them.",
                name="bayesmmpp",
            )
        return function(*arguments)

    return task


def finishing(
    client: Any, address: str, tasks: Iterable[futures.Future[Any]]
) -> Iterator[futures.Future[Any]]:
    """Yield each task as it finishes. Raise if the cluster has no workers: Dask would hang."""
    from dask import config, utils

    patience = utils.parse_timedelta(config.get(_PATIENCE, None) or _WORKERLESS_SECONDS)
    waiting, last_worker_seen = set(tasks), time.monotonic()
    while waiting:
        done, waiting = futures.wait(waiting, _POLL_SECONDS, futures.FIRST_COMPLETED)
        yield from (task for task in done if not task.cancelled() and task.exception() is None)
        failed = [task for task in done if task.cancelled() or task.exception() is not None]
        for error in (task.exception() for task in failed if not task.cancelled()):
            if isinstance(error, ImportError) and (error.name or "").startswith("bayesmmpp"):
                raise InputError(f"the cluster at {address} cannot be used: {error}")
        if not waiting and not failed:
            return
        # A lost scheduler fails every task, and that is no fault of any one of them.
        if _count_workers(client, address):
            last_worker_seen = time.monotonic()
        yield from failed
        if waiting and time.monotonic() - last_worker_seen > patience:
            raise InputError(
                f"the Dask scheduler at {address} has had no workers for {patience:g} seconds. "
                f"Start one with `dask worker {address}`, or leave the scheduler out to use this "
                f"machine. If workers start on demand, raise Dask's setting {_PATIENCE}."
            )


def _count_workers(client: Any, address: str) -> int:
    try:
        if client.status == "running":
            return len(client.nthreads(callback_timeout=6 * _ANSWER_SECONDS))
    except (OSError, RuntimeError, AttributeError, futures.CancelledError):
        pass  # Which error Dask raises depends on how far the client has got in closing.
    raise InputError(
        f"the connection to the Dask scheduler at {address} was lost. Restart the cluster and run "
        "this again, or leave the scheduler out to use this machine."
    )
