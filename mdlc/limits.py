"""The largest inputs that mdlc accepts. docs/limits.md lists them for users."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

from mdlc.errors import Locatable, ModelFileError

FILE_BYTES = 10_000_000
FILE_LINES = 500_000
STATEMENT_TOKENS = 1_000_000
MACRO_OUTPUT = 10_000_000
MACRO_ITERATIONS = 100_000
MACRO_STEPS = 1_000_000
MACRO_VALUE = 100_000
MACRO_DEPTH = 100
INCLUDE_DEPTH = 50
NESTING = 1_000
EXPRESSION_DEPTH = 7_000
REDATED_TERMS = 200_000
SHIFT = 1_000
PERIODS = 1_000_000
LEAST_HORIZON, HORIZON = 20, 5_000
MATRIX_ELEMENTS = 20_000_000
MATRIX_WORK = 2_000_000_000
MATLAB_STEPS = 10_000_000
MATLAB_PASSES = 1_000_000
MATLAB_DEPTH = 256
MATLAB_OUTPUT = 20_000_000
DATA_BYTES = 500_000_000
SAVED_FILES = 10_000
COMMANDS = 100_000
GRID_POINTS = 1_000_000
CHAIN_STATES = 1_000
DENSE_VARIABLES = 10_000
SWEEP_POINTS = 1_000_000
ERRORS_SHOWN = 20

# Tree walks take a few Python frames for each level of an expression.
_FRAMES = 6 * EXPRESSION_DEPTH
_LARGE_STACK = 2**26  # bytes
_USUAL_MEMORY = 8 * 2**30  # where the system does not tell

_T = TypeVar("_T")


def past_limit(what: str, limit: int, at: Locatable | None, hint: str = "") -> ModelFileError:
    return ModelFileError(f"{what} is past the limit of {limit:,}", at, hint)


@cache
def available_memory() -> int:
    """Physical memory in bytes, or the container's share of it."""
    try:
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        total = _memory_on_windows() or _USUAL_MEMORY
    with suppress(ValueError, OSError):
        total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_bytes()))
    return total


def _memory_on_windows() -> int | None:
    """From GlobalMemoryStatusEx, which fills eight words of 64 bits: first its own size in bytes, then the total."""
    import ctypes

    status = (ctypes.c_uint64 * 8)(64)
    system = getattr(ctypes, "windll", None)
    return status[1] if system and system.kernel32.GlobalMemoryStatusEx(ctypes.byref(status)) else None


def require_memory(needed: float, what: str, at: Locatable | None, hint: str) -> None:
    """Refuse work that would not fit, before any of it is allocated."""
    total = available_memory()
    if needed > 0.8 * total:
        raise ModelFileError(
            f"{what} would need about {needed / 1e9:,.1f} GB of memory, "
            f"past the limit of 80% of this machine's {total / 1e9:,.1f} GB",
            at,
            hint,
        )


@contextmanager
def deep_recursion() -> Iterator[None]:
    """Make room on the stack for the deepest expression that the limits allow."""
    before = sys.getrecursionlimit()
    sys.setrecursionlimit(max(before, _FRAMES))
    try:
        yield
    finally:
        sys.setrecursionlimit(before)


def on_large_stack(work: Callable[[], _T]) -> _T:
    """For work that recurses in C, as pickling does. A thread on Windows or macOS may have only half a megabyte."""
    results: list[_T] = []
    errors: list[BaseException] = []

    def run() -> None:
        try:
            results.append(work())
        except BaseException as error:
            errors.append(error)

    thread, usual = threading.Thread(target=run, daemon=True), threading.stack_size(_LARGE_STACK)
    try:
        thread.start()
    finally:
        threading.stack_size(usual)
    thread.join()
    if errors:
        raise errors[0]
    return results[0]
