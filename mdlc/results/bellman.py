"""A solved Bellman equation."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn, TypedDict

import numpy as np

from mdlc.bellman.long_run import BellmanLongRun
from mdlc.errors import UsageError, counted
from mdlc.report.figures import Line, Panel
from mdlc.results.labelled import Labelled
from mdlc.results.on_grids import GridSolution
from mdlc.results.paths import panel_title
from mdlc.symbolic import expressions as ex

if TYPE_CHECKING:
    from mdlc.results.gain import Gain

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
class BellmanSolution(GridSolution[BellmanLongRun]):
    """Arrays are by shock and then by lagged choice. With no feasible plan, the value is -inf and policies NaN."""

    _KEY: ClassVar[str] = "bellman"
    _KIND: ClassVar[str] = "a bellman model"

    @property
    def value(self) -> Labelled:
        """The value function."""
        return self._labelled("value", self.long_run.optimum.values)

    @property
    def schedules(self) -> dict[str, Labelled]:
        """Each definition that has a lead, such as a bond's price, by today's shocks and choices."""
        programme = self.long_run.programme
        axes = {name: self.grids[name] for name in programme.problem.processes}
        axes |= {name: programme.grids[name] for name in programme.choices}
        shape = [len(points) for points in axes.values()]
        names = [name for name, value in programme.problem.definitions if any(own == 1 for _, own in ex.slots(value))]
        return {name: Labelled(name, self.long_run.schedule(name).reshape(shape).copy(), axes) for name in names}

    def irf(self, *_: object, **__: object) -> NoReturn:
        hint = "Use solve, simulate, events, welfare or sweep."
        raise UsageError("a bellman model has no steady state to disturb", hint=hint)

    def welfare(self, *_: Any, **__: Any) -> "Gain":
        """As for any global solution: `welfare(against=other)`.

        Without a welfare block, a call with any arguments is a `UsageError` at once. Programs for 0.1 rely on that.
        """
        from mdlc.results.gain import require_welfare_block

        require_welfare_block(self.structure)
        return super().welfare(*_, **__)

    def _facts(self) -> _Facts:
        long_run, optimum, programme = self.long_run, self.long_run.optimum, self.long_run.programme
        return {
            "states": programme.size,
            "choices": len(programme.leads_to),
            "infeasible_states": int((~long_run.passage.is_alive).sum()),
            "ergodic_classes": long_run.class_count,
            "tied_states": int(optimum.ties.sum()),
            "time_tied": float(long_run.mass @ optimum.ties),
            "time_at_edge": self._at_edges(),
            "mean_value": float(long_run.mass @ np.where(long_run.mass > 0, optimum.values, 0.0)),
            "largest_residual": optimum.residual,
        }

    def _summary(self) -> list[str]:
        facts = self._facts()
        return [
            f"{counted(facts['states'], 'state')} and {counted(facts['choices'], 'choice')}, solved globally; "
            f"the Bellman equation holds to {max(facts['largest_residual'], _SMALLEST_RESIDUAL):.0e}.",
            f"Ergodic classes: {facts['ergodic_classes']:,}. States with a tie: {facts['tied_states']:,}. "
            f"States with no feasible plan: {facts['infeasible_states']:,}.",
        ]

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
        x, x_label, schedules = self.grids[names[axis]], self._axis_title(names[axis]), self.schedules
        if schedules:
            cuts, where = self._typical_cuts(axis)
            x_label += f", at {where}" * bool(where)
        else:
            even = self._cuts([name for k, name in enumerate(names) if k != axis])
            cuts = {label: (*cut[:axis], slice(None), *cut[axis:]) for label, cut in even.items()}
        panels = [self._schedule_panel(schedule, cuts) for schedule in schedules.values()]
        for array in (self.value, *(own for name, own in self.policies.items() if name not in schedules)):
            table = np.where(np.isfinite(array.values), array.values, np.nan)
            title = "Value" if array.name not in self.structure.symbols else panel_title(self.structure, array.name)
            panels.append(Panel(title, "", [Line(label, x, table[cut]) for label, cut in cuts.items()], None, x_label))
        return [*panels, self._distribution_panel(axis)], "Value, policies and distribution"

    def _schedule_panel(self, schedule: Labelled, cuts: Mapping[str, tuple[int | slice, ...]]) -> Panel:
        """Against the choice with the most points, with the other choices at their most frequent."""
        solved, programme = self.long_run, self.long_run.programme
        others = np.bincount(solved.cases.choices // programme.choice_shape[-1], solved.weights)
        held = np.unravel_index(np.argmax(others), programme.choice_shape[:-1]) if len(programme.choices) > 1 else ()
        lines = []
        for label, cut in cuts.items():
            shocks = [0 if isinstance(place, slice) else place for place in cut[: len(solved.problem.processes)]]
            lines.append(Line(label, programme.grids[programme.inner], schedule[(*shocks, *held)]))
        x_label = f"{panel_title(self.structure, programme.inner)}, as chosen"
        return Panel(panel_title(self.structure, schedule.name), "", lines, None, x_label)
