"""The grids and the chain of a model on grids, at one set of parameters."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from mdlc import limits
from mdlc.arrays import Array
from mdlc.model.structure import GridModel
from mdlc.script.closed_form import require_values
from mdlc.script.values import ModelValues
from mdlc.solvers.chains import Chain, Lattice, Process, build_processes, joined
from mdlc.solvers.grids import build_grid, point_count
from mdlc.symbolic import expressions as ex
from mdlc.symbolic.expressions import Slot
from mdlc.syntax.tree import Expr, Parameter, Variable

_BYTES_PER_VARIABLE, _BYTES_PER_POINT = 160.0, 800.0  # with the past iterates; the lotteries and their graph


@dataclass(frozen=True, eq=False)
class Space(Lattice):
    """A point's number runs over the chain's states, and then over the grids."""

    model: GridModel
    model_values: ModelValues
    processes: tuple[Process, ...]
    grids: tuple[Array, ...]

    @cached_property
    def parts(self) -> list[Chain]:
        """The chain of each process."""
        return [process.chain(()) for process in self.processes]

    @cached_property
    def chain(self) -> Chain:
        return joined(self.parts)

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.chain.transition), *map(len, self.grids))

    @cached_property
    def points(self) -> Array:
        """A row for each process and then each lagged state."""
        return self.chain.crossed_with(self.grids)

    def state(self, date: int) -> dict[Slot, Array]:
        """The points, as the values of the processes at this date and of the states a period before."""
        slots = [*((name, date) for name in self.model.processes), *((name, date - 1) for name in self.model.states)]
        return dict(zip(slots, self.points))

    def evaluator(self, values: Mapping[Slot, Any], more: Mapping[str, float] = {}) -> Callable[[Expr], Any]:
        """Evaluates expressions at the parameters, any `more` of them, and these values of the variables."""

        def value_of(node: Variable | Parameter) -> Any:
            if isinstance(node, Parameter):
                return more[node.name] if node.name in more else self.model_values.parameters[node.name]
            return values[node.name, node.shift]

        return ex.evaluator(value_of)


def build_space(model_values: ModelValues) -> Space:
    """A problem too large for memory is refused before any of it is built."""
    structure, model = model_values.structure, model_values.structure.on_grids
    assert model is not None
    model_values.require_clear("all")
    require_values(structure, model_values.parameters, model_values.workspace)
    points = math.prod(point_count(rule, model_values) for rule in model.grids.values())
    needed = points * (_BYTES_PER_VARIABLE * len(structure.variables) + _BYTES_PER_POINT)
    limits.require_memory(needed, f"a model on {points:,} grid points", model.at, "Use fewer.")
    processes = build_processes([model.grids[name] for name in model.processes], model_values)
    grids = tuple(build_grid(model.grids[name], model_values) for name in model.states)
    return Space(model, model_values, processes, grids)
