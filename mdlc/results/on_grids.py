"""What the results of all global solutions share."""

import os
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NoReturn, Self

import numpy as np

from mdlc import limits
from mdlc.arrays import Array
from mdlc.ergodic.calibration import Solved
from mdlc.errors import UsageError, counted
from mdlc.model.structure import Structure
from mdlc.report import plain
from mdlc.report.figures import Line, Panel
from mdlc.report.solution_tables import described
from mdlc.report.table import Cell, Table
from mdlc.results.labelled import Labelled
from mdlc.results.moments import Moments
from mdlc.results.paths import Path, panel_title
from mdlc.results.result import Names, Result, require_count, require_sample, select
from mdlc.results.solution import LAGS, Sections

if TYPE_CHECKING:
    from mdlc.results.events import EventWindow
    from mdlc.results.gain import Gain

_QUANTILES = (0.1, 0.5, 0.9)  # of the shock whose lines are drawn


@dataclass(frozen=True, eq=False, repr=False)
class GridSolution(Result, Generic[Solved]):
    """Arrays are by shock and then by lagged state."""

    long_run: Solved
    chosen: tuple[str, ...] = ()

    LEVELS: ClassVar[str] = "moments.mean"
    _KEY: ClassVar[str]  # of the facts, in `to_dict`
    _KIND: ClassVar[str]

    @abstractmethod
    def _facts(self) -> Mapping[str, Any]: ...

    @abstractmethod
    def _summary(self) -> list[str]:
        """The lines above the tables. The first follows the file's name."""

    @property
    def structure(self) -> Structure:
        return self.long_run.structure

    @property
    def variables(self) -> tuple[str, ...]:
        return self.chosen or self.structure.variables

    @property
    def parameters(self) -> dict[str, float]:
        return self.long_run.model_values.parameter_values()

    def select(self, variables: Names = None, hp_filter: float | None = None, units: str | None = None) -> Self:
        """The same solution, showing these variables."""
        if hp_filter:
            raise UsageError(f"{self._KIND} has no filtered moments", hint="Simulate it, and filter the path.")
        return replace(self, chosen=select(self.structure.variables, variables) if variables else self.chosen)

    @property
    def grids(self) -> dict[str, Array]:
        """The axes of the arrays."""
        return self.long_run.axes

    def _labelled(self, name: str, values: Array) -> Labelled:
        return Labelled(name, values.reshape([len(points) for points in self.grids.values()]).copy(), self.grids)

    def _policy(self, name: str) -> Array:
        passage = self.long_run.passage
        return np.where(passage.is_alive, passage.by_state(self.long_run.outcomes[name, 0]), np.nan)

    @property
    def policies(self) -> dict[str, Labelled]:
        """Of every variable but the shocks. Under taste shocks, its mean."""
        names = (name for name in self.variables if name not in self.long_run.problem.processes)
        return {name: self._labelled(name, self._policy(name)) for name in names}

    @property
    def distribution(self) -> Labelled:
        """The ergodic distribution."""
        return self._labelled("mass", self.long_run.mass)

    @cached_property
    def binding(self) -> dict[str, float]:
        """The share of time that each constraint binds, by its name tag or its text."""
        return {label: self.long_run.mean(binds) for label, binds in self.long_run.binding.items()}

    def moments(self, lags: int = LAGS) -> Moments:
        """Of the ergodic distribution."""
        require_count("the number of lags", lags, limits.SHIFT)
        return Moments(self.long_run.moments(lags), self.variables, self.structure)

    @property
    def _means(self) -> dict[str, float]:
        return dict(zip(self.structure.variables, map(self.long_run.mean, self.long_run.table)))

    def simulate(self, periods: int = 200, seed: int = 0, drop: int = 0) -> Path:
        """A random path that starts from the ergodic distribution."""
        require_sample(periods, seed, drop)
        values = self.long_run.simulate(periods + drop, seed)[drop:]
        title = f"Simulation of {counted(periods, 'period')}, seed {seed}"
        path = Path(title, self.structure.variables, values, {}, self._means, self.structure, {"seed": seed}, True)
        return path.select(self.chosen)

    def events(self, when: str, before: int = 4, after: int = 4) -> "EventWindow":
        """The mean path around the periods in which the expression `when` is not zero."""
        from mdlc.model.events import read_event
        from mdlc.results.events import EventWindow

        for periods in (before, after):
            require_count("the number of periods", periods, limits.HORIZON, least=0)
        event = read_event(when, self.structure, self.long_run.problem.states, self.long_run.binding)
        frequency, values = self.long_run.window(event, before, after)
        found = EventWindow(when, frequency, before, self.structure.variables, values, self._means, self.structure)
        return found.select(self.chosen)

    def welfare(self, shock: Names = None, size: float | None = None, against: "GridSolution | None" = None) -> "Gain":
        """The mean value, and the gain over the solution `against`, as a fraction of that one's consumption."""
        from mdlc.results.gain import Gain

        if shock or size is not None:
            raise UsageError(
                f"the welfare of {self._KIND} takes no shock", hint="Compare two solutions with --against."
            )
        if not isinstance(against, GridSolution | None):
            raise UsageError("a gain compares two models that are solved globally")
        return Gain(self.long_run, against.long_run if against else None)

    def decompose(self, *_: object, **__: object) -> NoReturn:
        raise UsageError("only a sum over heterogeneous households can be decomposed, and this model has none")

    def sections(self, asked: Sequence[str] = ()) -> Sections:
        """The keys of `to_dict`, each with the function that computes it."""
        sections: Sections = {
            "parameters": lambda: plain.named(list(self.parameters.values()), list(self.parameters)),
            "moments": lambda: self.moments()._content(),
            "binding": lambda: self.binding,
            self._KEY: self._facts,
        }
        if any(path.startswith("welfare") for path in asked):
            sections["welfare"] = lambda: self.welfare()._content()["welfare"]
        return sections

    def _content(self) -> dict[str, Any]:
        return {key: compute() for key, compute in self.sections().items()}

    def _at_edges(self) -> dict[str, dict[str, float]]:
        return {name: dict(zip(("lower", "upper"), shares)) for name, shares in self.long_run.at_edges.items()}

    def tables(self, width: int = 100) -> list[Table | str]:
        parts: list[Table | str] = [f"{os.path.basename(self.structure.source.path)}: " + "\n".join(self._summary())]
        if names := self.long_run.calibrated:
            values: dict[str, list[Cell]] = {name: [self.parameters[name]] for name in names}
            parts.append(described(self.structure, "Calibrated parameters", ["value"], values))
        moments, correlations = self.moments().tables()
        parts.append(moments._replace(title="Ergodic moments"))
        if self.binding:
            rows: list[list[Cell]] = [[label, share] for label, share in self.binding.items()]
            parts.append(Table("Constraints", ["", "share of time binding"], rows, elastic=0, decimals=4))
        return [*parts, correlations]

    def _axis_title(self, name: str) -> str:
        return panel_title(self.structure, name.removesuffix("(-1)")) + ", last period" * name.endswith("(-1)")

    def _below(self, axis: int) -> Array:
        """The ergodic distribution of one axis, cumulated."""
        mass = self.distribution.values
        return np.cumsum(mass.sum(axis=tuple(k for k in range(mass.ndim) if k != axis)))

    def _typical_cuts(self, axis: int) -> tuple[dict[str, tuple[int | slice, ...]], str]:
        """Lines along an axis, at a low, a middle and a high value of one shock; and where the rest is held."""
        names, points = list(self.grids), list(self.grids.values())
        place: list[int | slice] = [int(np.searchsorted(self._below(k), 0.5)) for k in range(len(names))]
        shocks = [k for k in range(len(self.long_run.problem.processes)) if k != axis]
        varied = max(shocks, key=lambda k: len(points[k]), default=None)
        held = [f"{names[k]} = {points[k][place[k]]:.3g}" for k in range(len(names)) if k not in (axis, varied)]
        place[axis] = slice(None)
        if varied is None:
            return {"": tuple(place)}, ", ".join(held)
        cuts = {}
        for index in np.unique(np.searchsorted(self._below(varied), _QUANTILES)).tolist():
            place[varied] = index
            cuts[f"{names[varied]} = {points[varied][index]:.3g}"] = tuple(place)
        return cuts, ", ".join(held)

    def _distribution_panel(self, axis: int) -> Panel:
        name = list(self.grids)[axis]
        line = Line("all states", self.grids[name], self._below(axis), is_total=True)
        return Panel("Ergodic distribution", "share at or below", [line], 0.0, self._axis_title(name))
