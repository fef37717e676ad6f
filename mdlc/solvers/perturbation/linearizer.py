"""From a steady state to the first-order rule around it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mdlc.arrays import Array
from mdlc.codegen.compiled import CompiledModel
from mdlc.errors import ModelFileError
from mdlc.model.options import number_option, switch
from mdlc.solvers.perturbation.first_order import STABLE, DecisionRule, solve_first_order
from mdlc.solvers.perturbation.linear_system import (
    LinearSystem,
    NoUniqueSolution,
    Timing,
    assemble,
    dynamic_derivatives,
    model_timing,
)
from mdlc.solvers.perturbation.natural_units import Scales, natural_scales
from mdlc.solvers.steady.system import SteadyState

Solver = Callable[[LinearSystem, Array, float], DecisionRule]  # given the units and the threshold too


@dataclass(frozen=True, eq=False)
class FirstOrder:
    """A `rule` in the natural units that the `scales` give. `threshold` is the modulus of an unstable root."""

    rule: DecisionRule
    scales: Scales
    units: Array  # of each of the rule's variables, its copies included
    slopes: Array  # the derivatives that it was solved from
    threshold: float
    compiled: CompiledModel  # whose slots its timing places


@dataclass(frozen=True, eq=False)
class Linearizer:
    """Solves one compiled model at any steady state. `suggest` is whether a failure is worth a search for its cure."""

    compiled: CompiledModel
    suggest: bool = True

    @cached_property
    def timing(self) -> Timing:
        return model_timing(self.compiled)

    def solve(
        self, steady: SteadyState, near: FirstOrder | None = None, by: Solver | None = None, least: Array | float = 0.0
    ) -> FirstOrder:
        """`near` is an earlier result. It stands if it has these derivatives, as after `check`.

        The rule is the stable one, unless it is found `by` another solver. `natural_scales` says what `least` is.
        """
        options, structure = steady.model_values.options, self.compiled.structure
        at = structure.stop.at if structure.stop else structure.equations[0].at
        if switch(options, "partial_information"):
            raise ModelFileError("mdlc does not support 'partial_information', which would change the results", at)
        threshold = STABLE
        if "qz_criterium" in options and not isinstance(options["qz_criterium"], np.ndarray):  # [] means the default
            threshold = number_option(options, "qz_criterium", STABLE, at, whole=False) or STABLE
        unscaled = dynamic_derivatives(self.compiled, steady, self.timing.column >= 0)
        scales = natural_scales(self.compiled, steady, unscaled, least=least)
        derivatives = scales.applied(self.compiled, unscaled)
        rows, slots, values = derivatives
        by_name = dict(zip(structure.levels, scales.units.tolist()))
        units = np.array([by_name[name] for name, _ in self.timing.labels])
        if near and near.threshold == threshold and np.array_equal(near.slopes, values):
            return FirstOrder(near.rule, scales, units, values, threshold, self.compiled)
        system = assemble(self.timing, rows, self.timing.column[slots], values)
        if by:
            return FirstOrder(by(system, units, threshold), scales, units, values, threshold, self.compiled)
        try:
            return FirstOrder(solve_first_order(system, threshold), scales, units, values, threshold, self.compiled)
        except NoUniqueSolution as failure:
            from mdlc.solvers.perturbation.determinacy import explain

            raise explain(failure, self.compiled, steady, system, derivatives, threshold, self.suggest) from None
