"""Zero-order portfolios (Devereux and Sutherland 2011), with bounds.

Each investor's gap in log marginal value is regressed on the excess returns that it is free to choose, and the
coefficients are driven to zero. They are linear in the holdings in the textbook case, so a secant step lands on the
root. The covariances themselves have a pole, and a false root at infinity.
"""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mdlc.arrays import Array
from mdlc.errors import ModelFileError, SolutionError, counted, listing, warn
from mdlc.model.structure import Portfolio
from mdlc.script.shocks import cholesky
from mdlc.solvers.portfolio.impact import Holdings, ImpactResponses, Measure, SolvedHoldings, noise_floor
from mdlc.symbolic import expressions as ex

# The part of a gap that the excess returns explain, relative to the marginal values' own standard deviation.
_TOLERANCE = 1e-10
_ACCEPTABLE = 1e-6  # once rounding stops further progress
_MOST_STEPS = 40


class _Root(NamedTuple):
    """`responses` is None if the model has no solution at these holdings, which lie beyond a bound."""

    holdings: Holdings
    responses: ImpactResponses | None


@dataclass(frozen=True, eq=False)
class PortfolioSolution:
    """`status` is "free", "lower", "upper" or "pinned". `places` gives each holding's investor and asset."""

    holdings: Holdings
    unconstrained: Holdings
    status: dict[str, str]
    places: dict[str, tuple[int, int]]
    responses: ImpactResponses
    visited: "SolvedHoldings"

    @cached_property
    def variance_shares(self) -> dict[str, Array]:
        """Each orthogonalised shock's share in the variance of each holding's excess return."""
        parts = (self.responses.excess @ cholesky(self.responses.covariance)) ** 2
        with np.errstate(invalid="ignore"):
            return {name: parts[asset] / parts[asset].sum() for name, (_, asset) in self.places.items()}

    @cached_property
    def by_shock(self) -> dict[str, Array]:
        """The holding that each shock alone calls for, the other holdings fixed; NaN if its return does not move."""
        from mdlc.solvers.portfolio.by_shock import holding_by_shock

        return {
            name: holding_by_shock(self.visited, self.holdings, name, *place) for name, place in self.places.items()
        }


def solve_portfolio(
    portfolio: Portfolio, measure: Measure, start: Holdings, pinned: Mapping[str, float]
) -> PortfolioSolution:
    problem = _Problem(portfolio, SolvedHoldings(measure), start, pinned)
    unconstrained = problem.root({})
    sides, root = problem.complementary()
    assert root.responses is not None
    if unconstrained.responses is None:
        warn("the model has no solution at the unconstrained portfolio, so that is not reported", portfolio.at)
    status = {name: "pinned" if name in pinned else sides.get(name, "free") for name in root.holdings}
    free = unconstrained.holdings if unconstrained.responses else dict.fromkeys(root.holdings, np.nan)
    return PortfolioSolution(root.holdings, free, status, problem.places, root.responses, problem.solved_holdings)


