"""The holding that each shock would call for, were it the only one."""

import numpy as np

from mdlc.arrays import Array
from mdlc.errors import SolutionError
from mdlc.solvers.portfolio.impact import Holdings, ImpactResponses, SolvedHoldings, noise_floor

_SAME = 1e-7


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

    def line() -> list[tuple[float, Array]]:
        along = [
            (known, responses)
            for known, responses in solved_holdings.seen
            if {**known, name: 0} == {**holdings, name: 0}
        ]
        return sorted(((known[name], ratios(responses)) for known, responses in along), key=lambda point: point[0])

    if len(line()) < 2:
        solved_holdings.beside(holdings, name)
    roots = np.full(len(moves), np.nan)
    for shock in np.flatnonzero(moves):
        points = [(value, float(ratio[shock])) for value, ratio in line()]
        if _is_straight(points):
            roots[shock] = _secant(points[0], points[-1])
            continue
        previous, latest = points[0], points[-1]
        for _ in range(20):
            guess = _secant(previous, latest)
            if not abs(guess - latest[0]) > _SAME * (1 + abs(guess)):
                roots[shock] = guess
                break
            try:
                previous, latest = latest, (guess, float(ratios(solved_holdings.at({**holdings, name: guess}))[shock]))
            except SolutionError:
                break
    return roots


def _secant(first: tuple[float, float], second: tuple[float, float]) -> float:
    rise = second[1] - first[1]
    return second[0] - second[1] * (second[0] - first[0]) / rise if abs(rise) > 1e-11 * abs(first[1]) else np.nan


def _is_straight(points: list[tuple[float, float]]) -> bool:
    """Whether some point well between the ends shows the ratio to be linear in the holding, and none denies it."""
    (start, first), (end, last) = points[0], points[-1]
    between = [((value - start) / (end - start), ratio) for value, ratio in points[1:-1]]
    errors = [(share * (1 - share), abs(first + share * (last - first) - ratio)) for share, ratio in between]
    telling = [error <= _SAME * weight * abs(last - first) for weight, error in errors if weight > 1e-3]
    return bool(telling) and all(telling)
