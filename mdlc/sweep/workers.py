"""Running one job at many parameter points: here, in local processes, or on a Dask cluster."""

import itertools
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    Future,
    wait,
)
from typing import Any, NamedTuple, Protocol

from mdlc.errors import MdlcError, UsageError, collected
from mdlc.numerics import pools, threads

Point = Mapping[str, float]
_CHUNK_SECONDS = 0.25  # long enough to hide a task's overhead, short enough to stream and to balance
_WORTH_PROCESSES = 0.3  # seconds of work
_CHUNKS_EACH = 4  # at least, for each worker, so that all finish at about the same time
_IN_FLIGHT = 2  # tasks for each worker: one running and one waiting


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
    pool = pools.cluster(scheduler) if scheduler else pools.processes(workers)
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
