"""A block of households, compiled, and the values that it takes from the rest of the model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mdlc.arrays import Array
from mdlc.codegen import modules
from mdlc.households.compile.cached import household_module
from mdlc.households.compile.description import Description
from mdlc.households.compile.expectations import CHANCE
from mdlc.households.compile.plan import Plan
from mdlc.households.problem import kernels, node_solver
from mdlc.households.problem.motion import Motion
from mdlc.households.problem.space import Lottery, Space
from mdlc.model.discretization import moving_entries, names_in
from mdlc.model.structure import HouseholdBlock, Structure
from mdlc.solvers.steady.system import SteadyState
from mdlc.symbolic import expressions as ex
from mdlc.symbolic.expressions import Slot
from mdlc.syntax.tree import Expr, Parameter, Variable


@dataclass(frozen=True, eq=False)
class Bindings:
    """Values for the households' expressions: numbers for aggregates and parameters, else arrays over points."""

    values: Mapping[Slot, Any]
    parameters: Mapping[str, float]

    def __or__(self, more: Mapping[Slot, Any] | Mapping[tuple[str, int], Any]) -> "Bindings":
        return Bindings(dict([*self.values.items(), *more.items()]), self.parameters)

    def reading(self, steady: SteadyState, exprs: Sequence[Expr]) -> "Bindings":
        """For expressions outside the households' problem, such as groups.

        They may read any aggregate, and parameters that have changed since the households were solved.
        """
        aggregates = {slot: steady.by_name[slot[0]] for slot in ex.slots(*exprs) if slot[0] in steady.by_name}
        parameters = dict(zip(steady.model_values.structure.parameters, steady.parameters))
        return Bindings({**self.values, **aggregates}, parameters)

    def evaluator(self) -> Callable[[Expr], Any]:
        def value_of(node: Variable | Parameter) -> Any:
            return self.parameters[node.name] if isinstance(node, Parameter) else self.values[node.name, node.shift]

        return ex.evaluator(value_of)


class CompiledBlock:
    """`inputs` are the dated aggregates that households face, and `parameters` all that their problem depends on."""

    def __init__(self, structure: Structure, block: HouseholdBlock, backend: str) -> None:
        self.structure, self.source, self._backend = structure, block, backend
        self.name = block.name
        self._generated = household_module(structure, block)
        self._numba = modules.uses_numba(backend, hot=True)
        self.description: Description = self._generated.description
        self.plan: Plan = self.description.plan
        self.bounds = self.plan.bounds
        entries = [entry for name in block.processes for _, entry in moving_entries(block.grids[name])]
        limits = [side for bounds in self.bounds.values() for side in (bounds.lower, bounds.upper) if side]
        roots = [
            *self.plan.equations,
            *self.plan.terms,
            *self.description.integrands,
            *self.description.indicators,
            *limits,
            *entries,
            *(ex.shifted(entry, 1) for entry in entries),  # households expect with the next period's process
        ]
        self.inputs = tuple(slot for slot in ex.slots(*roots) if slot[0] in structure.levels)
        named = ex.parameters(*roots).keys() | names_in(list(block.grids.values()))
        self.parameters = tuple(name for name in structure.parameters if name in named)
        self.workspace = tuple(sorted(named - structure.symbols.keys()))

    @cached_property
    def by_newton(self) -> "CompiledBlock":
        """The same households, for when their endogenous grid fails."""
        return CompiledBlock(self.structure, self.source._replace(method="newton"), self._backend)

    @cached_property
    def module(self) -> Any:
        return modules.instantiate(self._generated, self._numba, node_solver if self.plan.policy.guessed else None)

    @cached_property
    def kernels(self) -> Any:
        return modules.kernels(kernels, self._numba)

    @cached_property
    def _on_arrays(self) -> Any:
        return modules.instantiate(self._generated, numba=False)

    @cached_property
    def ahead(self) -> set[str]:
        """The names whose next value households form expectations of."""
        return {name for name, shift in ex.slots(*self.plan.terms) if shift == 1}

    @cached_property
    def recursive(self) -> tuple[str, ...]:
        """The passive variables that depend on their own or each other's future, such as a value function."""
        return tuple(step.slot[0] for step in self.plan.passive if step.slot[0] in self.ahead)

    def is_recursive(self, expr: Expr) -> bool:
        """Whether the expression may need those, which take long to converge."""
        names = ex.names(expr)
        for step in reversed(self.plan.passive):
            if step.slot[0] in names:
                names |= ex.names(step.value)
        return bool(self.recursive) and any(name in self.recursive or name.startswith("E#") for name in names)

    def is_value(self, expr: Expr) -> bool:
        """Whether it holds a value function, which adds up all later prices."""
        return self.is_recursive(expr) or any(step.slot[0] in ex.names(expr) for step in self.plan.valuation)

    def rows(self, names: tuple[str, ...]) -> list[int]:
        """Where these variables are in an array of policies."""
        return [self.plan.variables.index(name) for name in names]

    def bindings(self, aggregates: Mapping[Slot, Any], parameters: Mapping[str, float]) -> Bindings:
        """A zero-order holding earns nothing in the steady state, so it starts at zero."""
        holdings: dict[Slot, Any] = {(name, date): np.float64(0) for name in self.source.holdings for date in (-1, 0)}
        return Bindings({**aggregates, **holdings}, parameters)

    def state(self, space: Space, shock_date: int, asset_date: int) -> dict[Slot, Array]:
        """The grid points, as the values of the shocks and the assets at these dates."""
        shocks = self.source.discrete(shock_date)
        assets = [(name, asset_date) for name in self.source.states]
        return dict(zip(shocks + assets, space.points))

    def motion(self, space: Space, policies: Array, lottery: Lottery | None = None) -> Motion:
        """How households with these policies move."""
        lottery = lottery or space.lottery(policies[self.rows(self.source.states)])
        chances = policies[self.plan.variables.index(CHANCE)] if self.source.choice else None
        return Motion(space, lottery, chances, self.kernels)

    def dated(self, policies: Array, date: int) -> dict[Slot, Array]:
        """The policies, as the values of the variables at this date."""
        return {(name, date): row for name, row in zip(self.plan.variables, policies)}

    def slopes(self, kind: str, bindings: Bindings) -> list[tuple[int, Slot, Any]]:
        """The row, slot and value of each derivative of the "equation"s, "term"s, "bound"s or "integrand"s.

        The kind "entry" has those of the processes' entries that hold aggregates.
        """
        slope_table = self.description.slope_tables[kind]
        out: list[Any] = [None] * len(slope_table.entries)
        values = [np.asarray(bindings.values.get(slot, np.nan), float) for slot in slope_table.slots]
        parameters = np.array([bindings.parameters[name] for name in slope_table.parameters])
        differentiate = getattr(self._on_arrays, f"{kind}_slopes")
        with np.errstate(all="ignore"):
            differentiate(values, parameters, out)
        return [(row, slot, value) for (row, slot), value in zip(slope_table.entries, out)]
