"""Zero-order portfolios (Devereux and Sutherland 2011), with bounds.

Each investor's gap in log marginal value is regressed on the excess returns that it is free to choose, and the
coefficients are driven to zero. They are linear in the holdings in the textbook case, so a secant step lands on the
root. The covariances themselves have a pole, and a false root at infinity.
"""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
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
_HALVINGS = 12  # of a step from fresh slopes
_MOST_CORNERS = 3000  # choices of which bounds bind
_NUDGE = 0.0137  # relative; not a round number, which might be a pole too
_SETTLED_RELATIVE, _SETTLED_ABSOLUTE = 1e-10, 1e-12  # the move of a bound that depends on the steady state

_UNITS = (1.0, 1e6, 1e12)  # of a difference. In an economy measured in currency, a holding of one moves nothing
_NOISE = 1e-11  # of a condition, relative to its natural size
_ABOVE_NOISE = 1e3  # a change this many times the noise gives a usable slope
_IDLE_WEIGHT = 1e-3  # in a null vector, from which a holding is named in the message
_COLLINEAR_WEIGHT = 1e-4  # the same for a return
_REGRESSION_RANK = 1e-15  # drops nothing: collinear returns are refused before the regression

# Against a risk-neutral investor, a perfect hedge leaves no marginal value moving to measure the error by.
# These shares of the largest excess return, and of the largest response of any variable, stand in.
_SHARE_OF_EXCESS, _SHARE_OF_STIR = 1e-4, 1e-6

_Sides = dict[str, str]  # "lower" or "upper", for each holding that is held at a bound


class _Breach(NamedTuple):
    """The bound that a holding lies beyond."""

    side: str
    distance: float


class _Iterate(NamedTuple):
    """Holdings at which the model is solved, and what `_Problem._conditions` says of them."""

    holdings: Holdings
    responses: ImpactResponses
    conditions: Array
    error: float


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
    visited: SolvedHoldings
    slopes: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # of a moving holding, on states dated t

    @cached_property
    def premia(self) -> dict[str, float]:
        """The expected excess return that the first investor asks of each holding's asset: -cov(log m, x)."""
        responses = self.responses
        asked = -responses.excess @ responses.covariance @ responses.marginal_values[0]
        deviations = np.sqrt(np.diag(responses.covariance))
        size = (np.abs(responses.marginal_values[0]) @ deviations) * (np.abs(responses.excess) @ deviations)
        asked[np.abs(asked) < _TOLERANCE * size] = 0.0
        return {name: float(asked[asset]) + 0.0 for name, (_, asset) in self.places.items()}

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
    """Find the holdings at which cov(m[i] - m[0], r[j] - r[0]) = 0, for each investor i and each asset j that it holds.

    m is a log marginal value and r a return. `measure` gives their responses on impact, of shape (investors, shocks)
    and (assets, shocks), at any holdings. The condition is dropped for a holding that is pinned or at a bound.
    """
    problem = _Problem(portfolio, SolvedHoldings(measure), start, pinned)
    unconstrained = problem.root({})
    sides, root = problem.complementary()
    assert root.responses is not None
    free = unconstrained.holdings
    if unconstrained.responses is None:
        warn("the model has no solution at the unconstrained portfolio, so that is not reported", portfolio.at)
        free = dict.fromkeys(root.holdings, np.nan)
    status = {name: "pinned" if name in pinned else sides.get(name, "free") for name in root.holdings}
    return PortfolioSolution(root.holdings, free, status, problem.places, root.responses, problem.solved_holdings)


