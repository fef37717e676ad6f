"""The method for a `bellman` block: policy or value iteration on its grids."""

from mdlc.bellman.generate import bellman_module
from mdlc.bellman.long_run import BellmanLongRun
from mdlc.bellman.policy_iteration import solve_by_policy_iteration
from mdlc.bellman.programme import build_programme
from mdlc.bellman.value_iteration import solve_by_value_iteration
from mdlc.errors import SolutionError
from mdlc.methods.on_grids import GridMethod
from mdlc.script.values import ModelValues


class BellmanMethod(GridMethod[BellmanLongRun]):
    kind = "bellman"
    orders: tuple[int, ...] = (1,)
    why_no_other_order = "A bellman block is solved globally"

    def _solve(self, values: ModelValues) -> BellmanLongRun:
        programme = build_programme(values)
        optimum = (solve_by_policy_iteration if programme.is_plain else solve_by_value_iteration)(
            programme, self.backend
        )
        if not len(optimum.cases.states):
            hint = "Check the constraints, and that the grids hold choices for which the reward is defined."
            raise SolutionError("no state has a plan that stays feasible", programme.problem.at, hint)
        return BellmanLongRun(optimum)

    def code(self, order: int) -> str:
        return bellman_module(self.structure).text
