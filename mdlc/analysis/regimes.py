"""A solved model's paths under its `occbin_constraints`."""

from collections.abc import Mapping, Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from mdlc import limits
from mdlc.analysis.equilibrium import Equilibrium
from mdlc.analysis.history import starting_gaps
from mdlc.arrays import Array
from mdlc.errors import ModelFileError, SolutionError, listing, spells
from mdlc.model.options import number_option
from mdlc.model.structure import OccasionalConstraint
from mdlc.solvers.perturbation.first_order import solve_first_order
from mdlc.solvers.perturbation.linear_system import LinearSystem, assemble, timing_of
from mdlc.solvers.perturbation.piecewise import Piecewise, Regime, Unsettled
from mdlc.symbolic import expressions as ex
from mdlc.symbolic.elementary import COMPARISONS
from mdlc.syntax.tree import Apply, Parameter, Variable

_LOOK_AHEAD = 200  # periods, as in Dynare
_TIED = 1e-12  # two sides of a condition that differ by less, relative to their size, differ by rounding alone
_FAILURES = {
    "cycle": (
        "the guesses of when {} binds go round in a circle, in {}",
        "The shock may leave no solution. Or the condition cannot tell when to relax: give one that can.",
    ),
    "endless": (
        "{} never stops binding: it does in {}, and the model must return to its steady state's regime",
        "Use a smaller shock, and check the relax condition.",
    ),
    "singular": ("the equations do not determine the variables while {} binds, in {}", "Check those tagged bind."),
}


class RegimePath(NamedTuple):
    """Deviations by period and variable, with the constraints and without. `plans` are the regimes expected in each."""

    piecewise: Array
    linear: Array
    binding: Mapping[str, Array]  # for each constraint, whether it binds in each period
    plans: Sequence[Array]


