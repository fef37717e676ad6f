"""The method for a planner who cannot commit."""

from typing import TYPE_CHECKING

import numpy as np

from mdlc.analysis.dynamics import Perturbation
from mdlc.analysis.equilibrium import Equilibrium
from mdlc.analysis.planner import discount_of, expansion_of
from mdlc.arrays import Array
from mdlc.errors import ModelFileError, UsageError, listing
from mdlc.methods.perturbation import PerturbationMethod
from mdlc.script.values import ModelValues
from mdlc.solvers.perturbation.discretion import solve_discretion
from mdlc.solvers.perturbation.first_order import DecisionRule
from mdlc.solvers.perturbation.linear_system import LinearSystem
from mdlc.solvers.perturbation.linearizer import FirstOrder
from mdlc.solvers.steady.system import SteadyState

if TYPE_CHECKING:
    from mdlc.solvers.paths.boundary import Boundary

_FLAT = 1e-8  # the objective's slope, relative to its curvature, in natural units


class DiscretionMethod(PerturbationMethod):
    orders: tuple[int, ...] = (1,)
    why_no_other_order = "Discretion is solved as a linear-quadratic problem"

    def first_order(self, steady: SteadyState, near: Equilibrium | None) -> FirstOrder:
        structure, planner = self.structure, self.structure.planner
        assert planner is not None
        count = len(structure.variables)

        def solve(system: LinearSystem, units: Array, threshold: float) -> DecisionRule:
            _, slopes, curvature = expansion_of(steady, units)
            if (sloped := np.flatnonzero(np.abs(slopes) > _FLAT * np.abs(curvature).max())).size:
                names = listing([structure.variables[k] for k in sloped])
                hint = "Write a quadratic loss around the steady state, and give that state in steady_state_model."
                raise ModelFileError(
                    f"under discretion the objective must be flat at the steady state, and it slopes in {names}",
                    planner.objective.at,
                    hint,
                )
            chosen = np.arange(count - len(planner.instruments), count)
            return solve_discretion(system, chosen, curvature, discount_of(steady), threshold)

        return self.linearizer.solve(steady, by=solve)

    def curved(self, steady: SteadyState, first: FirstOrder, order: int = 2) -> Perturbation:
        raise UsageError(
            "this needs order 2, which discretion does not have", hint="Use planner_objective in the results."
        )

    def path(self, values: ModelValues, boundary: "Boundary", bounded: bool) -> tuple[Array, float]:
        at = values.command.at if values.command else self.structure.source
        raise ModelFileError("mdlc has no perfect-foresight path under discretion", at, "Use irf, or ramsey_model.")