class _Problem:
    """Three nested searches: which bounds bind (`complementary`), where they lie (`root`), and the rest (`_solve`)."""

    def __init__(
        self, portfolio: Portfolio, solved_holdings: SolvedHoldings, start: Holdings, pinned: Mapping[str, float]
    ) -> None:
        self.portfolio = portfolio
        self.solved_holdings = solved_holdings
        investors = [investor for investor in portfolio.investors[1:] if not investor.dimension]
        self.places = {name: (i, j) for i, investor in enumerate(investors) for j, name in enumerate(investor.holdings)}
        self.cleared = [target.parameter for target in portfolio.clearing]
        self.unpinned = [name for name in portfolio.parameters if name not in pinned]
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
            nudged = dict(start)
            for name in start.keys() & self.unpinned:
                nudged[name] += _NUDGE * max(abs(start[name]), 1)
            try:
                self.solved_holdings.at(nudged)
            except SolutionError:
                raise error from None
            return nudged

    def complementary(self) -> tuple[_Sides, _Root]:
        """Which holdings rest at a bound: those whose own root, the others re-optimised, lies beyond it."""
        tried: list[_Sides] = []
        corners = self._all_corners()
        sides: _Sides | None = {}
        while sides is not None and len(tried) < _MOST_CORNERS:
            tried.append(sides)
            revised = self._revised(sides)
            if revised == sides:
                return sides, self.root(sides)
            sides = revised
            if sides in tried:  # the corrections go round in a circle
                sides = next((corner for corner in corners if corner not in tried), None)
        raise SolutionError("no portfolio is consistent with the bounds", self.portfolio.at, "Widen or remove some.")

    def _all_corners(self) -> Iterator[_Sides]:
        bounds = self.solved_holdings.at(self.start).bounds
        options = []
        for name in self.unpinned:
            finite = [side for side, bound in zip(("lower", "upper"), bounds[name]) if np.isfinite(bound)]
            options.append(["free", *finite])
        for corner in itertools.product(*options):
            yield {name: side for name, side in zip(self.unpinned, corner) if side != "free"}

    def _revised(self, sides: _Sides) -> _Sides:
        """The sides after one correction: bind the holding furthest out of bounds, or free one that need not be."""
        breaches = self._breaches(self.root(sides))
        outside = [name for name in self.unpinned if name not in sides and name in breaches]
        if outside:
            worst = max(outside, key=lambda name: breaches[name].distance)
            return {**sides, worst: breaches[worst].side}
        for name, side in sides.items():
            others = {other: held for other, held in sides.items() if other != name}
            breach = self._breaches(self.root(others)).get(name)
            if breach is None or breach.side != side:
                return others
        return sides

    def _breaches(self, root: _Root) -> dict[str, _Breach]:
        responses = root.responses or self.solved_holdings.at(self.start)
        found = {}
        for name, (lower, upper) in responses.bounds.items():
            value = root.holdings[name]
            if name in self.unpinned and not lower <= value <= upper:
                found[name] = _Breach("lower", lower - value) if value < lower else _Breach("upper", value - upper)
        return found

    def root(self, sides: _Sides) -> _Root:
        """The optimum with some holdings at their bounds. A bound may move with the steady state."""
        key = frozenset(sides.items())
        free = [name for name in self.unpinned if name not in sides]
        root = _Root(self.start, self.solved_holdings.at(self.start))
        for _ in range(_MOST_STEPS):
            if key in self._roots:
                return self._roots[key]
            assert root.responses is not None
            held = _at_bounds(root.responses, sides)
            root = self._solve({**root.holdings, **held}, free)
            if root.responses is None or _is_settled(held, _at_bounds(root.responses, sides)):
                self._roots[key] = root
        raise SolutionError("the bounds of the portfolio do not settle as the steady state moves", self.portfolio.at)

    def _solve(self, holdings: Holdings, free: list[str]) -> _Root:
        """Broyden's method, from a difference Jacobian that is renewed whenever a step disappoints."""
        here = self._iterate_at(holdings, free)
        if not free:
            return _Root(holdings, here.responses)
        slopes = None
        for _ in range(_MOST_STEPS):
            is_fresh = slopes is None
            if slopes is None:  # even at a root, since the slopes show whether it is unique
                slopes = self._slopes(here.holdings, free, here.conditions)
            if here.error <= _TOLERANCE:
                break
            step = -np.linalg.lstsq(slopes, here.conditions, rcond=None)[0]
            for length in 0.5 ** np.arange(_HALVINGS if is_fresh else 1):
                move = length * step
                trial = _moved(here.holdings, free, move)
                try:
                    there = self._iterate_at(trial, free)
                except SolutionError:
                    if self._crosses_a_bound(here, trial, free):
                        return _Root(trial, None)
                    continue
                if np.linalg.norm(there.conditions) < np.linalg.norm(here.conditions):
                    surprise = there.conditions - here.conditions - slopes @ move
                    slopes = slopes + np.outer(surprise, move) / (move @ move)
                    here = there
                    break
            else:  # no length helped
                if is_fresh or here.error <= _ACCEPTABLE:
                    break
                slopes = None
        if not here.error <= _ACCEPTABLE:
            where = listing([f"{name} = {here.holdings[name]:.6g}" for name in free])
            message = f"no optimal portfolio was found: the condition still fails by {here.error:.2g} at {where}"
            raise SolutionError(message, self.portfolio.at, "Try other starting values, or pin a holding with --set.")
        return _Root(here.holdings, here.responses)

    def _iterate_at(self, holdings: Holdings, free: list[str]) -> _Iterate:
        responses = self.solved_holdings.at(holdings)
        return _Iterate(holdings, responses, *self._conditions(responses, free))

    def _crosses_a_bound(self, here: _Iterate, trial: Holdings, free: list[str]) -> bool:
        """Whether a step from within all bounds takes a free holding beyond its own."""
        ends_outside = any(name in free for name in self._breaches(_Root(trial, None)))
        return ends_outside and not self._breaches(_Root(here.holdings, here.responses))

    def _slopes(self, holdings: Holdings, free: list[str], conditions: Array) -> Array:
        """The derivative of each condition in each free holding, by differences. It raises if that is singular."""
        noise = _NOISE * (np.abs(conditions).max() + _natural_size(self.solved_holdings.at(holdings)))
        for unit in _UNITS:
            steps, beside = zip(*(self.solved_holdings.beside(holdings, name, unit) for name in free))
            changes = np.column_stack([self._conditions(responses, free)[0] - conditions for responses in beside])
            if np.abs(changes).max() > _ABOVE_NOISE * noise:
                break
        _, values, directions = np.linalg.svd(changes)
        if values[-1] <= noise:
            idle = listing([name for name, weight in zip(free, directions[-1]) if abs(weight) > _IDLE_WEIGHT])
            raise SolutionError(
                f"the portfolio is indeterminate: the investors' marginal values do not depend on {idle}",
                self.portfolio.at,
                "Each holding must multiply its excess return in its investor's budget.",
            )
        return changes / np.array(steps)

    def _conditions(self, responses: ImpactResponses, free: list[str]) -> tuple[Array, float]:
        """A number to be made zero for each free holding, and how far from optimal the portfolio is."""
        factor = cholesky(responses.covariance)
        excess, gaps = responses.excess @ factor, responses.gaps @ factor
        least = _SHARE_OF_EXCESS * np.abs(excess).max(initial=0.0)
        least += _SHARE_OF_STIR * (responses.stir @ np.abs(factor)).max(initial=0.0)
        size = np.linalg.norm(responses.marginal_values @ factor, axis=1).max() + least
        cleared = [i for i, name in enumerate(self.cleared) if name in free]
        values = {self.cleared[i]: float(responses.clearing[i]) for i in cleared}
        error = float(np.abs(responses.clearing / responses.clearing_sizes)[cleared].max(initial=0.0))
        for investor, gap in enumerate(gaps):
            names = [name for name in free if name in self.places and self.places[name][0] == investor]
            if names:
                assets = [self.places[name][1] for name in names]
                require_distinct_returns(self.portfolio, responses, assets)
                coefficients = np.linalg.lstsq(excess[assets].T, gap, rcond=_REGRESSION_RANK)[0]
                values.update(zip(names, coefficients))
                error = max(error, float(np.linalg.norm(coefficients @ excess[assets]) / size))
        return np.array([values[name] for name in free]), error


