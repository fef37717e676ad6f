"""The value of a planner's objective: W = U + beta E W(+1)."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mdlc import limits
from mdlc.analysis.equilibrium import Equilibrium
from mdlc.arrays import Array
from mdlc.errors import ModelFileError, SolutionError
from mdlc.model.structure import DISCOUNT
from mdlc.numerics.tensors import sandwich, series
from mdlc.solvers.steady.system import SteadyState
from mdlc.symbolic import expressions as ex
from mdlc.symbolic.differentiate import gradients


class Expansion(NamedTuple):
    """The objective at the steady state, and its first and second derivatives."""

    level: float
    slopes: Array
    curvature: Array


def discount_of(steady: SteadyState) -> float:
    structure = steady.model_values.structure
    discount = float(steady.parameters[structure.parameters.index(DISCOUNT)])
    if not 0 < discount <= 1:
        raise ModelFileError(
            f"planner_discount must lie above 0 and be at most 1, not {discount:g}", structure.symbols[DISCOUNT].at
        )
    return discount


def expansion_of(steady: SteadyState, units: Array) -> Expansion:
    """In the variables of a rule, which have these `units`."""
    structure = steady.model_values.structure
    assert structure.planner is not None
    objective, gradient, evaluate = structure.planner.objective, gradients(), ex.evaluator(steady.value_of)
    slopes, curvature = np.zeros(len(units)), np.zeros((len(units), len(units)))
    with limits.deep_recursion():
        level = float(evaluate(objective))
        for (name, _), slope in gradient(objective).items():
            slopes[row := structure.variables.index(name)] = evaluate(slope)
            for (other, _), second in gradient(slope).items():
                curvature[row, structure.variables.index(other)] = evaluate(second)
    if not np.isfinite([level, slopes.sum(), curvature.sum()]).all():
        raise SolutionError("the objective has no finite derivatives at the steady state", objective.at)
    return Expansion(level, slopes * units, curvature * np.outer(units, units))


@dataclass(frozen=True, eq=False)
class PlannerValue:
    """Unless it `counts_risk`, the objective is taken to first order. A value is NaN if the sum does not converge."""

    equilibrium: Equilibrium
    counts_risk: bool

    @cached_property
    def _expansion(self) -> Expansion:
        assert (rules := self.equilibrium.dynamics.perturbation) is not None
        found = expansion_of(self.equilibrium.steady, rules.first.units)
        return found if self.counts_risk else found._replace(curvature=0 * found.curvature)

    @cached_property
    def _for_ever(self) -> float:
        discount = discount_of(self.equilibrium.steady)
        return 1 / (1 - discount) if discount < 1 else np.nan

    @property
    def mean(self) -> float:
        """Of one period's objective."""
        rules, (level, slopes, curvature) = self.equilibrium.dynamics.perturbation, self._expansion
        assert rules is not None
        held = np.flatnonzero((slopes != 0) | curvature.any(axis=0))
        if not (self.counts_risk and held.size):
            return level
        moments, units = rules.with_linear_variance(None, 1), rules.units[held]
        shifts = (moments.mean[held] - self.equilibrium.steady.levels[held]) / units
        covariance = moments.covariance[np.ix_(held, held)] / np.outer(units, units)
        return level + float(slopes[held] @ shifts + np.sum(curvature[np.ix_(held, held)] * covariance) / 2)

    @property
    def unconditional(self) -> float:
        return self.mean * self._for_ever

    def conditional(self, history: Mapping[tuple[str, int], float], innovations: Array) -> float:
        """From period 1, with its innovations. A state that the `history` omits is at its steady state."""
        rules, steady = self.equilibrium.dynamics.perturbation, self.equilibrium.steady
        assert rules is not None
        rule, (level, slopes, curvature) = rules.first.rule, self._expansion
        states, count, discount = rule.timing.states, len(rule.timing.states), discount_of(steady)
        if discount == 1:
            return np.nan
        today = np.hstack([rule.transition, rule.impact])
        motion, transition = today[states], rule.transition[states]

        # How W moves with today's y, directly and through the states that it leaves.
        effects = slopes.copy()
        effects[states] += discount * np.linalg.solve(np.eye(count) - discount * transition.T, slopes @ rule.transition)
        bends, risk = today.T @ curvature @ today, 0.0
        if rules.curved and self.counts_risk:
            bends += np.tensordot(effects, rules.curved.curvature, 1)
            risk = float(effects @ rules.curved.risk)
        bends += discount * sandwich(series(bends[:count, :count], discount * transition.T, [transition]), motion)
        risk += discount * np.sum(bends[count:, count:] * steady.model_values.covariance) / 2

        labels = [rule.timing.labels[state] for state in states]
        gaps = [history[label] - steady.by_name[label[0]] if label in history else 0.0 for label in labels]
        z = np.append(gaps / rules.first.units[states], innovations)
        return float((level + risk) * self._for_ever + effects @ today @ z + z @ bends @ z / 2)

    def from_steady_state(self, history: Mapping[tuple[str, int], float], innovations: Array) -> dict[str, float]:
        """With the promises of a planner who has always been there, and with none."""
        rules, multipliers = self.equilibrium.dynamics.perturbation, self.equilibrium.structure.multipliers
        assert rules is not None
        none = {label: 0.0 for label in rules.rule.timing.labels if label[0] in multipliers}
        kept = {label: level for label, level in history.items() if label not in none}
        return {
            "steady_initial_multiplier": self.conditional(kept, innovations),
            "zero_initial_multiplier": self.conditional(kept | none, innovations),
        }
