"""The method for aggregate equations alone: perturbation around the steady state, and Newton's method for paths."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING

from mdlc import limits
from mdlc.analysis.dynamics import Perturbation
from mdlc.analysis.equilibrium import Equilibrium, Frame, Gains
from mdlc.arrays import Array
from mdlc.codegen.compiled import CompiledModel, compile_model
from mdlc.errors import collected, warn
from mdlc.methods.following import follow_solving, warn_of_doubts
from mdlc.model.leads import isolate_distant_leads
from mdlc.model.structure import Structure, WelfareBlock
from mdlc.script.values import ModelValues, as_vector
from mdlc.solvers.perturbation.linearizer import FirstOrder, Linearizer
from mdlc.solvers.perturbation.second_order import solve_second_order
from mdlc.solvers.steady.solve import solve_steady_state
from mdlc.solvers.steady.system import SteadyState

if TYPE_CHECKING:
    from mdlc.solvers.paths.boundary import Boundary

_BYTES_PER_DERIVATIVE, _BYTES_PER_SLOT = 400.0, 50.0  # in each period of a path


class PerturbationMethod:
    kind = "perturbation"
    orders: tuple[int, ...] = (1, 2, 3)
    why_no_other_order = "Perturbation goes up to order 3"
    wants_near = False
    default_periods = 200
    paths_need_steady_states = False

    def __init__(self, structure: Structure, backend: str, advise: bool) -> None:
        self.structure, self.backend, self.advise = structure, backend, advise
        self._by_order: dict[int, Linearizer] = {}

    @cached_property
    def compiled(self) -> CompiledModel:
        return compile_model(self.structure, 1, self.backend)

    @cached_property
    def linearizer(self) -> Linearizer:
        return Linearizer(self.compiled, self.advise)

    def _higher(self, order: int) -> Linearizer:
        """Of the model with derivatives up to that order, in which distant leads may have become variables."""
        if order not in self._by_order:
            with limits.deep_recursion():
                compiled = compile_model(isolate_distant_leads(self.structure), order, self.backend)
            self._by_order[order] = Linearizer(compiled, self.advise)
        return self._by_order[order]

    def follow(
        self, pinned: Mapping[str, float], like: ModelValues | None = None, near: Equilibrium | None = None
    ) -> ModelValues:
        return follow_solving(self, pinned, like, lambda values: self.steady_state(values, near))

    def steady_state(self, values: ModelValues, near: Equilibrium | None = None) -> SteadyState:
        return solve_steady_state(self.compiled, values, near.steady if near else None)

    def solve(self, values: ModelValues, order: int = 1, near: Equilibrium | None = None) -> Equilibrium:
        with collected(pass_on_error=True) as found, limits.deep_recursion():
            if order > 2:
                from mdlc.solvers.perturbation.third_order import require_room

                require_room(self.linearizer.timing, self.structure.source)
            steady = self.steady_state(values, near)
            warn_of_doubts(steady)
            first = self.first_order(steady, near)
            dynamics = (
                self.curved(steady, first, order) if order > 1 else Perturbation(steady, first, None, self.backend)
            )
        return Equilibrium(self, steady, dynamics, order, warnings=tuple(found))

    def first_order(self, steady: SteadyState, near: Equilibrium | None) -> FirstOrder:
        return self.linearizer.solve(steady, rules.first if near and (rules := near.dynamics.perturbation) else None)

    def curved(self, steady: SteadyState, first: FirstOrder, order: int = 2) -> Perturbation:
        """The solution of a higher order, given the first."""
        compiled, extended = self._higher(order).compiled, steady
        with limits.deep_recursion():
            if compiled.structure is not self.structure:
                extended = steady.extended_to(compiled.structure)
                first = self._higher(order).solve(extended)
            second, third = solve_second_order(compiled, extended, first), None
            if order > 2:
                from mdlc.solvers.perturbation.third_order import require_room, solve_third_order

                require_room(first.rule.timing, self.structure.source)
                third = solve_third_order(compiled, extended, first, second)
        return Perturbation(steady, first, second, self.backend, third)

    def frame(self, periods: int) -> Frame:
        layout = self.compiled.layout
        needed = periods * (_BYTES_PER_DERIVATIVE * len(layout.jacobian_rows) + _BYTES_PER_SLOT * len(layout.slots))
        limits.require_memory(needed, f"a path of {periods:,} periods", self.structure.source, "Ask for fewer periods.")
        return Frame(periods, -int(layout.shift.min(initial=-1)), int(layout.shift.max(initial=0)))

    def path(self, values: ModelValues, boundary: "Boundary", bounded: bool) -> tuple[Array, float]:
        from mdlc.solvers.paths.ends import warn_of_unsettled_end, warn_of_zeroed_history
        from mdlc.solvers.paths.solve import solve_path

        if occbin := self.structure.occbin:
            hint = "For a bound on a nonlinear path, use an mcp tag. 'mdlc irf --size' follows these constraints."
            warn("as in Dynare, a perfect-foresight path ignores occbin_constraints", occbin.constraints[0].at, hint)
        if values.surprises:
            warn(
                "a perfect-foresight path leaves out shocks(surprise), which are for occbin_solver",
                values.surprises[0].at,
            )
        warn_of_zeroed_history(self.compiled, values, boundary)
        parameters = as_vector(values.parameters, self.structure.parameters)
        levels, residual = solve_path(self.compiled, boundary, parameters, bounded)
        warn_of_unsettled_end(self.compiled, boundary, levels)
        return levels, residual

    def gains(self, equilibrium: Equilibrium, welfare: WelfareBlock) -> Gains:
        from mdlc.analysis.welfare import RepresentativeWelfare

        dynamics = equilibrium.dynamics
        assert isinstance(dynamics, Perturbation)

        def curved() -> Perturbation:
            if dynamics.curved:
                return dynamics
            if self.structure.moving_holdings and equilibrium.watched:
                return equilibrium.watched()
            return self.curved(dynamics.steady, dynamics.first)

        return RepresentativeWelfare(self.compiled, welfare, dynamics, curved)

    def code(self, order: int) -> str:
        return self._higher(order).compiled.text if order > 1 else self.compiled.text
