"""Holdings that move with the state (Devereux and Sutherland 2010; Tille and van Wincoop 2010).

Let s be the states dated t, the holdings among them, and e tomorrow's shocks, with covariance S. For an investor's
gap d in log marginal value and an excess return x, both dated t + 1, the portfolio condition is, to third order,

    cov_t(d, x) = d_e S x_e' + phi's = 0,        phi = d_se S x_e' + x_se S d_e'.

The resting holdings make the first term zero. So phi's = 0 is the holding's equation, and needs only the order-2 rule.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mdlc.arrays import Array
from mdlc.errors import SolutionError, listing
from mdlc.model import holdings
from mdlc.model.structure import Portfolio
from mdlc.numerics.rank import undetermined
from mdlc.solvers.perturbation.first_order import DecisionRule, solve_first_order
from mdlc.solvers.perturbation.linear_system import NoUniqueSolution
from mdlc.solvers.perturbation.linearizer import FirstOrder, Linearizer
from mdlc.solvers.perturbation.second_order import SecondOrder, solve_second_order
from mdlc.solvers.portfolio.zero_order import PortfolioSolution
from mdlc.solvers.steady.system import SteadyState

# All relative to the terms that make up the number in question.
_SETTLED = 1e-9  # what is left of a condition under the rule
_FELT = 1e-8  # a holding's effect on its condition, on a return, or on any variable
_MOST_ROUNDS = 50


@dataclass(frozen=True, eq=False)
class Expansion:
    """The order-2 rule of a model `holdings.with_watched`, around that model's `steady` state."""

    steady: SteadyState
    first: FirstOrder
    second: SecondOrder

    def place(self, name: str) -> int:
        return self.first.rule.timing.labels.index((name, 0))

    def news(self, name: str) -> Array:
        """How the shocks move a variable, in its own unit: (1 + states, shocks), on impact and then by state."""
        row, count = self.place(name), len(self.first.rule.timing.states)
        parts = self.first.rule.impact[row], self.second.curvature[row, :count, count:]
        return np.vstack(parts) * self.first.units[row]

    def excess(self, asset: int) -> Array:
        return self.news(holdings.return_of(asset + 1)) - self.news(holdings.return_of(0))

    def comovement(self, one: Array, other: Array) -> Array:
        """The derivative of the covariance of two pieces of `news` in the states."""
        covariance = self.steady.model_values.covariance
        return one[1:] @ covariance @ other[0] + other[1:] @ covariance @ one[0]

    def condition(self, investor: int, asset: int) -> tuple[Array, float]:
        """phi, and the size of its terms. Both are counted from the second investor and the second return."""
        own, first = (self.news(holdings.marginal_value_of(k)) for k in (investor + 1, 0))
        excess, deviations = self.excess(asset), np.sqrt(np.diag(self.steady.model_values.covariance))
        sizes = [(np.abs(news) @ deviations).max() for news in (own, first, excess)]
        return self.comovement(own - first, excess), (sizes[0] + sizes[1]) * sizes[2]


def expansion_at_rest(linearizer: Linearizer, steady: SteadyState) -> Expansion:
    first = linearizer.solve(steady, least=_least_moves(linearizer, steady))
    return Expansion(steady, first, solve_second_order(linearizer.compiled, steady, first))


def _least_moves(linearizer: Linearizer, steady: SteadyState) -> Array:
    """A holding that rests near zero still has a natural unit: the amount whose return is as large as a budget."""
    compiled, layout = linearizer.compiled, linearizer.compiled.layout
    point = steady.levels[layout.level], steady.parameters
    rows, slots = layout.higher[2]
    least = np.zeros(len(steady.levels))
    for name in compiled.structure.moving_holdings:
        level = compiled.structure.levels.index(name)
        entries, sides = np.nonzero(layout.level[slots] == level)
        factors = np.abs(point[0][slots[entries, 1 - sides]])
        with np.errstate(all="ignore"):
            effects = np.abs(compiled.higher(2, *point)[entries]) * np.where(factors > 0, factors, 1.0)
            amounts = compiled.terms(*point)[rows[entries]] / effects
        least[level] = np.median(usable) if (usable := amounts[np.isfinite(amounts) & (amounts > 0)]).size else 0.0
    return least


