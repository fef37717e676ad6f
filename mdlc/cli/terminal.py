"""Results go to standard output; progress, notes and errors go to standard error."""

import logging
import os
import shutil
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO, TextIO

from mdlc.errors import ModelWarning, UsageError

_ERASE = "\r\x1b[K"
_LIVE_SECONDS = 0.1  # between reports of progress on a terminal
_LOGGED_SECONDS = 3.0  # and elsewhere
_LOGGED_SHARE = 0.2  # of the time so far, between two lines of a log


class PipeClosed(Exception):
    """Whoever was reading the output has stopped."""


@contextmanager
def watching_pipe() -> Iterator[None]:
    """click prints help by itself, and would report a closed pipe with the status of a bug."""
    try:
        yield
    except BrokenPipeError:
        _discard_output()
        raise PipeClosed from None


def _discard_output() -> None:
    """Or Python complains again as it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _write(stream: TextIO, text: str) -> None:
    from mdlc.report.table import for_encoding

    encoding = stream.encoding or "utf-8"
    if not text.isascii():
        text = for_encoding(text, encoding).encode(encoding, "replace").decode(encoding)
    stream.write(text)
    stream.flush()


def _write_whole(stream: BinaryIO, data: bytes) -> None:
    """One without a buffer may take only a part at a time."""
    rest = memoryview(data)
    while rest:
        rest = rest[stream.write(rest) or 0 :]
    stream.flush()


def _clear_progress() -> str:
    return _ERASE if sys.stderr is not None and sys.stderr.isatty() else ""


def show(text: str, is_data: bool = False) -> None:
    """Write a result to standard output. What `is_data`, for another program, is UTF-8 unless a terminal shows it."""
    if erase := _clear_progress():
        _write(sys.stderr, erase)
    if sys.stdout is None:
        raise PipeClosed
    try:
        if is_data and hasattr(sys.stdout, "buffer") and not sys.stdout.isatty():
            sys.stdout.flush()
            _write_whole(sys.stdout.buffer, text.encode(errors="replace"))
        else:
            _write(sys.stdout, text)
    except OSError as error:
        _discard_output()
        if isinstance(error, BrokenPipeError):
            raise PipeClosed from None
        raise UsageError(f"cannot write the results: {error.strerror}") from None


def aside(text: str) -> None:
    """Write to standard error, if anybody is there to read it."""
    with suppress(OSError):
        if sys.stderr is not None:
            _write(sys.stderr, f"{_clear_progress()}{text}")


def tell(text: str) -> None:
    aside(f"{text}\n")


class _Progress(logging.Handler):
    """One line that rewrites itself on a terminal. Elsewhere, a line every few seconds, and later less often."""

    def __init__(self) -> None:
        super().__init__()
        self._live = bool(_clear_progress())
        self._started = self._last = time.monotonic()

    def emit(self, record: logging.LogRecord) -> None:
        waited = time.monotonic() - self._started
        interval = _LIVE_SECONDS if self._live else max(_LOGGED_SECONDS, _LOGGED_SHARE * waited)
        if time.monotonic() - self._last > interval:
            self._last = time.monotonic()
            if self._live:
                _write(sys.stderr, _ERASE + record.getMessage()[: shutil.get_terminal_size().columns - 1])
            else:
                tell(record.getMessage())


@contextmanager
def messages() -> Iterator[None]:
    """Show progress, and each of the model's warnings once."""
    seen: set[str] = set()
    log = logging.getLogger("mdlc")
    progress = _Progress()
    usual = warnings.showwarning

    def show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
        if not isinstance(message, ModelWarning):
            usual(message, *details, **more)
        elif str(message) not in seen:
            seen.add(str(message))
            tell(str(message))

    log.setLevel(logging.INFO)
    log.addHandler(progress)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", ModelWarning)
            warnings.showwarning = show_warning
            yield
    finally:
        log.removeHandler(progress)
