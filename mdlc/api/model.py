"""A model file, loaded and ready to solve."""

import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from pathlib import Path as FilePath
from typing import TYPE_CHECKING, Any

from mdlc import limits
from mdlc.analysis.equilibrium import HORIZON, Method
from mdlc.api.shipped import find_model
from mdlc.codegen.modules import uses_numba
from mdlc.errors import UsageError, collected, emit, listing, note, printing, unknown_choice, warn
from mdlc.matlab.neighbours import Neighbours
from mdlc.methods.choose import local_method_for, method_for
from mdlc.methods.repeated.solver import RepeatedSolver
from mdlc.model import reading, stops
from mdlc.model.options import number_option, read_options
from mdlc.model.structure import Structure
from mdlc.results.choose import AnySolution, as_solution
from mdlc.results.paths import Path
from mdlc.results.result import Names, require_count
from mdlc.results.solution import Solution
from mdlc.syntax import tree
from mdlc.syntax.decoding import decode
from mdlc.syntax.macros.expand import expand
from mdlc.syntax.source import Source

if TYPE_CHECKING:
    from mdlc.api.check import Check
    from mdlc.api.fitting import AtEstimates
    from mdlc.commands.runner import Run
    from mdlc.estimation.data.sample import Data
    from mdlc.results.estimates import Estimates
    from mdlc.results.forecast import Forecast
    from mdlc.results.history import History
    from mdlc.results.optimum import Optimum
    from mdlc.sweep.run import Sweep

HIGHEST_ORDER = 3
_FOR_RUN = ("hp_filter", "one_sided_hp_filter", "bandpass_filter", "loglinear", "periods", "relative_irf")


def load(
    path: str | os.PathLike[str],
    parameters: Mapping[str, float] | None = None,
    defines: Mapping[str, object] | None = None,
    backend: str = "auto",
    include_dirs: Sequence[str | os.PathLike[str]] = (),
    strict: bool = True,
) -> "Model":
    """Read a model file, or a shipped model by name. The arguments are `--set`, `-D`, `-I` and not `--nostrict`."""
    source = expand(find_model(path), defines, search=list(map(FilePath, include_dirs)))
    return Model(source if strict else replace(source, is_strict=False), {}, backend).with_parameters(
        **(parameters or {})
    )


def loads(
    text: str,
    parameters: Mapping[str, float] | None = None,
    defines: Mapping[str, object] | None = None,
    backend: str = "auto",
) -> "Model":
    """Read a model from a string. Included files are looked for in the current directory."""
    source = expand(FilePath("model.mod"), defines, decode(text.encode(errors="replace")))
    return Model(source, {}, backend).with_parameters(**(parameters or {}))


