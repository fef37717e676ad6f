"""What a command is given, and what it gives."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path as FilePath
from typing import Any

from mdlc.analysis.equilibrium import Equilibrium, LocalMethod
from mdlc.errors import Diagnostic, SolutionError
from mdlc.files import write_result
from mdlc.report.table import Table
from mdlc.results.choose import as_solution
from mdlc.results.paths import Path
from mdlc.results.result import Result
from mdlc.results.solution import Solution
from mdlc.script.follow import Script
from mdlc.solvers.steady.system import SteadyState
from mdlc.syntax.tree import Command

Saved = tuple[dict[str, Any], dict[str, Any]]  # fields of oo_, and of M_


@dataclass(frozen=True, eq=False)
class Step:
    """What one command gave: its tables, its JSON, its results and figures by name, and its part of the .mat file."""

    command: str
    line: int
    tables: Sequence[Table | str]
    content: Callable[[], dict[str, Any]]
    results: Mapping[str, Result] = field(default_factory=dict)
    figures: Mapping[str, Result] = field(default_factory=dict)
    saved: Callable[[], Saved] = lambda: ({}, {})
    omitted: Sequence[Diagnostic] = ()


class Session:
    """Where a run stands in its file. It changes as the file goes on: each command reads it, and may move it on."""

    def __init__(self, method: LocalMethod, pinned: Mapping[str, float], seed: int, folder: FilePath | None) -> None:
        self.method, self.structure, self.seed, self.folder = method, method.structure, seed, folder
        self.files: list[FilePath] = []
        self.script = Script(method.structure, pinned)
        self.path: Path | None = None  # the last one, for `rplot`
        self.failed_check: SolutionError | None = None  # an error, unless a later command solves the model
        self._last: Equilibrium | None = None
        self._steps_before_last = 0

    @property
    def _near(self) -> Equilibrium | None:
        """The last solution, if starting from it is worth it, or if only commands have come since."""
        since = self.script.steps[self._steps_before_last :]
        if self.method.wants_near or all(isinstance(step, Command) for step in since):
            return self._last
        return None

    def write(self, name: str, content: str | bytes | Result) -> None:
        """Save a text, or a result's figure, under the model's name in the folder of results."""
        assert self.folder is not None
        target = self.folder / f"{FilePath(self.structure.source.path).stem}_{name}"
        if isinstance(content, Result):
            content.plot(target)
        else:
            write_result(target, content)
        self.files.append(target)

    def steady_state(self) -> SteadyState:
        return self.method.steady_state(self.script.model_values(), self._near)

    def solve(self, order: int = 1) -> Solution:
        self._last = self.method.solve(self.script.model_values(), order, self._near)
        self._steps_before_last = len(self.script.steps)
        solution = as_solution(self.method, self._last)
        assert isinstance(solution, Solution)
        return solution
