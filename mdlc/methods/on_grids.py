"""What the methods that solve globally share: following the file, and meeting its targets."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Generic

from mdlc import limits
from mdlc.ergodic.calibration import Solved, calibrated
from mdlc.model.structure import Structure
from mdlc.numerics.threads import one_blas_thread
from mdlc.script.quiet import follow_script
from mdlc.script.values import ModelValues


class GridMethod(ABC, Generic[Solved]):
    wants_near = False  # the start selects the equilibrium, so it is always the file's

    def __init__(self, structure: Structure, backend: str) -> None:
        self.structure, self.backend = structure, backend

    def follow(
        self, pinned: Mapping[str, float], like: ModelValues | None = None, near: Solved | None = None
    ) -> ModelValues:
        return follow_script(self.structure, pinned, like)

    def solve(self, values: ModelValues, order: int = 1, near: Solved | None = None) -> Solved:
        with limits.deep_recursion(), one_blas_thread():  # idle BLAS threads would spin beside the kernels'
            return calibrated(values, self._solve)

    @abstractmethod
    def _solve(self, values: ModelValues) -> Solved:
        """At these parameters."""
