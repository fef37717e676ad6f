"""Pools of workers: local processes, or a Dask cluster. Each gives an executor, and how many tasks it runs at once."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from types import ModuleType
from typing import Any

from mdlc.errors import UsageError

_CONNECT_SECONDS = 10
_MOST_ON_WINDOWS = 61  # processes that it can wait for at once
_LEAST_CLUSTER_CAPACITY = 32  # workers may join later, as a queue starts them
_RESUMABLE = "With --out, what is finished is saved, and --resume continues."
log = logging.getLogger("mdlc")


class _Workers(ProcessPoolExecutor):
    """A spawned process would run the user's script again, sweep and all. It needs nothing from there."""

    def submit(self, *task: Any, **more: Any) -> Future[Any]:  # type: ignore[override]
        script = sys.modules["__main__"]
        sys.modules["__main__"] = ModuleType("__main__")
        try:
            return super().submit(*task, **more)  # which starts a process, if there is room for one
        finally:
            sys.modules["__main__"] = script


@contextmanager
def processes(workers: int) -> Iterator[tuple[Executor, int]]:
    """They are forked on Linux, which is quicker, unless the program has asked multiprocessing for another way."""
    usual = "fork" if sys.platform == "linux" else "spawn"
    context = multiprocessing.get_context(multiprocessing.get_start_method(allow_none=True) or usual)
    workers = min(workers, _MOST_ON_WINDOWS) if sys.platform == "win32" else workers
    before = set(multiprocessing.active_children())
    executor = _Workers(workers, context, _become_worker)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*use of fork", DeprecationWarning)  # the other threads are idle
            yield executor, workers
    except BrokenExecutor:
        hint = f"If memory ran out, use fewer --jobs. {_RESUMABLE}"
        raise UsageError("a worker process was killed", hint=hint) from None
    except BaseException:
        for child in set(multiprocessing.active_children()) - before:
            child.terminate()
        raise
    finally:
        executor.shutdown(cancel_futures=True)


def _become_worker() -> None:
    """Leave Ctrl-C and progress to the parent, and end with it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    log.setLevel(logging.WARNING)
    parent = multiprocessing.parent_process()

    def follow_parent() -> None:
        if parent is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


@contextmanager
def cluster(address: str) -> Iterator[tuple[Executor, int]]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise UsageError("--scheduler needs Dask", hint='From mdlc\'s directory: pip install ".[cluster]"') from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        hint = "Start one with 'dask scheduler', and pass the address that it prints."
        raise UsageError(f"no Dask scheduler answers at {address}", hint=hint) from None
    with client:
        if not client.nthreads():
            log.info("waiting for a worker: start one with 'dask worker %s'", address)
            client.wait_for_workers(1)
        try:
            yield client.get_executor(pure=False), max(_LEAST_CLUSTER_CAPACITY, sum(client.nthreads().values()))
        except KilledWorker:
            hint = f"Give the workers more memory, and the same mdlc and Python as here. {_RESUMABLE}"
            raise UsageError("several workers died on the same task", hint=hint) from None
        except Exception as error:
            if client.status == "running" and not isinstance(error, CancelledError):
                raise
            raise UsageError(f"lost the Dask scheduler at {address}", hint=_RESUMABLE) from None
