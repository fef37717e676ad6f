"""A `model` block that is solved globally."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from mdlc import limits
from mdlc.analysis.impulses import find_shock
from mdlc.arrays import Array
from mdlc.errors import UsageError, counted, warn
from mdlc.report.figures import Line, Panel
from mdlc.results.on_grids import GridSolution
from mdlc.results.paths import Responses, panel_title
from mdlc.results.result import Names, as_names, require_count
from mdlc.time_iteration.accuracy import euler_errors
from mdlc.time_iteration.equilibrium import GlobalEquilibrium
from mdlc.time_iteration.responses import response

_SHOWN = 1e-4  # a state's axis leaves out this share of time at either end, and then adds a margin
_MARGIN = 0.15
_MOST_OF = 0.9  # a shock's size: a smaller move gets a warning
_NOISE = 1e-9  # of a variable's size: the error of the distribution


@dataclass(frozen=True, eq=False, repr=False)
class GlobalSolution(GridSolution[GlobalEquilibrium]):
    """Arrays are by shock and then by lagged state. Where the equations have no solution, policies are NaN."""

    _KEY: ClassVar[str] = "global"
    _KIND: ClassVar[str] = "a model on grids"

    def _policy(self, name: str) -> Array:
        return np.where(self.long_run.is_unsolved, np.nan, self.long_run.outcomes[name, 0])

    def irf(self, shock: Names = None, size: float | None = None, periods: int = 40) -> Responses:
        """The mean path after each shock, from the ergodic distribution, less the ergodic mean."""
        require_count("the number of periods", periods, limits.PERIODS)
        if size is not None and not math.isfinite(size):
            raise UsageError(f"the size of a shock must be a finite number, not {size}")
        structure, processes = self.structure, self.long_run.problem.processes
        if not processes:
            raise UsageError("the model has no shocks", hint="Declare one with varexo, and give it a process.")
        shocks = tuple(dict.fromkeys(find_shock(structure, name, processes) for name in as_names(shock))) or processes
        sizes, paths = zip(*(response(self.long_run, name, size, periods) for name in shocks))
        for name, asked, path in zip(shocks, sizes, paths):
            moved = path[0, structure.variables.index(name)]
            if abs(moved) < _MOST_OF * abs(asked):
                message = f"'{name}' moves by {moved:.3g} on average, not {asked:.3g}, because its chain ends"
                warn(message, hint="These are the responses to that move. Use a smaller --size, or a wider chain.")
        arrays = self.long_run.moments(1)
        units = np.nan_to_num(np.abs(arrays.mean) + arrays.std, nan=0.0)
        floors = dict.fromkeys(shocks, dict(zip(structure.variables, (_NOISE * units).tolist())))
        found = Responses(
            shocks, structure.variables, np.array(paths), dict(zip(shocks, sizes)), self._means, self.parameters, 0,
            structure, _floors=floors,
        )  # fmt: skip
        return found.select(self.chosen)

    @cached_property
    def _euler_errors(self) -> tuple[float, float]:
        with np.errstate(all="ignore"):
            return euler_errors(self.long_run)

    def _facts(self) -> dict[str, Any]:
        solved = self.long_run
        errors = [error if math.isfinite(error) else None for error in self._euler_errors]
        return {
            "states": solved.space.size,
            "steps": solved.steps,
            "infeasible_states": int(solved.is_unsolved.sum()),
            "ergodic_classes": solved.class_count,
            "time_multiple": solved.time_multiple,
            "time_at_edge": self._at_edges(),
            "euler_error": dict(zip(("mean", "largest"), errors)),
        }

    def _summary(self) -> list[str]:
        solved, (mean, largest) = self.long_run, self._euler_errors
        lines = [
            f"{counted(solved.space.size, 'state')}, solved globally in {counted(solved.steps, 'step')}. "
            f"Euler-equation errors, relative: mean {mean:.1e}, largest {largest:.1e}.",
            f"Ergodic classes: {solved.class_count:,}. States with no solution: {int(solved.is_unsolved.sum()):,}.",
        ]
        if solved.problem.prefer:
            lines.append(f"'prefer' chooses among several solutions {solved.time_multiple:.2%} of the time.")
        return lines

    def _panels(self) -> tuple[list[Panel], str]:
        """Each policy against each state, where the model lives. A black line marks where a constraint binds."""
        panels, shape = [], self.distribution.shape
        for axis, (name, grid) in list(enumerate(self.grids.items()))[len(self.long_run.problem.processes) :]:
            first, last = np.searchsorted(self._below(axis), [_SHOWN, 1 - _SHOWN])
            margin = 1 + int(_MARGIN * (last - first))
            shown = slice(max(0, first - margin), last + margin + 1)
            cuts, where = self._typical_cuts(axis)
            x_label = self._axis_title(name) + f", at {where}" * bool(where)
            for policy in self.policies.values():
                lines = [Line(label, grid[shown], policy.values[cut][shown]) for label, cut in cuts.items()]
                for label, binds in self.long_run.binding.items():
                    bound = np.where(binds.reshape(shape), policy.values, np.nan)
                    pieces = [(grid[shown], bound[cut][shown]) for cut in cuts.values()]
                    x, y = (np.concatenate([np.append(piece[k], np.nan) for piece in pieces]) for k in (0, 1))
                    lines += (
                        [Line(f"'{label}' binds", x, y, is_total=True, is_thin=True)] if np.isfinite(y).any() else []
                    )
                panels.append(Panel(panel_title(self.structure, policy.name), "", lines, None, x_label))
            whole = self._distribution_panel(axis)
            line = whole.lines[0]
            panels.append(whole._replace(lines=[Line("all states", line.x[shown], line.y[shown])]))
        return panels, "Policies and distribution"
