"""A solved Bellman equation."""

import itertools
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NoReturn, Self, TypedDict

import numpy as np

from mdlc import limits
from mdlc.arrays import Array
from mdlc.bellman.ergodic import LongRun
from mdlc.bellman.solve import Programme
from mdlc.errors import UsageError, counted
from mdlc.model.structure import Structure
from mdlc.report import plain
from mdlc.report.figures import Line, Panel
from mdlc.report.table import Cell, Table
from mdlc.results.labelled import Labelled
from mdlc.results.moments import Moments
from mdlc.results.paths import Path, panel_title
from mdlc.results.result import Names, Result, require_count, require_sample, select
from mdlc.results.solution import LAGS, Sections
from mdlc.solvers.chains import build_process

_MOST_LINES = 6  # in one panel
_SMALLEST_RESIDUAL = 1e-16  # that is reported: no equation holds more closely than rounding allows


class _Facts(TypedDict):
    states: int
    choices: int
    infeasible_states: int
    ergodic_classes: int
    tied_states: int
    time_tied: float
    time_at_edge: dict[str, dict[str, float]]
    mean_value: float
    largest_residual: float


@dataclass(frozen=True, eq=False, repr=False)
class BellmanSolution(Result):
    """Arrays are by shock and then by lagged choice. With no feasible plan, the value is -inf and policies NaN."""

    long_run: LongRun
    chosen: tuple[str, ...] = ()

    LEVELS: ClassVar[str] = "moments.mean"

    @property
    def _programme(self) -> Programme:
        return self.long_run.optimum.programme

    @property
    def structure(self) -> Structure:
        return self._programme.model_values.structure

    @property
    def variables(self) -> tuple[str, ...]:
        return self.chosen or self.structure.variables

    @property
    def parameters(self) -> dict[str, float]:
        return self._programme.model_values.parameter_values()

    def select(self, variables: Names = None, hp_filter: float | None = None, units: str | None = None) -> Self:
        """The same solution, showing these variables."""
        if hp_filter:
            raise UsageError("a bellman model has no filtered moments", hint="Simulate it, and filter the path.")
        return replace(self, chosen=select(self.structure.variables, variables) if variables else self.chosen)

    @cached_property
    def grids(self) -> dict[str, Array]:
        """The axes of the arrays."""
        programme, problem = self._programme, self._programme.problem
        shocks = {
            name: build_process(problem.grids[name], programme.model_values).values[0] for name in problem.processes
        }
        return shocks | {f"{name}(-1)": programme.grids[name] for name in problem.states}

    def _labelled(self, name: str, values: Array) -> Labelled:
        return Labelled(name, values.reshape([len(points) for points in self.grids.values()]).copy(), self.grids)

    def _policy(self, name: str) -> Array:
        return np.where(self.long_run.optimum.policy >= 0, self.long_run.outcomes[name, 0], np.nan)

    @property
    def value(self) -> Labelled:
        """The value function."""
        return self._labelled("value", self.long_run.optimum.values)

    @property
    def policies(self) -> dict[str, Labelled]:
        """Of the choices and the definitions."""
        return {
            name: self._labelled(name, self._policy(name))
            for name in self.variables
            if name not in self._programme.problem.processes
        }

    @property
    def distribution(self) -> Labelled:
        """The ergodic distribution."""
        return self._labelled("mass", self.long_run.mass)

    @cached_property
    def binding(self) -> dict[str, float]:
        """The share of time that each constraint binds, by its name tag or its text."""
        shares: dict[str, float] = {}
        for constraint, binds in zip(self._programme.problem.constraints, self.long_run.binding):
            label = constraint.label
            if label in shares:
                label += f" #{len(shares) + 1}"
            shares[label] = float(self.long_run.mass @ binds)
        return shares

    def moments(self, lags: int = LAGS) -> Moments:
        """Of the ergodic distribution."""
        require_count("the number of lags", lags, limits.SHIFT)
        return Moments(self.long_run.moments(lags), self.variables, self.structure)

    def simulate(self, periods: int = 200, seed: int = 0, drop: int = 0) -> Path:
        """A random path that starts from the ergodic distribution."""
        require_sample(periods, seed, drop)
        states = self.long_run.simulate(periods + drop, seed)[drop:]
        names = self.structure.variables
        values = np.column_stack([self.long_run.outcomes[name, 0][states] for name in names])
        title = f"Simulation of {counted(periods, 'period')}, seed {seed}"
        means = replace(self, chosen=()).moments(1).mean
        return Path(title, names, values, {}, means, self.structure, {"seed": seed}, True).select(self.chosen)

    def irf(self, *_: object, **__: object) -> NoReturn:
        raise UsageError("a bellman model has no steady state to disturb", hint="Use solve, simulate or sweep.")

    decompose = welfare = irf

    def _facts(self) -> _Facts:
        long_run, optimum = self.long_run, self.long_run.optimum
        return {
            "states": self._programme.size,
            "choices": len(self._programme.leads_to),
            "infeasible_states": int((optimum.policy < 0).sum()),
            "ergodic_classes": long_run.class_count,
            "tied_states": int(optimum.ties.sum()),
            "time_tied": float(long_run.mass @ optimum.ties),
            "time_at_edge": {name: dict(zip(("lower", "upper"), shares)) for name, shares in long_run.at_edges.items()},
            "mean_value": float(long_run.mass @ np.where(long_run.mass > 0, optimum.values, 0.0)),
            "largest_residual": optimum.residual,
        }

    def sections(self, asked: Sequence[str] = ()) -> Sections:
        """The keys of `to_dict`, each with the function that computes it."""
        return {
            "parameters": lambda: plain.named(list(self.parameters.values()), list(self.parameters)),
            "moments": lambda: self.moments()._content(),
            "binding": lambda: self.binding,
            "bellman": self._facts,
        }

    def _content(self) -> dict[str, Any]:
        return {key: compute() for key, compute in self.sections().items()}

    def tables(self, width: int = 100) -> list[Table | str]:
        facts = self._facts()
        name = os.path.basename(self.structure.source.path)
        lines = [
            f"{name}: {counted(facts['states'], 'state')} and {counted(facts['choices'], 'choice')}, solved globally; "
            f"the Bellman equation holds to {max(facts['largest_residual'], _SMALLEST_RESIDUAL):.0e}.",
            f"Ergodic classes: {facts['ergodic_classes']:,}. States with a tie: {facts['tied_states']:,}. "
            f"States with no feasible plan: {facts['infeasible_states']:,}.",
        ]
        moments, correlations = self.moments().tables()
        parts: list[Table | str] = ["\n".join(lines), moments._replace(title="Ergodic moments")]
        if self.binding:
            rows: list[list[Cell]] = [[label, share] for label, share in self.binding.items()]
            parts.append(Table("Constraints", ["", "share of time binding"], rows, elastic=0, decimals=4))
        return [*parts, correlations]

    def _cuts(self, names: Sequence[str]) -> dict[str, tuple[int, ...]]:
        """A few evenly spread points on these axes: each one's label, and its place on each axis."""
        per_axis = int(_MOST_LINES ** (1 / max(1, len(names))))
        if len(names) == 2:
            per_axis += 1
        per_axis = max(2, per_axis)
        sizes = [len(self.grids[name]) for name in names]
        picks = [np.unique(np.linspace(0, size - 1, min(size, per_axis)).round().astype(int)) for size in sizes]
        cuts = {}
        for cut in itertools.islice(itertools.product(*picks), 2 * _MOST_LINES):
            label = ", ".join(f"{name} = {self.grids[name][i]:.4g}" for name, i in zip(names, cut))
            cuts[label] = cut
        return cuts

    def _panels(self) -> tuple[list[Panel], str]:
        """Against the state with the most points, for a few values of the others."""
        if not self.grids:
            raise UsageError("this problem has no state to draw against")
        names = list(self.grids)
        axis = int(np.argmax([len(points) for points in self.grids.values()]))
        rest = [k for k in range(len(names)) if k != axis]
        cuts = self._cuts([names[k] for k in rest])
        x = self.grids[names[axis]]
        x_label = panel_title(self.structure, names[axis].removesuffix("(-1)"))
        if names[axis].endswith("(-1)"):
            x_label += ", last period"
        panels = []
        for array in (self.value, *self.policies.values()):
            table = np.moveaxis(np.where(np.isfinite(array.values), array.values, np.nan), axis, -1)
            title = "Value" if array.name not in self.structure.symbols else panel_title(self.structure, array.name)
            panels.append(Panel(title, "", [Line(label, x, table[cut]) for label, cut in cuts.items()], None, x_label))
        below = np.cumsum(self.distribution.values.sum(axis=tuple(rest)))
        panels.append(Panel("Ergodic distribution", "share at or below", [Line("all states", x, below)], 0.0, x_label))
        return panels, "Value, policies and distribution"
