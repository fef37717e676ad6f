"""Errors and warnings, and the form in which people read them."""

import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import groupby
from typing import NamedTuple, Protocol, Self

EXCERPT_WIDTH = 110
EXPECTATION_HINT = "Write no expectation operator: every equation holds in expectation, given what is known today."
_LONGEST_LINE = 2_000  # a message may quote a name or a text of any length


class Location(NamedTuple):
    """A place in one of the user's files. `context` says which includes and macro loops led there."""

    path: str
    line: int
    column: int
    text: str
    width: int = 1
    context: tuple[str, ...] = ()

    def locate(self) -> "Location":
        return self

    def excerpt(self) -> list[str]:
        """The line, cut around the column if it is long, and a caret under it."""
        start = max(0, self.column - 1 - EXCERPT_WIDTH // 2) if len(self.text) > EXCERPT_WIDTH else 0
        shown = printable(self.text[start : start + EXCERPT_WIDTH])
        before = "..." if start else ""
        after = "..." if start + EXCERPT_WIDTH < len(self.text) else ""
        indent = len(before) + self.column - 1 - start
        carets = "^" * max(1, min(self.width, len(before + shown) - indent))
        return [f"{self.line:>5} | {before}{shown}{after}".rstrip(), f"{'':>5} | {' ' * indent}{carets}"]


class Locatable(Protocol):
    def locate(self) -> Location: ...


class Diagnostic(NamedTuple):
    """One thing to tell the user: its cause, where it is, and how to mend it."""

    severity: str
    message: str
    location: Location | None = None
    hint: str = ""

    def render(self) -> str:
        place = self.location
        head, *rest = self.message.split("\n")
        prefix = f"{place.path}:{place.line}:{place.column}: " if place else ""
        lines = [f"{prefix}{self.severity}: {head}"]
        if place:
            lines += place.excerpt() + [f"  {step}" for step in place.context]
        lines += [f"  {line}" for line in rest + self.hint.splitlines()]
        return "\n".join(printable(_abridged(line)) for line in lines)


def _abridged(line: str) -> str:
    return line if len(line) <= _LONGEST_LINE else f"{line[:300]} ... {line[-100:]}"


class MdlcError(Exception):
    """A mistake of the user's, as opposed to a bug. `diagnostics` holds every cause that was found."""

    exit_status = 1

    def __init__(self, message: str, at: Locatable | None = None, hint: str = "") -> None:
        super().__init__(message)
        self.diagnostics: tuple[Diagnostic, ...] = (Diagnostic("error", message, at.locate() if at else None, hint),)

    @classmethod
    def of(cls, diagnostics: Iterable[Diagnostic]) -> Self:
        error = cls("")
        error.diagnostics = tuple(dict.fromkeys(diagnostics))
        return error

    @property
    def reason(self) -> str:
        """The first cause, on one line."""
        return " ".join(self.diagnostics[0].message.split())

    def __str__(self) -> str:
        return "\n".join(diagnostic.render() for diagnostic in self.diagnostics)


class UsageError(MdlcError):
    """The call is wrong: an unknown option, shock, variable or parameter."""

    exit_status = 2


class ModelFileError(MdlcError):
    """The file is wrong, unsupported or past a limit."""

    exit_status = 3


class SolutionError(MdlcError):
    """The file is valid, but the model has no unique solution."""

    exit_status = 4
    code = 20  # Dynare's info(1), which is this if there is no steady state


class ModelWarning(UserWarning):
    """Something worth knowing that does not stop the computation."""

    def __init__(self, diagnostic: Diagnostic) -> None:
        super().__init__(diagnostic)
        self.diagnostic = diagnostic

    def __str__(self) -> str:
        return self.diagnostic.render()


def caution(message: str, at: Locatable | None = None, hint: str = "", severity: str = "warning") -> Diagnostic:
    return Diagnostic(severity, message, at.locate() if at else None, hint)


_collector: ContextVar[list[Diagnostic] | None] = ContextVar("collector", default=None)
_listener: ContextVar[list[Diagnostic] | None] = ContextVar("listener", default=None)


def emit(diagnostics: Iterable[Diagnostic]) -> None:
    """Give the diagnostics to the innermost `collected` block, or else to the user."""
    if (found := _collector.get()) is not None:
        found += diagnostics
        return
    for diagnostic in diagnostics:
        if (heard := _listener.get()) is not None:
            heard.append(diagnostic)
        warnings.warn(ModelWarning(diagnostic), stacklevel=2)


@contextmanager
def overheard() -> Iterator[list[Diagnostic]]:
    """Keep a copy of what reaches the user from the block."""
    heard: list[Diagnostic] = []
    token = _listener.set(heard)
    try:
        yield heard
    finally:
        _listener.reset(token)


@contextmanager
def collected(pass_on_error: bool = False) -> Iterator[list[Diagnostic]]:
    """Hold back what is emitted in the block. If an error ends it, they may explain that, and can be passed on."""
    found: list[Diagnostic] = []
    token = _collector.set(found)
    try:
        try:
            yield found
        finally:
            _collector.reset(token)
    except MdlcError:
        if pass_on_error:
            emit(found)
        raise


def warn(message: str, at: Locatable | None = None, hint: str = "") -> None:
    emit([caution(message, at, hint)])


def note(message: str, at: Locatable | None = None) -> None:
    emit([caution(message, at, severity="note")])


_printer: ContextVar[Callable[[str], object] | None] = ContextVar("printer", default=None)


def print_for_file(text: str) -> None:
    """What a file's own `disp` and `fprintf` give. It goes to standard output, unless `printing` says otherwise."""
    shown = "\n".join(printable(line.expandtabs()) for line in text.split("\n"))
    (_printer.get() or sys.stdout.write)(shown)


@contextmanager
def printing(write: Callable[[str], object]) -> Iterator[None]:
    token = _printer.set(write)
    try:
        yield
    finally:
        _printer.reset(token)


def printable(text: str) -> str:
    """The text with control characters blanked, so that a file cannot steer the terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def nearest(name: str, candidates: Iterable[str]) -> str | None:
    """The candidate that `name` most likely misspells."""
    from difflib import get_close_matches

    by_folded = {candidate.lower(): candidate for candidate in candidates if candidate != name}
    matches = get_close_matches(name.lower()[:100], by_folded, n=1, cutoff=0.7)
    if matches:
        return by_folded[matches[0]]
    return by_folded.get(name[0].lower()) if len(name) == 2 and name[0] == name[1] else None


def listing(names: Sequence[str], most: int = 8) -> str:
    """'a, b and c', or 'a, b and 7 more'."""
    shown = [*names[:most], f"{len(names) - most} more"] if len(names) > most else list(names)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def spells(periods: Sequence[int]) -> str:
    """Such as "periods 1 to 4 and 7"."""
    runs = [[period for _, period in run] for _, run in groupby(enumerate(periods), lambda pair: pair[1] - pair[0])]
    texts = [f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    return f"period{'s' * (len(periods) > 1)} {listing(texts)}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def unknown_choice(kind: str, name: str, choices: Sequence[str]) -> UsageError:
    """The error for a name in a call that the model does not have."""
    near = nearest(name, choices)
    known = f"The {kind}s are {listing(choices, 30)}." if choices else f"There are no {kind}s."
    return UsageError(f"unknown {kind} '{name}'", hint=f"Did you mean '{near}'?\n{known}" if near else known)