class Movement:
    """The rule under which each free holding keeps to its condition, and each bounded one follows its bound."""

    def __init__(self, rest: Expansion, portfolio: Portfolio, solution: PortfolioSolution) -> None:
        self.rest, self.portfolio, self.solution = rest, portfolio, solution
        self.free = [name for name in portfolio.moving if solution.status[name] == "free"]
        self.rows = rest.first.compiled.structure.holding_rows
        self.states = rest.first.rule.timing.states

    @cached_property
    def solved(self) -> Expansion:
        """If the holdings only multiply excess returns, the first round is the last."""
        if all(self.solution.status[name] == "pinned" for name in self.portfolio.moving):
            return self.rest
        expansion, conditions = self.rest, self._conditions(self.rest)
        self._require_grip(conditions)
        for _ in range(_MOST_ROUNDS):
            first = replace(expansion.first, rule=self._rule(conditions))
            expansion = Expansion(expansion.steady, first, solve_second_order(first.compiled, expansion.steady, first))
            conditions = self._conditions(expansion)
            tomorrow = np.hstack([first.rule.transition, first.rule.impact])[self.states]
            if (np.abs(conditions @ tomorrow) <= _SETTLED * np.abs(tomorrow).max()).all():
                return expansion
        hint = "A term such as (b - b(-1))^2 matters too much. Make it smaller, or make the holding a parameter."
        raise SolutionError(f"the movement of {listing(self.free)} does not settle", self.portfolio.at, hint)

    def _conditions(self, expansion: Expansion) -> Array:
        """By free holding and state, each relative to its terms."""
        parts = [expansion.condition(*self.solution.places[name]) for name in self.free]
        return np.array([phi / (size or 1.0) for phi, size in parts]).reshape(len(parts), len(self.states))

    @cached_property
    def _pushes(self) -> Array:
        """What one more unit of each free holding does to today's variables: (variables, free)."""
        return np.linalg.inv(self.rest.first.rule.response)[:, [self.rows[name] for name in self.free]]

    def _require_grip(self, conditions: Array) -> None:
        pushes = self._pushes / self._pushes[[self.rest.place(name) for name in self.free], range(len(self.free))]
        effects = conditions @ pushes[self.states]
        if self.free and np.linalg.svd(effects, compute_uv=False)[-1] <= _FELT:
            loose = undetermined(np.where(np.abs(effects) > _FELT, effects, 0.0))
            names = [self.free[k] for k in loose] or self.free
            raise SolutionError(
                f"the portfolio condition does not depend on {listing([f'{name}(-1)' for name in names])}",
                self.portfolio.at,
                f"A holding that is a variable is dated when it is chosen. So it earns as {names[0]}(-1) times its "
                "excess return. If it does, check the investors' marginal values.",
            )

    def _rule(self, conditions: Array) -> DecisionRule:
        rest, units = self.rest, self.rest.first.units
        current = rest.first.rule.system.current.copy()
        for name, phi in zip(self.free, conditions):
            current[self.rows[name]] = 0.0
            current[self.rows[name], self.states] = phi / np.abs(phi).max()
        for name in self.portfolio.moving:
            if (side := self.solution.status[name]) in ("lower", "upper"):
                own, bound = rest.place(name), rest.place(holdings.bound_of(name, side))
                current[self.rows[name], bound] = -current[self.rows[name], own] * units[bound] / units[own]
        try:
            rule = solve_first_order(replace(rest.first.rule.system, current=current), rest.first.threshold)
        except NoUniqueSolution:
            raise self._feedback("the model's roots") from None
        self._require_no_feedback(rule)
        return rule

    def _require_no_feedback(self, rule: DecisionRule) -> None:
        count = len(self.portfolio.returns)
        watched = {holdings.return_of(k): "a return" for k in range(count)}
        for k, investor in enumerate(self.portfolio.investors):
            watched[holdings.marginal_value_of(k)] = f"the marginal value of '{investor.name}'"
        before, after = (_responses(own, own.impact) for own in (self.rest.first.rule, rule))
        changes = np.abs(after - before).max(axis=1) > _FELT * np.abs(before).max()
        for name, what in reversed(watched.items()):
            if changes[self.rest.place(name)]:
                raise self._feedback(what)

    def _feedback(self, what: str) -> SolutionError:
        names = listing([name for name in self.portfolio.moving if self.solution.status[name] != "pinned"])
        return SolutionError(
            f"the movement of {names} changes {what} at first order, so the portfolio condition cannot be solved from "
            "the order-2 rule: it would need every higher order",
            self.portfolio.at,
            "A holding may only multiply an excess return. If the investor counts its other effect, keep that Euler "
            "equation and drop the portfolio block. Or make the holding a parameter.",
        )

    @property
    def only_linear(self) -> Array:
        """Which variables a free holding moves at first order. Their second order would need the holding's."""
        rule, pushes = self.rest.first.rule, self._pushes
        ahead = rule.foresight @ pushes[rule.timing.forward]
        effects = np.abs(_responses(rule, np.hstack([pushes, ahead])))
        return effects.max(axis=1, initial=0.0) > _FELT * effects.max(initial=0.0)

    def slopes(self, exogenous: Sequence[str]) -> dict[str, dict[tuple[str, int], float]]:
        """Each holding's coefficients on states dated t: the `exogenous` ones, then others that its equation has."""
        rule, units = self.solved.first.rule, self.solved.first.units
        labels, today = rule.timing.labels, np.hstack([rule.transition, rule.impact])
        weights = np.abs(rule.system.current[list(self.rows.values())]).max(axis=0)
        bounding = [k for k in np.flatnonzero(weights) if k not in self.states and labels[k][0] not in self.rows]
        if today[bounding].any():  # a bound may move with any state
            weights[self.states] = 1.0
        candidates = [k for k in self.states if labels[k][0] in exogenous]
        candidates += [k for k in self.states if k not in candidates and weights[k] > _FELT]
        taken = _independent(today, [k for k in candidates if labels[k][0] not in self.rows])
        return self._regressions(today, taken, units)

    def _regressions(self, today: Array, taken: list[int], units: Array) -> dict[str, dict[tuple[str, int], float]]:
        """A holding that follows a bound may be no function of the states. It then has no slopes."""
        labels, found = self.solved.first.rule.timing.labels, {}
        for name in self.portfolio.moving:
            own = self.solved.place(name)
            slopes = np.linalg.lstsq(today[taken].T, today[own], rcond=None)[0]
            if np.abs(slopes @ today[taken] - today[own]).max() <= _FELT * np.abs(today).max():
                slopes[np.abs(slopes) < _SETTLED * np.abs(slopes).max(initial=0.0)] = 0.0
                found[name] = dict(zip((labels[k] for k in taken), (slopes * units[own] / units[taken]).tolist()))
        return found


def _responses(rule: DecisionRule, impacts: Array) -> Array:
    """Side by side, in as many periods as there are states: what has not moved by then never does."""
    parts = [impacts]
    for _ in rule.timing.states:
        parts.append(rule.transition @ parts[-1][rule.timing.states])
    return np.hstack(parts)


def _independent(rows: Array, candidates: Sequence[int]) -> list[int]:
    """Those whose row is no combination of the earlier ones."""
    taken, basis = [], np.zeros((0, rows.shape[1]))
    for k in candidates:
        rest = rows[k] - rows[k] @ basis.T @ basis
        if (
            np.linalg.norm(rest) > _FELT * np.linalg.norm(rows[k])
            and np.abs(rest).max() > _SETTLED * np.abs(rows).max()
        ):
            taken.append(k)
            basis = np.vstack([basis, rest / np.linalg.norm(rest)])
    return taken
