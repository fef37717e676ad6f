"""The nonlinear perfect-foresight path: Newton's method on all periods at once, with homotopy when it stalls."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from mdlc.arrays import Array
from mdlc.codegen.compiled import CompiledModel
from mdlc.errors import SolutionError, collected, listing, warn
from mdlc.numerics.verifier import STALLED, TOLERANCE, is_noise, probes, relative_errors, spill
from mdlc.solvers.paths.boundary import Boundary
from mdlc.solvers.paths.marching import marched
from mdlc.solvers.paths.stacked import StackedSystem
from mdlc.symbolic import expressions as ex
from mdlc.syntax.tree import Parameter, Variable

_GOAL = 1e-11  # of a residual, relative to its equation's height
_STALLED = 1e-8
_ITERATIONS = 50
_FINAL_STEPS = 6
_SHORTEST_STAGE = 1e-3
_MOST_STAGES = 80
log = logging.getLogger("mdlc")


class _Outcome(NamedTuple):
    levels: Array
    errors: Array
    converged: bool
    singular: bool = False


def solve_path(compiled: CompiledModel, boundary: Boundary, parameters: Array, bounded: bool) -> tuple[Array, float]:
    """The levels in every period, and the largest relative residual. `bounded` is whether `mcp` bounds apply."""
    system = StackedSystem(compiled, boundary, parameters, bounded)
    with np.errstate(all="ignore"):
        outcome = _solved(system)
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
            return _verified(system, idle) if not (idle := _settle_idle(system, outcome)).singular else idle
        if outcome.converged and (verified := _verified(system, outcome)).converged:
            return verified
    direct = attempts[0]
    return direct._replace(errors=system.errors(direct.levels), converged=False) if direct.converged else direct


def _attempts(system: StackedSystem) -> Iterator[_Outcome]:
    yield _newton(system, system.boundary.levels, 0.0, _ITERATIONS)
    yield _newton(system, system.boundary.levels, 0.0, _ITERATIONS, bold=True)
    if outcome := _homotopy(system):
        yield outcome
    if (start := marched(system)) is not None:
        yield _newton(system, start, 0.0, _ITERATIONS)


def _verified(system: StackedSystem, outcome: _Outcome) -> _Outcome:
    """The verifier's verdict, after as many full steps as it needs. A path of rounding noise becomes one of zeros."""
    levels, errors = outcome.levels.copy(), system.errors(outcome.levels)
    path = levels[: system.count, system.boundary.window]
    for _ in range(_FINAL_STEPS):
        if not TOLERANCE < errors.max() < np.inf:
            break
        jacobian, heights = system.linearize(levels)
        if not np.isfinite(jacobian.data).all():
            break
        pushes = system.measures(levels)[0] * probes(path.size)[:, 0].reshape(path.shape)
        solve, before = _factored(jacobian)[0], np.abs(path).max(axis=1)
        step, reach = (
            solve((target / heights).T.ravel()).reshape(-1, system.count).T
            for target in (-system.residuals(levels), pushes)
        )
        widths = abs(jacobian).max(axis=0).toarray().reshape(-1, system.count).T
        reach = np.abs(reach) + spill(step, widths)
        path += step
        path[is_noise(np.abs(path).max(axis=1), before, reach.max(axis=1))] = 0.0
        errors = system.errors(levels)
    return _Outcome(levels, errors, bool(errors.max() <= STALLED))


def _require_right_sides(system: StackedSystem) -> None:
    """Raise if there would be a path, were a bounded equation's sides swapped."""
    for bound in system.bounds:
        with collected():
            swapped = _solved(system.with_sides_swapped(bound))
        if swapped.converged and not swapped.singular:
            equation = system.compiled.structure.equations[bound.row]
            raise SolutionError(
                f"no perfect-foresight path was found: the mcp condition on '{bound.name}' has the wrong sign "
                "where it binds",
                equation.at,
                "At a lower bound the left side must be the larger, and at an upper bound the smaller. "
                "With the two sides swapped, there is a path.",
            )


def _newton(system: StackedSystem, levels: Array, offset: Any, iterations: int, bold: bool = False) -> _Outcome:
    """Solve residuals = offset. The factors are kept for as long as they give fast progress.

    A `bold` search takes every step after which the equations are defined. It gets past a kink or a bound, at which
    the residuals must grow before they can shrink.
    """
    window, count = system.boundary.window, system.count
    residuals = system.residuals(levels) - offset
    errors = np.where(np.isfinite(residuals), np.abs(residuals), np.inf)
    solve, sizes, singular = None, errors, False
    for _ in range(iterations if np.isfinite(residuals).all() else 0):
        fresh = solve is None
        if solve is None:
            jacobian, sizes = system.linearize(levels)
            errors = relative_errors(residuals, sizes)
            if errors.max() <= _GOAL or not np.isfinite(jacobian.data).all():
                break
            solve, singular = _factored(jacobian)
        step = solve((-residuals / sizes).T.ravel()).reshape(-1, count).T
        merit = np.sum((residuals / sizes) ** 2)
        for length in 0.5 ** np.arange(14 if fresh and errors.max() > _STALLED else 1):
            trial = levels.copy()
            trial[:count, window] += length * step
            reached = system.residuals(trial) - offset
            if np.sum((reached / sizes) ** 2) < (np.inf if bold and fresh else merit * (1 - 1e-4 * length)):
                levels, residuals, errors = trial, reached, relative_errors(reached, sizes)
                break
        else:
            if fresh:
                break
        log.info("path: largest residual %.1e", errors.max())
        if errors.max() <= _GOAL or np.sum((residuals / sizes) ** 2) > 1e-2 * merit:
            solve = None
    return _Outcome(levels, errors, bool(errors.max() <= _STALLED), singular)


