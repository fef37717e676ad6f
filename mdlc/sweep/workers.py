"""Running one job at many parameter points: here, in local processes, or on a Dask cluster."""

import itertools
import logging
import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    wait,
)
from contextlib import contextmanager
from types import ModuleType
from typing import Any, NamedTuple, Protocol

from mdlc.errors import MdlcError, UsageError, collected
from mdlc.numerics import threads

Point = Mapping[str, float]
_CHUNK_SECONDS = 0.25  # long enough to hide a task's overhead, short enough to stream and to balance
_WORTH_PROCESSES = 0.3  # seconds of work
_CHUNKS_EACH = 4  # at least, for each worker, so that all finish at about the same time
_IN_FLIGHT = 2  # tasks for each worker: one running and one waiting
_CONNECT_SECONDS = 10
_LEAST_CLUSTER_CAPACITY = 32  # workers may join later, as a queue starts them
_RESUMABLE = "With --out, the finished points are saved, and --resume continues."
log = logging.getLogger("mdlc")


class Job(Protocol):
    """Picklable, and self-contained: a worker needs none of the user's files. Equal `token`s mean equal jobs."""

    @property
    def token(self) -> str: ...

    def __call__(self, point: Point) -> dict[str, Any]: ...


class Outcome(NamedTuple):
    """`values` is None if the point failed, and then `reason` says why."""

    number: int
    values: dict[str, Any] | None
    reason: str = ""
    warnings: tuple[str, ...] = ()


def attempt(job: Job, number: int, point: Point, strict: bool = False) -> Outcome:
    """If `strict`, a number that the point does not have is a mistake in the call, and not the point's failure."""
    with collected() as raised:
        try:
            values, reason = job(point), ""
        except MdlcError as error:
            if strict and isinstance(error, UsageError):
                raise
            values, reason = None, error.reason
    return Outcome(number, values, reason, tuple(dict.fromkeys(found.message for found in raised)))


_worker = threading.local()  # a worker's job, which holds its compiled model
_one_at_a_time = threading.Lock()  # the depth of recursion and the threads of BLAS are the process's


def _work(job: Job, chunk: Sequence[tuple[int, Point]]) -> list[Outcome]:
    if getattr(_worker, "token", None) != job.token:
        from threadpoolctl import threadpool_limits

        threadpool_limits(1)
        _worker.token, _worker.job = job.token, job
    with _one_at_a_time, threads.serial():
        return [attempt(_worker.job, number, point) for number, point in chunk]


def outcomes(
    job: Job, points: Sequence[tuple[int, Point]], jobs: int | None, scheduler: str | None
) -> Iterator[Outcome]:
    """Each point's outcome, as it finishes."""
    if not points:
        return
    started = time.perf_counter()
    yield attempt(job, *points[0])
    seconds = time.perf_counter() - started
    points = points[1:]
    workers = min(jobs or threads.cores(), len(points))
    if not scheduler and (workers < 2 or seconds * len(points) < _WORTH_PROCESSES):
        yield from (attempt(job, *entry) for entry in points)
        return
    pool = _cluster(scheduler) if scheduler else _processes(workers)
    with pool as (executor, capacity):
        size = max(1, min(int(_CHUNK_SECONDS / seconds), len(points) // (_CHUNKS_EACH * capacity)))
        chunks = (points[start : start + size] for start in range(0, len(points), size))
        running: set[Future[list[Outcome]]] = set()
        while True:
            room = _IN_FLIGHT * capacity - len(running)
            running |= {executor.submit(_work, job, chunk) for chunk in itertools.islice(chunks, room)}
            if not running:
                return
            done, running = wait(running, return_when=FIRST_COMPLETED)
            for future in done:
                yield from future.result()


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
def _processes(workers: int) -> Iterator[tuple[Executor, int]]:
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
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
def _cluster(address: str) -> Iterator[tuple[Executor, int]]:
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
            raise UsageError("several workers died on the same points", hint=hint) from None
        except Exception as error:
            if client.status == "running" and not isinstance(error, CancelledError):
                raise
            raise UsageError(f"lost the Dask scheduler at {address}", hint=_RESUMABLE) from None
