"""The method for a `model` block beside a `discretization`: time iteration on its grids."""

from mdlc.methods.on_grids import GridMethod
from mdlc.script.values import ModelValues
from mdlc.time_iteration.equilibrium import GlobalEquilibrium, solve_by_time_iteration
from mdlc.time_iteration.generate import point_module


class TimeIterationMethod(GridMethod[GlobalEquilibrium]):
    kind = "global"
    orders: tuple[int, ...] = ()
    why_no_other_order = "A model on grids is solved globally"

    def _solve(self, values: ModelValues) -> GlobalEquilibrium:
        return solve_by_time_iteration(values, self.backend)

    def code(self, order: int) -> str:
        return point_module(self.structure).text
