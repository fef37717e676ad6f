"""The method for a `bellman` block: policy iteration on its grids."""

from collections.abc import Mapping

from mdlc import limits
from mdlc.analysis.equilibrium import Steps
from mdlc.bellman.ergodic import LongRun
from mdlc.bellman.generate import bellman_module
from mdlc.bellman.solve import build_programme, solve_bellman
from mdlc.errors import emit
from mdlc.model.structure import Structure
from mdlc.script.follow import Script
from mdlc.script.values import ModelValues


class BellmanMethod:
    kind = "bellman"
    orders: tuple[int, ...] = (1,)
    why_no_other_order = "A bellman block is solved globally"
    wants_near = False

    def __init__(self, structure: Structure, backend: str) -> None:
        self.structure, self.backend = structure, backend

    def follow(
        self, pinned: Mapping[str, float], steps: Steps | None = None, near: LongRun | None = None
    ) -> ModelValues:
        values = Script(self.structure, pinned).follow(self.structure.script if steps is None else steps).model_values()
        emit(values.notes)
        return values

    def solve(self, values: ModelValues, order: int = 1, near: LongRun | None = None) -> LongRun:
        with limits.deep_recursion():
            return LongRun(solve_bellman(build_programme(values), self.backend))

    def code(self, order: int) -> str:
        return bellman_module(self.structure).text
