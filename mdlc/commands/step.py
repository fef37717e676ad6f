"""What a command is given, and what it gives."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path as FilePath
from typing import TYPE_CHECKING, Any, NamedTuple

from mdlc.analysis.equilibrium import Equilibrium, LocalMethod
from mdlc.errors import Diagnostic, SolutionError
from mdlc.report.table import Table
from mdlc.results.choose import as_solution
from mdlc.results.paths import Path
from mdlc.results.result import Result
from mdlc.results.solution import Solution
from mdlc.script.values import Effects, ModelValues
from mdlc.solvers.steady.system import SteadyState

if TYPE_CHECKING:
    from mdlc.estimation.estimates import Estimate
    from mdlc.estimation.posterior import Posterior
    from mdlc.results.folder import ResultsFolder
    from mdlc.results.forecast import Forecast
    from mdlc.results.history import History


@dataclass(frozen=True, eq=False)
class Step:
    """What one command gave: its tables, its JSON, and its results and figures by name."""

    command: str
    line: int
    tables: Sequence[Table | str]
    content: Callable[[], dict[str, Any]]
    results: Mapping[str, Result] = field(default_factory=dict)
    figures: Mapping[str, Result] = field(default_factory=dict)
    omitted: Sequence[Diagnostic] = ()
    repeated_at: int | None = None  # where it stands in the file, if it may be one of many passes of a loop


Outcome = tuple[Step | None, Effects]


class Estimated(NamedTuple):
    """What the last `estimation` of a run found."""

    estimates: tuple["Estimate", ...]
    posterior: "Posterior"
    has_mode: bool


class Session:
    """What the commands of one run share. It changes as the file goes on."""

    def __init__(self, method: LocalMethod, backend: str, seed: int, folder: "ResultsFolder | None") -> None:
        self.method, self.structure, self.seed, self.folder = method, method.structure, seed, folder
        self.backend, self.stem = backend, FilePath(self.structure.source.path).stem
        self.order = 1  # of the last stoch_simul
        # The last of each, for the commands that go on from it.
        self.estimated: Estimated | None = None
        self.history: History | None = None
        self.conditional: Forecast | None = None
        self.path: Path | None = None  # the last one, for `rplot`
        self.solved: Equilibrium | Path | None = None  # the last rule or perfect-foresight path
        self.failed_check: SolutionError | None = None  # an error, unless a later command solves the model
        self._last: Equilibrium | None = None

    @property
    def keeps_results(self) -> bool:
        """Whether anything will read `oo_`: the file's MATLAB code, or the .mat file."""
        return self.structure.has_matlab or self.folder is not None

    def _near(self, values: ModelValues) -> Equilibrium | None:
        """The last solution, if starting from it is worth it, or if it was found for the same values."""
        if self._last is None or self.method.wants_near:
            return self._last
        before = self._last.steady.model_values
        return self._last if (before.parameters, before.levels) == (values.parameters, values.levels) else None

    def steady_state(self, values: ModelValues) -> SteadyState:
        return self.method.steady_state(values, self._near(values))

    def solve(self, values: ModelValues, order: int = 1) -> Solution:
        self._last = self.method.solve(values, order, self._near(values))
        solution = as_solution(self.method, self._last)
        assert isinstance(solution, Solution)
        return solution
