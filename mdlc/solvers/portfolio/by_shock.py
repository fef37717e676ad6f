"""The holding that each shock would call for, were it the only one."""

from collections.abc import Callable
from functools import partial

import numpy as np

from mdlc.arrays import Array
from mdlc.errors import SolutionError
from mdlc.solvers.portfolio.impact import Holdings, ImpactResponses, SolvedHoldings, noise_floor

_SAME = 1e-7  # relative: of two guesses of a holding, or of a ratio and its straight line
_FLAT = 1e-11  # a relative change in the ratio that is rounding error
_WELL_BETWEEN = 1e-3  # share * (1 - share) of the way. Nearer an end, any curve looks straight
_MOST_SECANTS = 20

_Point = tuple[float, float]  # a holding, and the ratio there


def holding_by_shock(
    solved_holdings: SolvedHoldings, holdings: Holdings, name: str, investor: int, asset: int
) -> Array:
    """For each shock, the root in `name` of the gap's response over the excess return's."""
    here = solved_holdings.at(holdings)
    floors = np.array([noise_floor(here, unit[:, None]) for unit in np.eye(len(here.covariance))])
    moves = (np.abs(here.excess[asset]) > floors) & (np.diag(here.covariance) > 0)

    def ratios(responses: ImpactResponses) -> Array:
        with np.errstate(all="ignore"):
            return responses.gaps[investor] / responses.excess[asset]

    def ratio_at(shock: int, value: float) -> float:
        return float(ratios(solved_holdings.at({**holdings, name: value}))[shock])

    def line() -> list[tuple[float, Array]]:
        """The ratios at the solved points that differ in this holding alone, in its order."""
        along = []
        for known, responses in solved_holdings.seen:
            if {**known, name: 0} == {**holdings, name: 0}:
                along.append((known[name], ratios(responses)))
        return sorted(along, key=lambda point: point[0])

    if len(line()) < 2:
        solved_holdings.beside(holdings, name)
    roots = np.full(len(moves), np.nan)
    for shock in np.flatnonzero(moves).tolist():
        points = [(value, float(ratio[shock])) for value, ratio in line()]
        if _is_straight(points):
            roots[shock] = _secant(points[0], points[-1])
        else:
            roots[shock] = _by_secants(partial(ratio_at, shock), points[0], points[-1])
    return roots


def _by_secants(ratio_at: Callable[[float], float], previous: _Point, latest: _Point) -> float:
    """The root, or NaN if the secants do not settle or lead where the model has no solution."""
    for _ in range(_MOST_SECANTS):
        guess = _secant(previous, latest)
        if not abs(guess - latest[0]) > _SAME * (1 + abs(guess)):
            return guess
        try:
            previous, latest = latest, (guess, ratio_at(guess))
        except SolutionError:
            break
    return np.nan


def _secant(first: _Point, second: _Point) -> float:
    rise = second[1] - first[1]
    if not abs(rise) > _FLAT * abs(first[1]):
        return np.nan
    return second[0] - second[1] * (second[0] - first[0]) / rise


def _is_straight(points: list[_Point]) -> bool:
    """Whether some point well between the ends shows the ratio to be linear in the holding, and none denies it."""
    (start, first), (end, last) = points[0], points[-1]
    telling = []
    for value, ratio in points[1:-1]:
        share = (value - start) / (end - start)
        weight = share * (1 - share)
        if weight > _WELL_BETWEEN:
            error = abs(first + share * (last - first) - ratio)
            telling.append(error <= _SAME * weight * abs(last - first))
    return bool(telling) and all(telling)
