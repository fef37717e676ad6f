"""Checking a model file: every error and warning that solving it would give, as data."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mdlc.errors import Diagnostic, MdlcError, ModelFileError, UsageError, collected, counted, emit, printing
from mdlc.matlab.neighbours import Neighbours
from mdlc.model import reading, stops
from mdlc.results.result import Result, as_plain
from mdlc.syntax.source import Source
from mdlc.syntax.tree import Unsupported


@dataclass(frozen=True, eq=False, repr=False)
class Check(Result):
    """`exit_status` is 0, or that of the error: 3 for a mistake in the file, 4 for a model with no unique solution."""

    diagnostics: tuple[Diagnostic, ...]
    exit_status: int

    @property
    def ok(self) -> bool:
        return self.exit_status == 0

    def summary(self) -> str:
        """One line: whether the model solves, and the numbers of errors and warnings."""
        severities = [found.severity for found in self.diagnostics]
        errors = counted(severities.count("error"), "error")
        warnings = counted(severities.count("warning"), "warning")
        verdict = "The model solves" if self.ok else "The model does not solve"
        return f"{verdict}: {errors}, {warnings}."

    def tables(self, width: int = 100) -> list[str]:
        return [*(found.render() for found in self.diagnostics), self.summary()]

    def _content(self) -> dict[str, Any]:
        return {"ok": self.ok, "exit_status": self.exit_status, "diagnostics": list(map(as_plain, self.diagnostics))}


def check_model(exercise: Callable[[], None]) -> Check:
    """`exercise` solves a model that has not been read yet, so that its warnings are still to come."""
    errors: tuple[Diagnostic, ...] = ()
    status = 0
    with collected() as notes, printing(lambda _: None):
        try:
            exercise()
        except UsageError:
            raise
        except MdlcError as error:
            errors, status = error.diagnostics, error.exit_status
    return Check(tuple(dict.fromkeys([*notes, *errors])), status)


def warn_of_run(source: Source, neighbours: Neighbours) -> None:
    """Of whatever `run` would stop at, or skip."""
    try:
        whole = reading.read_structure(source, stops.WHOLE_FILE, neighbours)
    except ModelFileError as error:
        emit(
            found._replace(severity="warning", message=f"'mdlc run' would stop: {found.message}")
            for found in error.diagnostics
        )
        return
    for step in whole.statements:
        if isinstance(step, Unsupported) and step.mistakes:
            emit(found._replace(severity="warning") for found in step.mistakes)
        elif isinstance(step, Unsupported):
            emit([Diagnostic("warning", f"'mdlc run' would skip '{step.name}', which mdlc lacks", step.at.locate())])
