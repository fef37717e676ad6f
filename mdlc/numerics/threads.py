"""How many threads to use. numba kernels release the interpreter's lock, so plain threads do."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from functools import cache
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from concurrent.futures import ThreadPoolExecutor

T = TypeVar("T")

_WORTH_A_THREAD = 400_000  # operations; handing work over takes about as long
_MOST_OPERATIONS = 1e15  # keeps an infinite estimate out of int()
_MIDDLING = range(64, 300)  # rows of a matrix
_BLAS_STACK = 7 * 2**20  # bytes; below about 5 MB, OpenBLAS's threaded LU overflows the stack and kills the process
_serial = ContextVar("serial", default=False)


def cores() -> int:
    """How many this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def serial() -> Iterator[None]:
    """Within a sweep's worker, the other cores are busy with other points."""
    token = _serial.set(True)
    try:
        yield
    finally:
        _serial.reset(token)


def blas_threads_for(size: int) -> AbstractContextManager[object]:
    """One BLAS thread for matrices of middling size, where more only wait for each other. BLAS sees to small ones."""
    return one_blas_thread() if size in _MIDDLING else nullcontext()


def one_blas_thread() -> AbstractContextManager[object]:
    """Limit BLAS to one thread, from this call until the context ends."""
    return _blas().limit(limits=1)


def fit_blas_to_stack() -> None:
    """Keep BLAS to one thread for good, if this process has too small a stack for more."""
    if sys.platform == "win32":
        return
    import resource

    if 0 <= resource.getrlimit(resource.RLIMIT_STACK)[0] < _BLAS_STACK:
        from threadpoolctl import threadpool_limits

        os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for a library that is not loaded yet
        threadpool_limits(1, "blas")


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@cache
def _pool(process: int) -> "ThreadPoolExecutor":
    """Threads do not survive a fork, so each process has its own."""
    from concurrent.futures import ThreadPoolExecutor

    return ThreadPoolExecutor(cores())


def in_parallel(kernel: Callable[[int, int], T], count: int, operations: float) -> list[T]:
    """Call `kernel(start, stop)` on slices that cover range(count). `operations` estimates the whole work."""
    if operations < 2 * _WORTH_A_THREAD or _serial.get():
        return [kernel(0, count)]
    parts = max(1, min(cores(), count, int(min(operations, _MOST_OPERATIONS) / _WORTH_A_THREAD)))
    edges = [count * k // parts for k in range(parts + 1)]
    others = [_pool(os.getpid()).submit(kernel, start, stop) for start, stop in zip(edges[1:], edges[2:])]
    return [kernel(0, edges[1]), *(future.result() for future in others)]