def _at_bounds(responses: ImpactResponses, sides: _Sides) -> Holdings:
    held = {}
    for name, side in sides.items():
        lower, upper = responses.bounds[name]
        held[name] = upper if side == "upper" else lower
    return held


def _is_settled(before: Holdings, after: Holdings) -> bool:
    if not before:
        return True
    return np.allclose(list(after.values()), list(before.values()), rtol=_SETTLED_RELATIVE, atol=_SETTLED_ABSOLUTE)


def _moved(holdings: Holdings, free: list[str], move: Array) -> Holdings:
    return holdings | {name: holdings[name] + float(change) for name, change in zip(free, move)}


def _natural_size(responses: ImpactResponses) -> float:
    """Of a regression coefficient: the largest move of a marginal value over that of a return."""
    factor = cholesky(responses.covariance)
    return float(np.abs(responses.marginal_values @ factor).max() / np.abs(responses.returns @ factor).max())


def require_distinct_returns(portfolio: Portfolio, responses: ImpactResponses, assets: list[int]) -> None:
    """Raise unless the shocks move the excess returns of these assets independently."""
    factor = cholesky(responses.covariance)
    shocks = int(factor.any(axis=0).sum())
    names = [ex.show(expr) for expr in portfolio.returns]
    hint = "Add a shock that moves the returns apart, drop an asset, or pin a holding with --set."
    if shocks < len(assets):
        message = f"the portfolio is indeterminate: too few shocks, {shocks} with a variance for"
        raise SolutionError(f"{message} {counted(len(assets), 'excess return')}", portfolio.at, hint)
    directions, values, _ = np.linalg.svd(responses.excess[assets] @ factor)
    if values[-1] <= noise_floor(responses, factor):
        involved = [
            names[asset + 1] for asset, weight in zip(assets, directions[:, -1]) if abs(weight) > _COLLINEAR_WEIGHT
        ]
        cause = f"the excess returns of {listing(involved)} over {names[0]} are collinear"
        if len(involved) == 1:
            cause = f"{involved[0]} and {names[0]} move together after every shock"
        raise SolutionError(f"the portfolio is indeterminate: {cause}, so every holding is as good", portfolio.at, hint)
