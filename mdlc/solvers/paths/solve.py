"""The nonlinear perfect-foresight path: Newton's method on all periods at once, with homotopy when it stalls."""

import logging
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from mdlc.arrays import Array
from mdlc.codegen.compiled import CompiledModel
from mdlc.errors import SolutionError, collected, listing, warn
from mdlc.numerics.verifier import EXACT, STALLED, TOLERANCE, is_noise, probes, relative_errors, spill
from mdlc.solvers.paths.boundary import Boundary
from mdlc.solvers.paths.marching import marched
from mdlc.solvers.paths.stacked import StackedSystem
from mdlc.symbolic import expressions as ex
from mdlc.syntax.tree import Parameter, Variable

_GOAL = 1e-11  # of a residual, relative to its equation's height
_NEAR_GOAL = 1e-8  # passed on to the verifier when no step improves it
_ITERATIONS = 50
_FINAL_STEPS = 6
_HALVINGS = 14
_SUFFICIENT = 1e-4  # the share of the promised decrease that a step must deliver
_FAST = 1e-2  # the merit after a step over that before, below which the factors are used again

_RIDGE_RELATIVE, _RIDGE_ABSOLUTE = 1e-12, 1e-20  # on the diagonal of singular normal equations
_IDLE = 1e-12  # the largest weighted derivative in a variable on which nothing depends

# A stage of the homotopy is a share of the whole way.
_FIRST_STAGE = 0.25
_SHORTEST_STAGE = 1e-3
_LENGTHEN, _SHORTEN = 1.5, 3  # after a success, and after a failure
_MOST_STAGES = 80
_STAGE_ITERATIONS = 25

_MOST_SHOWN = 6  # failing equations
log = logging.getLogger("mdlc")


class _Outcome(NamedTuple):
    levels: Array
    errors: Array
    converged: bool
    singular: bool = False


def solve_path(compiled: CompiledModel, boundary: Boundary, parameters: Array, bounded: bool) -> tuple[Array, float]:
    """Solve f(y(t - 1), y(t), y(t + 1)) = 0 for t = 1..T, with any leads and lags, given the boundary's ends.

    Gives the levels, by variable and date like `boundary.levels`, and the largest relative residual. `bounded` is
    whether `mcp` bounds apply.
    """
    system = StackedSystem(compiled, boundary, parameters, bounded)
    with np.errstate(all="ignore"):
        outcome = _solved(system)
        if (outcome.singular or not outcome.converged) and (closed := system.closed()):
            outcome = _solved(closed)
        if not outcome.converged:
            _require_right_sides(system)
        if not outcome.converged or outcome.singular:
            raise _failure(system, outcome)
    if not bounded:
        _warn_of_crossed_bounds(system, outcome.levels)
    return outcome.levels, float(outcome.errors.max())


def _solved(system: StackedSystem) -> _Outcome:
    """The first attempt that the verifier passes; else the direct one, to say what fails."""
    attempts = []
    for outcome in _attempts(system):
        attempts.append(outcome)
        if outcome.converged and outcome.singular:
            settled = _settle_idle(system, outcome)
            return settled if settled.singular else _verified(system, settled)
        if outcome.converged:
            verified = _verified(system, outcome)
            if verified.converged:
                return verified
    direct = attempts[0]
    if direct.converged:  # by Newton's own test, but not by the verifier's
        return direct._replace(errors=system.errors(direct.levels), converged=False)
    return direct


def _attempts(system: StackedSystem) -> Iterator[_Outcome]:
    yield _newton(system, system.boundary.levels, 0.0, _ITERATIONS)
    yield _newton(system, system.boundary.levels, 0.0, _ITERATIONS, bold=True)
    if outcome := _homotopy(system):
        yield outcome
    start = marched(system)
    if start is not None:
        yield _newton(system, start, 0.0, _ITERATIONS)


def _verified(system: StackedSystem, outcome: _Outcome) -> _Outcome:
    """The verifier's verdict, after as many full steps as it needs. A path of rounding noise becomes one of zeros."""
    levels = outcome.levels.copy()
    errors = system.errors(outcome.levels)
    path = levels[: system.count, system.boundary.window]
    # A shock that is tiny beside a stock leaves the first guess within the tolerance, so that must be exact.
    is_guess = np.array_equal(levels, system.boundary.levels)
    for count in range(_FINAL_STEPS):
        if not (EXACT if is_guess and not count else TOLERANCE) < errors.max() < np.inf:
            break
        jacobian, heights = system.linearize(levels)
        if not np.isfinite(jacobian.data).all():
            break
        pushes = system.measures(levels)[0] * probes(path.size)[:, 0].reshape(path.shape)
        solve, _ = _factored(jacobian)
        before = np.abs(path).max(axis=1)
        step = _solved_by_period(solve, -system.residuals(levels) / heights)
        reach = _solved_by_period(solve, pushes / heights)
        widths = abs(jacobian).max(axis=0).toarray().reshape(-1, system.count).T
        reach = np.abs(reach) + spill(step, widths)
        path += step
        path[is_noise(np.abs(path).max(axis=1), before, reach.max(axis=1))] = 0.0
        errors = system.errors(levels)
    return _Outcome(levels, errors, bool(errors.max() <= STALLED))