class _Problem:
    def __init__(
        self, portfolio: Portfolio, solved_holdings: SolvedHoldings, start: Holdings, pinned: Mapping[str, float]
    ) -> None:
        self.portfolio, self.solved_holdings = portfolio, solved_holdings
        investors = [investor for investor in portfolio.investors[1:] if not investor.dimension]
        self.places = {name: (i, j) for i, investor in enumerate(investors) for j, name in enumerate(investor.holdings)}
        self.cleared = [target.parameter for target in portfolio.clearing]
        self.open = [name for name in portfolio.parameters if name not in pinned]
        self.start = self._workable(start)
        self._roots: dict[frozenset[tuple[str, str]], _Root] = {}
        for name, (lower, upper) in solved_holdings.at(self.start).bounds.items():
            if not lower <= upper:
                message = f"the bounds of '{name}' leave it no value: {lower:g} is not below {upper:g}"
                raise ModelFileError(message, portfolio.bounds[name].at)

    def _workable(self, start: Holdings) -> Holdings:
        """The file's holdings, unless they happen to sit on a pole."""
        try:
            self.solved_holdings.at(start)
            return start
        except SolutionError as error:
            nudged = {name: value + 0.0137 * max(abs(value), 1) * (name in self.open) for name, value in start.items()}
            try:
                self.solved_holdings.at(nudged)
            except SolutionError:
                raise error from None
            return nudged

    def complementary(self) -> tuple[dict[str, str], _Root]:
        """Which holdings rest at a bound: those whose own root, the others re-optimised, lies beyond it."""
        tried: list[dict[str, str]] = []
        sides: dict[str, str] = {}
        others = self._all_corners()
        while len(tried) < 3000:
            tried.append(sides)
            revised = self._revised(sides)
            if revised == sides:
                return sides, self.root(sides)
            found = (
                revised if revised not in tried else next((corner for corner in others if corner not in tried), None)
            )
            if found is None:
                break
            sides = found
        raise SolutionError("no portfolio is consistent with the bounds", self.portfolio.at, "Widen or remove some.")

    def _all_corners(self) -> Iterator[dict[str, str]]:
        bounds = self.solved_holdings.at(self.start).bounds
        options = [["", *(s for s, b in zip(("lower", "upper"), bounds[name]) if np.isfinite(b))] for name in self.open]
        for corner in itertools.product(*options):
            yield {name: side for name, side in zip(self.open, corner) if side}

    def _revised(self, sides: dict[str, str]) -> dict[str, str]:
        """The sides after one correction: bind the holding furthest out of bounds, or free one that need not be."""
        beyond = self._beyond(self.root(sides))
        if outside := [name for name in self.open if name not in sides and name in beyond]:
            worst = max(outside, key=lambda name: beyond[name][1])
            return {**sides, worst: beyond[worst][0]}
        for name, side in sides.items():
            others = {other: held for other, held in sides.items() if other != name}
            if self._beyond(self.root(others)).get(name, ("",))[0] != side:
                return others
        return sides

    def _beyond(self, root: _Root) -> dict[str, tuple[str, float]]:
        """For each holding out of bounds, the side and the distance."""
        found = {}
        for name, (lower, upper) in (root.responses or self.solved_holdings.at(self.start)).bounds.items():
            value = root.holdings[name]
            if name in self.open and not lower <= value <= upper:
                found[name] = ("lower", lower - value) if value < lower else ("upper", value - upper)
        return found

    def root(self, sides: dict[str, str]) -> _Root:
        """The optimum with some holdings at their bounds. A bound may move with the steady state."""
        key = frozenset(sides.items())
        root = _Root(self.start, self.solved_holdings.at(self.start))
        for _ in range(_MOST_STEPS):
            if key in self._roots:
                return self._roots[key]
            assert root.responses is not None
            held = {name: root.responses.bounds[name][side == "upper"] for name, side in sides.items()}
            root = self._solve({**root.holdings, **held}, [name for name in self.open if name not in sides])
            now = (
                [root.responses.bounds[name][side == "upper"] for name, side in sides.items()] if root.responses else []
            )
            if not now or np.allclose(now, list(held.values()), rtol=1e-10, atol=1e-12):
                self._roots[key] = root
        raise SolutionError("the bounds of the portfolio do not settle as the steady state moves", self.portfolio.at)

    def _solve(self, holdings: Holdings, free: list[str]) -> _Root:
        """Broyden's method, from a difference Jacobian that is renewed whenever a step disappoints."""
        responses = self.solved_holdings.at(holdings)
        conditions, error = self._conditions(responses, free)
        slopes = None
        for _ in range(_MOST_STEPS if free else 0):
            fresh = slopes is None
            slopes = self._slopes(holdings, free, conditions) if slopes is None else slopes
            if error <= _TOLERANCE:
                break
            step = -np.linalg.lstsq(slopes, conditions, rcond=None)[0]
            for length in 0.5 ** np.arange(12 if fresh else 1):
                trial = {**holdings, **{name: holdings[name] + float(length * move) for name, move in zip(free, step)}}
                try:
                    reached = self.solved_holdings.at(trial)
                    new_conditions, new_error = self._conditions(reached, free)
                except SolutionError:
                    if set(self._beyond(_Root(trial, None))) & set(free) and not self._beyond(
                        _Root(holdings, responses)
                    ):
                        return _Root(trial, None)
                    continue
                if np.linalg.norm(new_conditions) < np.linalg.norm(conditions):
                    moved = length * step
                    slopes = slopes + np.outer(new_conditions - conditions - slopes @ moved, moved) / (moved @ moved)
                    holdings, responses, conditions, error = trial, reached, new_conditions, new_error
                    break
            else:
                if fresh or error <= _ACCEPTABLE:
                    break
                slopes = None
        if not error <= _ACCEPTABLE:
            where = listing([f"{name} = {holdings[name]:.6g}" for name in free])
            message = f"no optimal portfolio was found: the condition still fails by {error:.2g} at {where}"
            raise SolutionError(message, self.portfolio.at, "Try other starting values, or pin a holding with --set.")
        return _Root(holdings, responses)

    def _slopes(self, holdings: Holdings, free: list[str], conditions: Array) -> Array:
        noise = 1e-11 * (np.abs(conditions).max() + self._natural_size(self.solved_holdings.at(holdings)))
        for unit in (1.0, 1e6, 1e12):  # in an economy measured in currency, a holding of one moves nothing
            steps, beside = zip(*(self.solved_holdings.beside(holdings, name, unit) for name in free))
            changes = np.column_stack([self._conditions(responses, free)[0] - conditions for responses in beside])
            if np.abs(changes).max() > 1e3 * noise:
                break
        _, values, directions = np.linalg.svd(changes)
        if values[-1] <= noise:
            idle = listing([name for name, weight in zip(free, directions[-1]) if abs(weight) > 1e-3])
            raise SolutionError(
                f"the portfolio is indeterminate: the investors' marginal values do not depend on {idle}",
                self.portfolio.at,
                "Each holding must multiply its excess return in its investor's budget.",
            )
        return changes / np.array(steps)

    def _natural_size(self, responses: ImpactResponses) -> float:
        factor = cholesky(responses.covariance)
        return float(np.abs(responses.marginal_values @ factor).max() / np.abs(responses.returns @ factor).max())

    def _conditions(self, responses: ImpactResponses, free: list[str]) -> tuple[Array, float]:
        """A number to be made zero for each free holding, and how far from optimal the portfolio is."""
        factor = cholesky(responses.covariance)
        excess, gaps = responses.excess @ factor, responses.gaps @ factor
        # Against a risk-neutral investor, a perfect hedge leaves no marginal value moving to measure the error by.
        least = 1e-4 * np.abs(excess).max(initial=0.0) + 1e-6 * (responses.stir @ np.abs(factor)).max(initial=0.0)
        size = np.linalg.norm(responses.marginal_values @ factor, axis=1).max() + least
        cleared = [i for i, name in enumerate(self.cleared) if name in free]
        values = {self.cleared[i]: float(responses.clearing[i]) for i in cleared}
        error = float(np.abs(responses.clearing / responses.clearing_sizes)[cleared].max(initial=0.0))
        for investor, gap in enumerate(gaps):
            names = [name for name in free if self.places.get(name, (-1,))[0] == investor]
            if names:
                assets = [self.places[name][1] for name in names]
                require_distinct_returns(self.portfolio, responses, assets)
                coefficients = np.linalg.lstsq(excess[assets].T, gap, rcond=1e-15)[0]
                values.update(zip(names, coefficients))
                error = max(error, float(np.linalg.norm(coefficients @ excess[assets]) / size))
        return np.array([values[name] for name in free]), error


def require_distinct_returns(portfolio: Portfolio, responses: ImpactResponses, assets: list[int]) -> None:
    factor = cholesky(responses.covariance)
    shocks = int(factor.any(axis=0).sum())
    names = [ex.show(expr) for expr in portfolio.returns]
    hint = "Add a shock that moves the returns apart, drop an asset, or pin a holding with --set."
    if shocks < len(assets):
        message = f"the portfolio is indeterminate: too few shocks, {shocks} with a variance for"
        raise SolutionError(f"{message} {counted(len(assets), 'excess return')}", portfolio.at, hint)
    directions, values, _ = np.linalg.svd(responses.excess[assets] @ factor)
    if values[-1] <= noise_floor(responses, factor):
        involved = [names[asset + 1] for asset, weight in zip(assets, directions[:, -1]) if abs(weight) > 1e-4]
        cause = f"the excess returns of {listing(involved)} over {names[0]} are collinear"
        if len(involved) == 1:
            cause = f"{involved[0]} and {names[0]} move together after every shock"
        raise SolutionError(f"the portfolio is indeterminate: {cause}, so every holding is as good", portfolio.at, hint)
