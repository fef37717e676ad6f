"""The method for a model with heterogeneous households: first order in sequence space, and nonlinear paths."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

from mdlc import limits
from mdlc.analysis.equilibrium import Equilibrium, Frame, Gains
from mdlc.analysis.sequence_dynamics import SequenceDynamics, shorter
from mdlc.arrays import Array
from mdlc.codegen.compiled import CompiledModel, compile_model
from mdlc.errors import ModelFileError, SolutionError, UsageError, collected, warn
from mdlc.households.compile.cached import household_module
from mdlc.households.dynamics.sequence_space import SequenceSystem
from mdlc.households.dynamics.winding import require_determinate
from mdlc.households.linear.checks import require_covered
from mdlc.households.linear.jacobians import LinearHouseholds
from mdlc.households.linear.thresholds import blame_thresholds, check_thresholds
from mdlc.households.problem.block import CompiledBlock
from mdlc.households.problem.space import Space
from mdlc.households.problem.stationary import Stationary
from mdlc.households.steady.grid_error import warn_of_coarse_grids
from mdlc.households.steady.search import HouseholdSteadyState, solve_with_households
from mdlc.households.steady.trials import Holdings
from mdlc.methods.following import follow_solving, warn_of_doubts
from mdlc.model.structure import Structure, WelfareBlock
from mdlc.script.values import ModelValues, as_vector
from mdlc.solvers.paths.boundary import Boundary
from mdlc.solvers.steady.system import StaticSystem, SteadyState

log = logging.getLogger("mdlc")


class HouseholdMethod:
    """Holds the compiled aggregates and blocks of households, and no solution."""

    kind = "households"
    orders: tuple[int, ...] = (1,)
    why_no_other_order = "Households are solved to first order"
    wants_near = True  # households that face the same prices keep their Jacobians
    paths_need_steady_states = True

    def __init__(self, structure: Structure, backend: str, horizon: int) -> None:
        self.structure, self.backend = structure, backend
        self.horizon = self.default_periods = horizon

    @cached_property
    def compiled(self) -> CompiledModel:
        return compile_model(self.structure, 1, self.backend)

    @cached_property
    def blocks(self) -> list[CompiledBlock]:
        with limits.deep_recursion():
            return [CompiledBlock(self.structure, block, self.backend) for block in self.structure.households]

    def follow(
        self, pinned: Mapping[str, float], like: ModelValues | None = None, near: Equilibrium | None = None
    ) -> ModelValues:
        return follow_solving(self, pinned, like, lambda values: self.steady_state(values, near))

    def steady_state(self, values: ModelValues, near: Equilibrium | None = None) -> SteadyState:
        steady = self._steady_state(values, near.steady if near else None, {})
        warn_of_coarse_grids(steady)
        return steady

    def _steady_state(self, values: ModelValues, near: SteadyState | None, holdings: Holdings) -> HouseholdSteadyState:
        """The search starts from what the file's last `steady` found, or else from `near`."""
        start = values.found or near
        assert start is None or isinstance(start, HouseholdSteadyState)
        problem = StaticSystem(self.compiled, values, calibrate=values.initial is None)
        with limits.deep_recursion():
            try:
                return solve_with_households(problem, self.blocks, self.horizon, holdings, start)
            except SolutionError:
                for block in self.blocks:
                    blame_thresholds(block)
                raise

    def _system(self, steady: HouseholdSteadyState, horizon: int, holdings: Holdings) -> SequenceSystem:
        log.info("households: Jacobians")
        with limits.deep_recursion():
            linearized_blocks = [LinearHouseholds.of(stationary) for stationary in steady.trial.households]
            system = SequenceSystem(self.compiled, steady, linearized_blocks, holdings, horizon)
            for linearized in linearized_blocks:
                check_thresholds(linearized.stationary, [self.structure.levels[level] for level in system.core_sums])
        return system

    def _dynamics(self, values: ModelValues, near: SteadyState | None) -> SequenceDynamics:
        steady = self._steady_state(values, near, {})
        return SequenceDynamics(steady, self._system(steady, self.horizon, {}))

    def solve(self, values: ModelValues, order: int = 1, near: Equilibrium | None = None) -> Equilibrium:
        """The steady state, and the responses to each shock, which must be unique."""
        with collected(pass_on_error=True) as found:
            dynamics = self._dynamics(values, near.steady if near else None)
            warn_of_doubts(dynamics.steady)
            assert isinstance(dynamics.steady, HouseholdSteadyState)
            warn_of_coarse_grids(dynamics.steady)
            dynamics = replace(dynamics, is_settled=require_determinate(dynamics.system, shorter(self.horizon)))
            dynamics.paths  # noqa: B018 - a singular system is an error now, not later
        return Equilibrium(self, dynamics.steady, dynamics, warnings=tuple(found))

    def frame(self, periods: int) -> Frame:
        """A path lasts at least the horizon, with room for the longest lag and lead of aggregates and households."""
        if periods > limits.HORIZON:
            raise limits.past_limit("the length of a path with households", limits.HORIZON, self.structure.source)
        shifts = [*self.compiled.layout.shift, *(shift or 0 for block in self.blocks for _, shift in block.inputs)]
        return Frame(max(periods, self.horizon), -int(min(-1, *shifts)), int(max(0, *shifts)))

    def path(self, values: ModelValues, boundary: Boundary, bounded: bool) -> tuple[Array, float]:
        """The nonlinear path, by level and date, and its largest residual."""
        from mdlc.households.dynamics.nonlinear import solve_household_path

        initial = values.found_first
        assert isinstance(initial, HouseholdSteadyState)
        system = self._system(self._steady_state(values, None, {}), boundary.periods, {})
        require_determinate(system, shorter(boundary.periods))
        if values.history is not None:
            warn(
                "histval sets the aggregates' past alone: households start from their stationary distribution",
                hint="To start them elsewhere, give an initial steady state in initval and the final one in endval.",
            )
        spaces = [linearized.space for linearized in system.linearized_blocks]
        masses = [_mass_on(space, before) for space, before in zip(spaces, initial.trial.households)]
        parameters = as_vector(values.parameters, self.structure.parameters)
        return solve_household_path(
            self.compiled, boundary, parameters, bounded, system, masses, shorter(boundary.periods)
        )

    def gains(self, equilibrium: Equilibrium, welfare: WelfareBlock) -> Gains:
        from mdlc.analysis.household_welfare import HouseholdWelfare

        assert isinstance(equilibrium.dynamics, SequenceDynamics)
        if not welfare.dimension:
            raise UsageError("in a model with households, the welfare block must name a household's value")
        return HouseholdWelfare(equilibrium.dynamics, welfare)

    def code(self, order: int) -> str:
        modules = [household_module(self.structure, block).text for block in self.structure.households]
        return "\n\n".join([self.compiled.text, *modules])


def _mass_on(space: Space, before: Stationary) -> Array:
    """The distribution of the assets chosen before the path, moved onto the final steady state's grids."""
    if before.space.shape[0] != space.shape[0]:
        raise ModelFileError("the number of exogenous states cannot change along a path", before.block.source.at)
    require_covered(before, space)
    return space.locating(before.space).spread(before.chosen, space.size)