class Regimes:
    """Every version of an equation is linearised at the steady state, and keeps its residual there as a constant."""

    def __init__(self, equilibrium: Equilibrium) -> None:
        structure, rules = equilibrium.structure, equilibrium.dynamics.perturbation
        assert structure.occbin is not None
        if rules is None:
            raise ModelFileError(
                "mdlc has no occbin_constraints for a model with households", structure.occbin.constraints[0].at
            )
        self.equilibrium, self.structure, self.occbin, self.first = (
            equilibrium,
            structure,
            structure.occbin,
            rules.first,
        )
        self.steady, self.compiled = equilibrium.steady, equilibrium.method.compiled
        layout = self.compiled.layout
        is_used = np.isin(layout.jacobian_rows, [*range(len(structure.equations)), *layout.rows["regimes"]])
        moving = set(layout.jacobian_slots[is_used].tolist())
        self.timing = timing_of(
            structure, [(name, shift if k in moving else None) for k, (name, shift) in enumerate(layout.slots)]
        )
        by_name = dict(zip(structure.levels, self.first.scales.units))
        self.units = np.array([by_name[name] for name, _ in self.timing.labels])

    def _rows(self, regime: Regime) -> Array:
        """For each equation, the row of the generated code that has its version."""
        binding = {constraint.name for constraint, binds in zip(self.occbin.constraints, regime) if binds}
        rows, variants = np.arange(len(self.structure.equations)), self.occbin.variants
        for row in {variant.row for variant in variants}:
            own = [k for k, variant in enumerate(variants) if variant.row == row]
            fitting = [
                k for k in own if binding.issuperset(variants[k].binds) and binding.isdisjoint(variants[k].relaxes)
            ]
            if len(fitting) != 1:
                equation = variants[own[0]].equation
                when = f"when {listing(sorted(binding))} bind"
                message = f"'{equation.name}' has {len(fitting)} versions for {when}, and needs one"
                raise ModelFileError(
                    message, equation.at, "Tag each with bind or relax for every constraint that matters."
                )
            rows[row] = self.compiled.layout.rows["regimes"][fitting[0]]
        return rows

    def _equations(self, regime: Regime) -> tuple[LinearSystem, Array]:
        layout, scales, rows = self.compiled.layout, self.first.scales, self._rows(regime)
        point = self.steady.levels[layout.level], self.steady.parameters
        place = np.full(layout.size, -1)
        place[rows] = np.arange(len(rows))
        kept = (place[layout.jacobian_rows] >= 0) & (self.timing.column[layout.jacobian_slots] >= 0)
        derivatives = (
            place[layout.jacobian_rows[kept]],
            layout.jacobian_slots[kept],
            self.compiled.jacobian(*point)[kept],
        )
        own, slots, slopes = scales.applied(self.compiled, derivatives)
        constant = np.zeros(len(self.timing.labels))
        for variant, row in zip(self.occbin.variants, layout.rows["regimes"]):
            if variant.binds and row in rows:
                constant[variant.row] = self.compiled.residuals(*point)[row] * scales.equations[variant.row]
                if not np.isfinite(constant[variant.row] + slopes[own == variant.row].sum()):
                    raise SolutionError("this equation cannot be linearised at the steady state", variant.equation.at)
        return assemble(self.timing, own, self.timing.column[slots], slopes), constant

    def _holds(self, condition: Apply, path: Array) -> Array:
        def value_of(node: Variable | Parameter) -> Array | float:
            if isinstance(node, Parameter) or node.shift is None:
                return self.steady.value_of(node)
            k = self.structure.variables.index(node.name)
            return self.steady.levels[k] + path[:, k] * self.units[k]

        evaluate = ex.evaluator(value_of)
        left, right = map(evaluate, condition.args)
        gaps = left - right + np.zeros(len(path))
        if np.isnan(gaps).any() and np.isfinite(path).all():
            raise SolutionError(
                "this condition is undefined on the path", condition.at, "Write it without logs or roots."
            )
        noise = _TIED * max(np.abs(gaps[:_LOOK_AHEAD]).max(), abs(np.ravel(left)[-1]), abs(np.ravel(right)[-1]))
        return COMPARISONS[condition.op](np.where(np.abs(gaps) > noise, gaps, 0.0), 0.0) > 0

    def _wanted(self, constraint: OccasionalConstraint, path: Array, binds: Array) -> Array:
        starts = self._holds(constraint.bind, path)
        return np.where(binds, ~self._holds(constraint.relax, path), starts) if constraint.relax else starts

    def _verdict(self, path: Array, regimes: Array) -> Array:
        return np.column_stack(
            [self._wanted(own, path, binds) for own, binds in zip(self.occbin.constraints, regimes.T)]
        )

    @cached_property
    def _solver(self) -> Piecewise:
        equations, count = cache(self._equations), len(self.occbin.constraints)
        for constraint in self.occbin.constraints:
            if self._holds(constraint.bind, np.zeros((1, len(self.units))))[0]:
                hint = (
                    "The equations tagged relax must be those of the steady state, even if the constraint holds there."
                )
                raise ModelFileError(
                    f"the condition for '{constraint.name}' to bind holds in the steady state", constraint.bind.at, hint
                )
        baseline = solve_first_order(equations((False,) * count)[0], self.first.threshold)
        return Piecewise(baseline, equations, self._verdict, count)

    def follow(self, innovations: Array, first_period: int = 1, from_history: bool = False) -> RegimePath:
        """Each period's innovations are a surprise. `first_period` is the number that messages give the first."""
        values, states, count = self.steady.model_values, self.timing.states, len(self.structure.variables)
        at, names = self.occbin.constraints[0].at, [constraint.name for constraint in self.occbin.constraints]
        ahead = max(_LOOK_AHEAD, number_option(values.options, "simul_check_ahead_periods", 0, at, most=limits.HORIZON))
        state = np.zeros(len(states))
        if from_history and values.history is not None:
            state = starting_gaps(self.equilibrium, [self.timing.labels[k] for k in states]) / self.units[states]
        try:
            with limits.deep_recursion():
                path, regimes, plans = self._solver.simulate(innovations, state, ahead)
        except Unsettled as failure:
            message, hint = _FAILURES[failure.kind]
            first, involved = first_period + failure.start, np.flatnonzero(failure.where.any(axis=0))
            when = spells((first + np.flatnonzero(failure.where.any(axis=1))).tolist())
            message = message.format(" or ".join(f"'{names[k]}'" for k in involved), when)
            place = self.occbin.constraints[involved[0] if involved.size else 0].at
            raise SolutionError(f"after the shocks of period {first}, {message}", place, hint) from None
        rule = self._solver.baseline
        linear = innovations @ rule.impact.T
        for today in linear:
            today += rule.transition @ state
            state = today[states]
        path, linear = ((own * self.units)[:, :count] for own in (path, linear))
        return RegimePath(path, linear, dict(zip(names, regimes.T)), plans)