@dataclass(eq=False)
class _Shared:
    """What does not depend on parameter values, filled in as it is needed."""

    neighbours: Neighbours
    structures: dict[tuple[str, ...], Structure] = field(default_factory=dict)  # by the commands that reading stops at
    solvers: dict[tuple[tuple[str, ...], int], RepeatedSolver] = field(default_factory=dict)  # and by horizon
    has_told_of_options: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """Each command reads the file only as far as it needs, so a mistake shows when a method is called."""

    source: Source
    pinned: Mapping[str, float]
    backend: str = "auto"
    _shared: _Shared = field(default=None)  # type: ignore[assignment]
    estimates: "Estimates | None" = None

    def __post_init__(self) -> None:
        if self._shared is None:
            object.__setattr__(self, "_shared", _Shared(Neighbours(self.source)))

    def __repr__(self) -> str:
        return f"<mdlc.Model {self.source.path}{''.join(f' {name}={value:g}' for name, value in self.pinned.items())}>"

    def with_parameters(self, /, **values: float) -> "Model":
        """The model with these values wherever the file assigns them. Nothing is compiled again."""
        uses_numba(self.backend, hot=False)
        return replace(self, pinned={**self.pinned, **{name: _number(name, value) for name, value in values.items()}})

    def with_estimates(self, estimates: "Estimates | str | os.PathLike[str]") -> "Model":
        """The model at these estimates, or at those saved in a folder: their mean, or else their mode.

        It is then read up to its first `estimation`, with the parameters that were set for that. Results that can have
        bands get them.
        """
        from mdlc.results.estimates import Estimates, load_estimates

        found = estimates if isinstance(estimates, Estimates) else load_estimates(estimates)
        return replace(self, estimates=found, pinned={**found.posterior.setting.pinned, **self.pinned})

    def _read(self, stop_at: tuple[str, ...]) -> Structure:
        structures = self._shared.structures
        if stop_at not in structures:
            structures[stop_at] = reading.read_structure(self.source, stop_at, self._shared.neighbours)
            emit(structures[stop_at].notes)
        require_settable(structures[stop_at], self.pinned)
        return structures[stop_at]

    @cached_property
    def structure(self) -> Structure:
        """The checked model as `solve` reads it."""
        if self.estimates and self._read(stops.ESTIMATING).stop:
            return self._read(stops.ESTIMATING)
        return self._read(stops.STOCHASTIC)

    def _solver(self, horizon: int = HORIZON) -> RepeatedSolver:
        require_count("the horizon", horizon, limits.HORIZON, least=limits.LEAST_HORIZON)
        structure, solvers = self.structure, self._shared.solvers
        if (key := (structure.stop_at, horizon)) not in solvers:
            solvers[key] = RepeatedSolver(method_for(structure, self.backend, horizon), self.backend)
        return solvers[key]

    def _method(self) -> Method[Any]:
        return self._solver().method

    def _at_estimates(self, stop_at: tuple[str, ...], horizon: int) -> "AtEstimates":
        from mdlc.api.fitting import AtEstimates

        require_count("the horizon", horizon, limits.HORIZON, least=limits.LEAST_HORIZON)
        method = local_method_for(self._read(stop_at), self.backend, horizon)
        return AtEstimates(method, method.follow(self.pinned), self.estimates.posterior if self.estimates else None)

    def _require_no_estimates(self, what: str) -> None:
        if self.estimates:
            raise UsageError(f"{what} does not take estimates", hint="Give their values to with_parameters.")

    def solve(self, order: int | None = None, horizon: int = HORIZON) -> AnySolution:
        """The steady state, portfolio and dynamics, at the file's first `stoch_simul` or at its end.

        The order is that command's, else 1. `horizon` is the length of the sequence-space Jacobians of a model with
        households. The result is a `Solution`, a `BellmanSolution`, or a `GlobalSolution` for a model on grids.
        """
        order, solver = self.order(order), self._solver(horizon)
        if not self.estimates:
            return as_solution(solver.method, solver.solve(self.pinned, order))
        fit = self._at_estimates(self.structure.stop_at, horizon)
        centre = fit.method.solve(fit.values_at(), order)
        solution = as_solution(fit.method, centre)
        assert isinstance(solution, Solution)
        return replace(solution, others=cache(lambda: list(fit.equilibria(centre))))

    def estimate(
        self,
        data: "Data" = None,
        *,
        draws: int | None = None,
        chains: int = 2,
        seed: int = 0,
        sampler: str | None = None,
        mode_only: bool = False,
        out: str | os.PathLike[str] | None = None,
        resume: bool = False,
        jobs: int | None = None,
        scheduler: str | None = None,
        horizon: int = HORIZON,
    ) -> "Estimates":
        """The posterior of what `estimated_params` lists, as the file stands at its first `estimation`.

        `data` is a path, a pandas frame or a dictionary of series; by default, that command's `datafile`.
        """
        from mdlc.api.fitting import estimated
        from mdlc.estimation.estimate import Request

        self._require_no_estimates("estimate")
        fit = self._at_estimates(stops.ESTIMATING, horizon)
        request = Request(draws, chains, seed, sampler, mode_only, out, resume, jobs, scheduler)
        return estimated(fit.method, fit.values, data, request, self.backend, horizon)

    def smooth(self, data: "Data" = None, groups: str | None = None, horizon: int = HORIZON) -> "History":
        """Smoothed variables and shocks, and their decomposition. `groups` names one of the file's `shock_groups`."""
        return self._at_estimates(stops.WITH_DATA, horizon).history(data, groups)

    def forecast(
        self,
        periods: int = 12,
        data: "Data" = None,
        *,
        given: Mapping[str, Sequence[float | None]] | None = None,
        using: Names = None,
        coverage: float | None = None,
        horizon: int = HORIZON,
    ) -> "Forecast":
        """From the end of the data. Variables may be `given` their first levels, each held there `using` one shock."""
        fit = self._at_estimates((*stops.WITH_DATA, "forecast"), horizon)
        return fit.forecast(periods, data, given or {}, using, coverage)

    def _stop(self) -> tree.Command | None:
        """The first `stoch_simul` that runs. Inside control flow, only following the file can tell."""
        structure = self.structure
        if structure.stop is None or any(statement is structure.stop for statement in structure.script):
            return structure.stop
        with collected(), printing(lambda _: None):
            return self._method().follow(self.pinned).command

    def order(self, asked: int | None = None) -> int:
        """The order at which `solve` works."""
        method, command = self._method(), self._stop()
        if asked not in (None, *range(1, HIGHEST_ORDER + 1)):
            raise UsageError(f"the order must be from 1 to {HIGHEST_ORDER}, not {asked}")
        if asked not in (None, *method.orders):
            hint = f"{method.why_no_other_order}. Drop --order {asked}."
            raise UsageError(f"order {asked} is not available for this model", hint=hint)
        if command is None or command.name not in stops.STOCHASTIC:
            return asked or 1
        if asked and self._shared.has_told_of_options:
            return asked
        options = read_options(command)
        unused = [name for name in _FOR_RUN if options.get(name)] + ["variable list"] * bool(command.names)
        if unused and not self._shared.has_told_of_options:
            note(f"only 'mdlc run' uses the {listing(unused)} of stoch_simul on line {command.at.line}")
        self._shared.has_told_of_options = True
        order = asked or max(1, number_option(options, "order", 1, command.at))
        highest = max(method.orders)
        if order > highest:
            warn(
                f"order {order} is not available, so the model is solved at order {highest}",
                command.options["order"].at,
            )
        return min(order, highest)

    def transition(
        self, periods: int | None = None, shock: str | None = None, size: float | None = None, horizon: int = HORIZON
    ) -> Path:
        """The nonlinear perfect-foresight path. `shock` adds an innovation in period 1, by default of one deviation."""
        from mdlc.analysis.foresight import solve_transition, values_for_path
        from mdlc.results.transition import as_path

        self._require_no_estimates("transition")
        if periods is not None:
            require_count("the number of periods", periods, limits.PERIODS)
        require_count("the horizon", horizon, limits.HORIZON, least=limits.LEAST_HORIZON)
        method = local_method_for(self._read(stops.DETERMINISTIC), self.backend, horizon)
        return as_path(solve_transition(method, values_for_path(method, self.pinned), periods, shock, size))

    def run(
        self,
        out: str | os.PathLike[str] | None = None,
        seed: int = 0,
        show: Callable[..., None] | None = None,
        *,
        graphs: bool = True,
        workspace: str | os.PathLike[str] | None = None,
    ) -> "Run":
        """Carry out the file's commands in order, as Dynare would, saving the results in the directory `out`.

        `show` is called with each command's tables as soon as they are ready. `workspace` is a .mat file: the run
        starts with its variables, and saves those that it sets in `out`.
        """
        from mdlc.commands.runner import Settings, run_file

        self._require_no_estimates("run")
        return run_file(
            self._read(stops.WHOLE_FILE), self.pinned, self.backend, Settings(out, seed, show, graphs, workspace)
        )

    def sweep(
        self,
        vary: Mapping[str, Iterable[float]] | Sequence[Mapping[str, float]],
        report: Names = None,
        *,
        order: int | None = None,
        hp_filter: float | None = None,
        horizon: int = HORIZON,
        jobs: int | None = None,
        scheduler: str | None = None,
        out: str | os.PathLike[str] | None = None,
        resume: bool = False,
    ) -> "Sweep":
        """Solve at each point of a grid (a mapping to values) or of a list of points, and report these numbers.

        A number is named by its path in `to_dict`, such as "moments.std.y". Rows stream to the CSV file `out`.
        """
        from mdlc.sweep.points import as_points
        from mdlc.sweep.run import SweepRequest, run_sweep

        self._require_no_estimates("sweep")
        points = as_points(vary)
        structure = self.with_parameters(**points[0]).structure
        request = SweepRequest(self.pinned, report, self.order(order), hp_filter, horizon, self.backend)
        return run_sweep(structure, points, request, jobs, scheduler, out, resume)

    def optimize(
        self,
        vary: Mapping[str, Sequence[float]],
        *,
        maximize: str | None = None,
        minimize: str | None = None,
        order: int | None = None,
        hp_filter: float | None = None,
        horizon: int = HORIZON,
        jobs: int | None = None,
    ) -> "Optimum":
        """The parameters, each within its (low, high), that make a number that `sweep` reports highest or lowest."""
        from mdlc.sweep.optimize import checked_ranges, optimize
        from mdlc.sweep.run import SweepRequest

        self._require_no_estimates("optimize")
        if bool(maximize) == bool(minimize):
            raise UsageError("name one number, with either --maximize or --minimize")
        ranges = checked_ranges(vary)
        structure = self.with_parameters(**{name: low for name, (low, _) in ranges.items()}).structure
        request = SweepRequest(self.pinned, maximize or minimize, self.order(order), hp_filter, horizon, self.backend)
        return optimize(structure, ranges, request, bool(maximize), jobs)

    def check(self) -> "Check":
        """Everything that solving would complain of, as a result instead of exceptions and warnings."""
        from mdlc.api.check import check_model

        return check_model(lambda: exercise(Model(self.source, self.pinned, self.backend)))

    def code(self, order: int = 2) -> str:
        """The generated modules, as text."""
        return self._method().code(order)

    def latex(self, standalone: bool = True) -> str:
        """The equations, the symbols and the calibration, as a LaTeX document or as a fragment to input."""
        from mdlc.api.listing import latex_document

        return latex_document(self._method(), self.pinned, standalone)


def exercise(model: Model) -> None:
    """Do what the file is for, and warn of what `run` would make of the rest."""
    from mdlc.api.check import warn_of_run

    source, neighbours = model.source, model._shared.neighbours
    if model.structure.stop is None and reading.read_structure(source, stops.DETERMINISTIC, neighbours).stop:
        model.transition()
    else:
        model.solve().to_dict()
    warn_of_run(source, neighbours)


def _number(name: str, value: Any) -> float:
    """An array of one number counts too: optimisers pass those."""
    only = value.item() if getattr(value, "size", None) == 1 else value
    if hasattr(only, "__len__") or not hasattr(only, "__float__") or math.isnan(only):
        raise UsageError(f"the value of '{name}' must be a number, not {value!r}")
    return float(only)


def require_settable(structure: Structure, names: Iterable[str]) -> None:
    """A parameter can be set, and so can a holding, and a helper value that the file assigns."""
    for name in names:
        if name in structure.parameters or name in structure.moving_holdings:
            continue
        if name in structure.symbols:
            raise UsageError(
                f"'{name}' is a {structure.symbols[name].kind}, not a parameter", hint="Only parameters can be set."
            )
        if name not in structure.helpers:
            raise unknown_choice("parameter", name, structure.parameters)