def _solved_by_period(solve: Callable[[Array], Array], targets: Array) -> Array:
    """Solve for targets by equation and period. The stacked system orders its rows and columns by period."""
    return solve(targets.T.ravel()).reshape(-1, len(targets)).T


def _require_right_sides(system: StackedSystem) -> None:
    """Raise if there would be a path, were a bounded equation's sides swapped."""
    for bound in system.bounds:
        with collected():
            swapped = _solved(system.with_sides_swapped(bound))
        if swapped.converged and not swapped.singular:
            equation = system.compiled.structure.equations[bound.row]
            if system.compiled.structure.planner:
                message = "no perfect-foresight path was found: ramsey_constraints are taken as those of a minimum"
                raise SolutionError(
                    message, equation.at, "Write the objective as a loss. With that sign there is a path."
                )
            raise SolutionError(
                f"no perfect-foresight path was found: the mcp condition on '{bound.name}' has the wrong sign "
                "where it binds",
                equation.at,
                "At a lower bound the left side must be the larger, and at an upper bound the smaller. "
                "With the two sides swapped, there is a path.",
            )


def _newton(
    system: StackedSystem, levels: Array, offset: Array | float, iterations: int, bold: bool = False
) -> _Outcome:
    """Solve residuals = offset. The factors are kept for as long as they give fast progress.

    A `bold` search takes every step after which the equations are defined. It gets past a kink or a bound, at which
    the residuals must grow before they can shrink.
    """
    window, count = system.boundary.window, system.count
    residuals = system.residuals(levels) - offset
    errors = np.where(np.isfinite(residuals), np.abs(residuals), np.inf)
    if not np.isfinite(residuals).all():
        return _Outcome(levels, errors, converged=False)
    solve = None
    singular = False
    for _ in range(iterations):
        fresh = solve is None
        if solve is None:
            jacobian, sizes = system.linearize(levels)
            errors = relative_errors(residuals, sizes)
            if errors.max() <= _GOAL or not np.isfinite(jacobian.data).all():
                break
            solve, singular = _factored(jacobian)
        step = _solved_by_period(solve, -residuals / sizes)
        merit = np.sum((residuals / sizes) ** 2)
        tries = _HALVINGS if fresh and errors.max() > _NEAR_GOAL else 1
        for length in 0.5 ** np.arange(tries):
            trial = levels.copy()
            trial[:count, window] += length * step
            reached = system.residuals(trial) - offset
            goal = np.inf if bold and fresh else merit * (1 - _SUFFICIENT * length)
            if np.sum((reached / sizes) ** 2) < goal:
                levels, residuals = trial, reached
                errors = relative_errors(residuals, sizes)
                break
        else:
            if fresh:
                break
        log.info("path: largest residual %.1e", errors.max())
        if errors.max() <= _GOAL or np.sum((residuals / sizes) ** 2) > _FAST * merit:
            solve = None
    return _Outcome(levels, errors, bool(errors.max() <= _NEAR_GOAL), singular)


def _factored(jacobian: scipy.sparse.csc_matrix) -> tuple[Callable[[Array], Array], bool]:
    """A solver, and whether the matrix is singular; then the solver gives a damped least-squares step."""
    jacobian.eliminate_zeros()
    try:
        return _lu(jacobian).solve, False
    except RuntimeError:
        normal = jacobian.T @ jacobian
        ridge = scipy.sparse.diags(_RIDGE_RELATIVE * normal.diagonal() + _RIDGE_ABSOLUTE)
        factors = scipy.sparse.linalg.splu((normal + ridge).tocsc())
        return (lambda target: factors.solve(jacobian.T @ target)), True


def _lu(jacobian: scipy.sparse.csc_matrix) -> scipy.sparse.linalg.SuperLU:
    """Eliminating period by period keeps the factors in the band. A general ordering is for when that is unstable."""
    with suppress(RuntimeError):
        factors = scipy.sparse.linalg.splu(jacobian, permc_spec="NATURAL")
        target = jacobian @ np.ones(jacobian.shape[0])
        if np.abs(jacobian @ factors.solve(target) - target).max() <= _NEAR_GOAL * np.abs(target).max():
            return factors
    return scipy.sparse.linalg.splu(jacobian)