def _factored(jacobian: Any) -> tuple[Any, bool]:
    """A solver, and whether the matrix is singular; then the solver gives a damped least-squares step."""
    jacobian.eliminate_zeros()
    try:
        return _lu(jacobian).solve, False
    except RuntimeError:
        normal = jacobian.T @ jacobian
        factors = scipy.sparse.linalg.splu((normal + scipy.sparse.diags(1e-12 * normal.diagonal() + 1e-20)).tocsc())
        return (lambda target: factors.solve(jacobian.T @ target)), True


def _lu(jacobian: Any) -> Any:
    """Eliminating period by period keeps the factors in the band. A general ordering is for when that is unstable."""
    with suppress(RuntimeError):
        factors = scipy.sparse.linalg.splu(jacobian, permc_spec="NATURAL")
        target = jacobian @ np.ones(jacobian.shape[0])
        if np.abs(jacobian @ factors.solve(target) - target).max() <= _STALLED * np.abs(target).max():
            return factors
    return scipy.sparse.linalg.splu(jacobian)


def _settle_idle(system: StackedSystem, outcome: _Outcome) -> _Outcome:
    """Accept a path that is unique but for variables that, in some periods, no equation depends on.

    Such a variable rests at its bound if it has one, as in Dynare, and otherwise keeps its starting value.
    """
    jacobian = system.linearize(outcome.levels)[0]
    idle = abs(jacobian).max(axis=0).toarray().ravel() < 1e-12
    kept = jacobian[:, ~idle]
    if not idle.any() or _factored((kept.T @ kept).tocsc())[1]:
        return outcome
    levels, idle = outcome.levels.copy(), idle.reshape(-1, system.count).T
    values, rows = system.compiled.residuals(system.slots(levels), system.parameters), system.compiled.layout.rows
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
    solved, earlier, share, last_stage, stage = constant, constant, 0.0, 1.0, 0.25
    for _ in range(_MOST_STAGES if np.isfinite(slack).all() else 0):
        target = min(1.0, share + stage)
        log.info("path: homotopy at %.0f%%", 100 * target)
        levels = goal.copy() if target == 1 else constant + target * (goal - constant)
        levels[:count, window] = (solved + (target - share) / last_stage * (solved - earlier))[:count, window]
        outcome = _newton(system, levels, (1 - target) * slack, 25)
        if outcome.converged and target == 1:
            return outcome
        if outcome.converged:
            earlier, solved, last_stage, share, stage = solved, outcome.levels, target - share, target, 1.5 * stage
        elif (stage := stage / 3) < _SHORTEST_STAGE:
            break
    return None


def _failure(system: StackedSystem, outcome: _Outcome) -> SolutionError:
    structure, past = system.compiled.structure, system.boundary.past
    if outcome.converged:
        hint = "An equation may be redundant, or a variable may lack an initial or a terminal condition."
        return SolutionError("the path is not unique: the stacked equations are singular", hint=hint)
    residuals = system.residuals(outcome.levels)
    lines = ["no perfect-foresight path was found. At the best attempt, these equations fail:"]
    worst = [
        row
        for row in np.argsort(-outcome.errors.max(axis=1), kind="stable")[:6]
        if outcome.errors[row].max() > _STALLED
    ]
    for row in worst:
        period, equation = int(np.argmax(outcome.errors[row])), structure.equations[row]

        def value_of(node: Variable | Parameter, period: int = period) -> float:
            if isinstance(node, Parameter):
                return system.parameters[structure.parameters.index(node.name)]
            place = structure.levels.index(node.name)
            return (
                system.boundary.terminal[place]
                if node.shift is None
                else outcome.levels[place, past + period + node.shift]
            )

        finding = f"residual {residuals[row, period]:.6g}"
        if not np.isfinite(residuals[row, period]):
            finding = ex.undefined_term(equation.residual, ex.evaluator(value_of))
        lines.append(f"  {equation.describe()}, in period {period + 1}: {finding}")
    hint = "Check the initial and terminal values ('steady;' after initval or endval), or try a smaller shock."
    return SolutionError("\n".join(lines), structure.equations[worst[0]].at, hint)


def _warn_of_crossed_bounds(system: StackedSystem, levels: Array) -> None:
    structure, rows = system.compiled.structure, system.compiled.layout.rows
    values = system.compiled.residuals(system.slots(levels), system.parameters)
    for bounds in (equation.bounds for equation in structure.equations if equation.bounds):
        path = levels[structure.unknowns.index(bounds.name), system.boundary.window]
        lower, upper = values[rows[f"lower {bounds.name}"]], values[rows[f"upper {bounds.name}"]]
        if (path < lower - _STALLED).any() or (path > upper + _STALLED).any():
            message = f"'{bounds.name}' crosses this bound: as in Dynare, it is ignored without the option lmmcp"
            warn(message, bounds.at, "Write perfect_foresight_solver(lmmcp);")
