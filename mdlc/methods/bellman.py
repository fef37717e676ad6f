"""The method for a `bellman` block: policy iteration on its grids."""

from collections.abc import Mapping

from mdlc import limits
from mdlc.bellman.ergodic import LongRun
from mdlc.bellman.generate import bellman_module
from mdlc.bellman.solve import build_programme, solve_bellman
from mdlc.model.structure import Structure
from mdlc.script.quiet import follow_script
from mdlc.script.values import ModelValues


class BellmanMethod:
    kind = "bellman"
    orders: tuple[int, ...] = (1,)
    why_no_other_order = "A bellman block is solved globally"
    wants_near = False

    def __init__(self, structure: Structure, backend: str) -> None:
        self.structure, self.backend = structure, backend

    def follow(
        self, pinned: Mapping[str, float], like: ModelValues | None = None, near: LongRun | None = None
    ) -> ModelValues:
        return follow_script(self.structure, pinned, like)

    def solve(self, values: ModelValues, order: int = 1, near: LongRun | None = None) -> LongRun:
        with limits.deep_recursion():
            return LongRun(solve_bellman(build_programme(values), self.backend))

    def code(self, order: int) -> str:
        return bellman_module(self.structure).text