def _settle_idle(system: StackedSystem, outcome: _Outcome) -> _Outcome:
    """Accept a path that is unique but for variables that, in some periods, no equation depends on.

    Such a variable rests at its bound if it has one, as in Dynare, and otherwise keeps its starting value.
    """
    jacobian = system.linearize(outcome.levels)[0]
    idle = abs(jacobian).max(axis=0).toarray().ravel() < _IDLE
    kept = jacobian[:, ~idle]
    if not idle.any() or _factored((kept.T @ kept).tocsc())[1]:
        return outcome
    levels = outcome.levels.copy()
    idle = idle.reshape(-1, system.count).T
    values = system.compiled.residuals(system.slots(levels), system.parameters)
    rows = system.compiled.layout.rows
    for _, variable, name in system.bounds:
        limit = values[(rows[f"lower {name}"] + rows[f"upper {name}"])[0]]
        levels[variable, system.boundary.window][idle[variable]] = limit[idle[variable]]
    for name, periods in zip(system.compiled.structure.unknowns, idle):
        if periods.any():
            dates = listing([str(t + 1) for t in np.flatnonzero(periods)], 4)
            warn(f"no equation determines '{name}' in periods {dates}, so its values there are arbitrary")
    moved = _newton(system, levels, 0.0, 1)
    return (moved if moved.converged else outcome)._replace(singular=False)


def _homotopy(system: StackedSystem) -> _Outcome | None:
    """Move in stages from the constant path at the terminal values to the problem that was asked."""
    goal, window, count = system.boundary.levels, system.boundary.window, system.count
    constant = np.repeat(system.boundary.terminal[:, None], goal.shape[1], axis=1)
    slack = system.residuals(constant)
    if not np.isfinite(slack).all():
        return None
    solved = earlier = constant  # the last two paths, from which the next is extrapolated
    share = 0.0  # of the way, at `solved`
    last_stage, stage = 1.0, _FIRST_STAGE
    for _ in range(_MOST_STAGES):
        target = min(1.0, share + stage)
        log.info("path: homotopy at %.0f%%", 100 * target)
        levels = goal.copy() if target == 1 else constant + target * (goal - constant)
        levels[:count, window] = (solved + (target - share) / last_stage * (solved - earlier))[:count, window]
        outcome = _newton(system, levels, (1 - target) * slack, _STAGE_ITERATIONS)
        if outcome.converged and target == 1:
            return outcome
        if outcome.converged:
            earlier, solved = solved, outcome.levels
            last_stage = target - share
            share = target
            stage *= _LENGTHEN
        else:
            stage /= _SHORTEN
            if stage < _SHORTEST_STAGE:
                break
    return None


def _failure(system: StackedSystem, outcome: _Outcome) -> SolutionError:
    structure = system.compiled.structure
    if outcome.converged:
        hint = "An equation may be redundant, or a variable may lack an initial or a terminal condition."
        return SolutionError("the path is not unique: the stacked equations are singular", hint=hint)
    residuals = system.residuals(outcome.levels)
    lines = ["no perfect-foresight path was found. At the best attempt, these equations fail:"]
    by_equation = outcome.errors.max(axis=1)
    worst = [row for row in np.argsort(-by_equation, kind="stable")[:_MOST_SHOWN] if by_equation[row] > _NEAR_GOAL]
    for row in worst:
        equation = structure.equations[row]
        period = int(np.argmax(outcome.errors[row]))
        finding = f"residual {residuals[row, period]:.6g}"
        if not np.isfinite(residuals[row, period]):
            finding = ex.undefined_term(equation.residual, ex.evaluator(_values_in(system, outcome.levels, period)))
        lines.append(f"  {equation.describe()}, in period {period + 1}: {finding}")
    hint = "Check the initial and terminal values ('steady;' after initval or endval), or try a smaller shock."
    if bounds := structure.equations[worst[0]].bounds:
        hint = f"Check that the terminal value of '{bounds.name}' is within its bound, on line {bounds.at.line}. {hint}"
    return SolutionError("\n".join(lines), structure.equations[worst[0]].at, hint)


def _values_in(system: StackedSystem, levels: Array, period: int) -> Callable[[Variable | Parameter], float]:
    """The value of each dated variable and parameter, seen from one period of a path."""
    structure = system.compiled.structure

    def value_of(node: Variable | Parameter) -> float:
        if isinstance(node, Parameter):
            return system.parameters[structure.parameters.index(node.name)]
        place = structure.levels.index(node.name)
        if node.shift is None:
            return system.boundary.terminal[place]
        return levels[place, system.boundary.past + period + node.shift]

    return value_of


def _warn_of_crossed_bounds(system: StackedSystem, levels: Array) -> None:
    structure, rows = system.compiled.structure, system.compiled.layout.rows
    values = system.compiled.residuals(system.slots(levels), system.parameters)
    for bounds in (equation.bounds for equation in structure.equations if equation.bounds):
        path = levels[structure.unknowns.index(bounds.name), system.boundary.window]
        lower, upper = values[rows[f"lower {bounds.name}"]], values[rows[f"upper {bounds.name}"]]
        if (path < lower - _NEAR_GOAL).any() or (path > upper + _NEAR_GOAL).any():
            message = f"'{bounds.name}' crosses this bound: as in Dynare, it is ignored without the option lmmcp"
            warn(message, bounds.at, "Give it to the command, as in perfect_foresight_solver(lmmcp);")
