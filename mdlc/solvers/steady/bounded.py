"""The steady state within the equations' `mcp` bounds, which `steady(solve_algo=10)` asks for."""

import numpy as np

from mdlc.arrays import Array
from mdlc.errors import SolutionError, listing, warn
from mdlc.numerics.newton import Slopes, System, newton
from mdlc.numerics.verifier import TOLERANCE
from mdlc.solvers.steady.system import StaticSystem
from mdlc.symbolic import expressions as ex

Held = dict[int, tuple[int, float, int]]  # by equation: its variable's place, the bound, and 1 if that is the lower


def within_bounds(problem: StaticSystem, start: Array) -> Array:
    """Solve x >= bound, left - right >= 0, with one of them an equality; for an upper bound, both signs turn.

    Each round holds the variables that crossed a bound, and frees those whose equation pulls away from theirs.
    """
    evaluate = ex.evaluator(problem.state(start).value_of)
    limits = [
        (row, (problem.names.index(bounds.name), float(evaluate(limit)), sign))
        for row, equation in enumerate(problem.equations)
        if (bounds := equation.bounds) and bounds.name in problem.free
        for limit, sign in ((bounds.lower, 1), (bounds.upper, -1))
        if limit
    ]
    point = start
    held: Held = {}
    for _ in range(2 * len(limits) + 2):
        attempt = newton(_holding(problem, held), point)
        if not attempt.converged and not held:  # there may be none without the bounds
            held = dict(limits)
            continue
        point, residuals = attempt.point, problem.residuals(attempt.point)
        slack = TOLERANCE * problem.linearize(point).sizes
        wanted = {row: limit for row, limit in held.items() if limit[2] * residuals[row] >= -slack[row]}
        wanted |= {
            row: limit for row, limit in limits if row not in held and limit[2] * (limit[1] - point[limit[0]]) > 0
        }
        if attempt.converged and wanted == held:
            if names := [problem.names[place] for place, _, _ in held.values()]:
                warn(
                    f"the steady state holds {listing(names)} at a bound, as in Dynare 6; Dynare 5 ignores bounds here"
                )
            return point
        held = wanted
    hint = "Give starting values nearer the solution in 'initval', and check the sides of each bounded equation."
    raise SolutionError("no steady state was found within the bounds", problem.equations[limits[0][0]].at, hint)


def _holding(problem: StaticSystem, held: Held) -> System:
    def residuals(point: Array) -> Array:
        found = problem.residuals(point)
        for row, (place, bound, _) in held.items():
            found[row] = point[place] - bound
        return found

    def linearize(point: Array) -> Slopes:
        jacobian, sizes, heights = (part.copy() for part in problem.linearize(point))
        for row, (place, bound, _) in held.items():
            jacobian[row] = np.arange(len(point)) == place
            sizes[row] = abs(point[place]) + abs(bound)
            heights[row] = sizes[row] + 1
        return Slopes(jacobian, sizes, heights)

    return System(residuals, linearize)
