"""The steady state, with calibration targets."""

from dataclasses import replace

import numpy as np

from mdlc import limits
from mdlc.arrays import Array
from mdlc.codegen.compiled import CompiledModel
from mdlc.errors import ModelFileError, SolutionError, listing, warn
from mdlc.matlab.undefined import Undefined
from mdlc.model.options import switch
from mdlc.numerics.newton import Attempt, Slopes, newton, newton_step
from mdlc.numerics.rank import least_step, undetermined
from mdlc.numerics.verifier import EXACT, TOLERANCE, relative_errors
from mdlc.script.closed_form import require_values
from mdlc.script.replay import with_trial_values
from mdlc.script.values import ModelValues
from mdlc.solvers.steady import branches, diagnosis
from mdlc.solvers.steady.system import StaticSystem, SteadyState, static_slopes
from mdlc.symbolic import terms

# Dynare accepts a steady state whose residuals are this small, so files have closed forms with rounded numbers.
DYNARE_TOLERANCE = 1e-5
_NOTICEABLE = 1e-4  # relative to an equation's terms
_ROUNDED = 1e-2  # the most that rounding explains of a value's distance from the steady state, relative to it
_UNIT_OF_ZERO = 1e-2  # what the distance of a value given as zero is measured against
_FOR_BOUNDS = (10, 11)  # Dynare's numbers for its complementarity solvers
_UNDERFLOW = 1e-290
_ANOTHER_ROOT = "If there are several, the search may find another than that file would. Choose it in initval."
_MOVED = 1e-6  # a relative distance from the start


def solve_steady_state(
    compiled: CompiledModel, model_values: ModelValues, near: SteadyState | None = None
) -> SteadyState:
    """Targets apply before `endval` only.

    `near` is a solution to start from. It is dropped if it does not help, or if the answer would depend on it.
    """
    with limits.deep_recursion(), np.errstate(all="ignore"):
        problem = StaticSystem(compiled, model_values, calibrate=model_values.initial is None)
        guess = _guess(problem, near)
        start, given = problem.start(guess)
        require_inputs(problem, start)
        if not (problem.calibrated or guess) and _given_in_full(problem, start):
            return problem.state(start)
        if model_values.options.get("steady_solve_algo") in _FOR_BOUNDS and any(e.bounds for e in problem.equations):
            from mdlc.solvers.steady.bounded import within_bounds

            return problem.state(within_bounds(problem, start))
        if near and guess:
            if near.is_isolated and _holds_exactly(problem, start):
                return replace(problem.state(start), is_isolated=True)
            attempt = newton(problem.system, start)
            if attempt.is_root and _is_isolated(problem, attempt.point):
                return problem.state(attempt.point)
            return solve_steady_state(compiled, model_values)
        attempt = _without_underflow(problem, _search(problem, start, given))
        if not attempt.converged:
            return _accept_roughly(problem, start, attempt)
        attempt = branches.with_positive_bases(problem, attempt, start, given)
        is_isolated = _is_isolated(problem, attempt.point)
        if given.any() and not given.all() and not is_isolated:
            attempt = branches.with_given_values(problem, attempt, start, given)
            is_isolated = _is_isolated(problem, attempt.point)
        if not is_isolated:
            _require_determined(problem, attempt.point, start)
        if attempt.errors.max(initial=0.0) > TOLERANCE and _distance(problem, attempt.point) > _NOTICEABLE:
            table = diagnosis.residual_lines(problem, attempt.point, attempt.errors > TOLERANCE)
            warn("\n".join(["no exact steady state was found; the nearest point leaves these residuals:", *table]))
        return replace(problem.state(attempt.point), is_isolated=is_isolated)


def _guess(problem: StaticSystem, near: SteadyState | None) -> dict[str, float]:
    values = problem.model_values
    if near is None or values.initial is not None or problem.runs_file or switch(values.options, "nocheck"):
        return {}
    known = near.by_name | near.model_values.parameter_values()
    guess = {name: known[name] for name in (*values.structure.variables, *near.calibrated)}
    return guess if guess.keys() & set(problem.names) else {}


def _holds_exactly(problem: StaticSystem, point: Array) -> bool:
    """A stricter test than the verifier's, which needs no derivatives."""
    compiled, state = problem.compiled, problem.state(point)
    magnitudes = compiled.terms(state.levels[compiled.layout.level], state.parameters)[problem.rows]
    return bool((np.abs(problem.residuals(point)) <= EXACT * magnitudes).all())


def require_inputs(problem: StaticSystem, start: Array) -> None:
    """Raise unless every value that the steady state needs could be evaluated."""
    structure = problem.compiled.structure
    problem.model_values.require_clear("all")
    _check_steady_state_file(problem, start)
    for name in problem.calibrated:
        if any(line.target == name for line in structure.closed_form):
            at = next(target.equation.at for target in structure.targets if target.parameter == name)
            raise ModelFileError(f"'{name}' has a target, but steady_state_model sets it too", at, "Keep one of them.")
    for name in (*problem.free, *structure.exogenous):
        if isinstance(value := problem.model_values.levels.get(name), Undefined):
            if not value.numeric or name in structure.exogenous:
                raise value.error(f"The value of '{name}' needs it.")
            warn(f"{value.message}; '{name}' starts without a value", value.at)
    model_values = with_trial_values(
        problem.model_values, dict(zip(problem.calibrated, start[len(problem.free) :].tolist()))
    )
    values = (
        problem.closed_form(model_values, start) if problem.calibrated or not _all_defined(problem, start) else None
    )
    try:
        if values is not None:
            require_values(structure, values, model_values.workspace)
    except SolutionError:
        if not problem.depends_on_unknowns:
            raise


def _all_defined(problem: StaticSystem, start: Array) -> bool:
    state, needed = problem.state(start), problem.compiled.structure.needed_parameters
    return bool(np.isfinite(state.levels).all()) and all(
        type(state.model_values.parameters.get(name)) is float for name in needed
    )


def _check_steady_state_file(problem: StaticSystem, start: Array) -> None:
    name, structure = problem.closed_form_name, problem.compiled.structure
    if failure := problem.file_failure:
        reason = failure.message.removeprefix("cannot evaluate this line: ")
        warn(f"mdlc cannot run {name}, and solves for the steady state itself: {reason}", failure, _ANOTHER_ROOT)
    elif problem.runs_file and not problem.calibrated:
        closed = problem.closed_form(problem.model_values, start)
        for cause in (value for own in structure.declared if isinstance(value := closed[own], Undefined)):
            for parameter, value in problem.model_values.parameters.items():
                if isinstance(value, Undefined):
                    raise value.error(f"The parameter '{parameter}' needs this value.")
            unset = [own for own in structure.parameters if not isinstance(closed.get(own), float)]
            hint = f"These parameters have no value: {listing(unset)}." if unset else ""
            raise SolutionError(f"no steady state: in {name}, {cause.message}", cause, hint)


def _given_in_full(problem: StaticSystem, start: Array) -> bool:
    """Whether the file's own values are the steady state. A closed form that leaves nothing open must be."""
    compiled, state = problem.compiled, problem.state(start)
    structure = compiled.structure
    if not problem.has_closed_form:
        return False
    if _holds_exactly(problem, start):
        return True
    residuals = problem.residuals(start)
    sizes = static_slopes(compiled, state).sizes[problem.rows]
    fails = (relative_errors(residuals, sizes) > TOLERANCE) | _has_lost_a_term(problem, start, sizes)
    nocheck = switch(problem.model_values.options, "nocheck")
    if not fails.any() or (set(problem.free) & set(structure.variables + structure.sums) and not nocheck):
        return not fails.any()

    distance = _distance(problem, start)
    is_wrong = distance > _ROUNDED or not (np.abs(residuals[fails]) <= DYNARE_TOLERANCE).all()
    if is_wrong and not nocheck:
        raise diagnosis.wrong_closed_form(problem, start, fails)
    # Dynare's tolerance means little for an equation with small terms, so that is scaled up to one first.
    is_doubtful = (np.abs(residuals) > DYNARE_TOLERANCE * np.minimum(sizes, 1.0))[fails].any()
    if is_wrong or is_doubtful or distance > _NOTICEABLE:
        table = diagnosis.residual_lines(problem, start, fails)
        warn("\n".join([f"{problem.closed_form_name} leaves residuals in these equations:", *table]))
    return True


def _has_lost_a_term(problem: StaticSystem, point: Array, sizes: Array) -> Array:
    """Which equations miss by a whole term, however small: x = x(-1) + 5 does not hold at x = 1e10."""
    residuals = np.abs(problem.residuals(point))
    suspects = np.flatnonzero(residuals > EXACT * sizes)
    smallest = terms.smallest_term(problem.state(point).value_of)
    lost = np.zeros(len(residuals), bool)
    lost[suspects] = [2 * residuals[row] > smallest(problem.equations[row].residual) for row in suspects]
    return lost


def _distance(problem: StaticSystem, point: Array) -> float:
    """How far Newton's step would move any variable, relative to its value. Rounded numbers leave little."""
    state, count = problem.state(point), len(problem.compiled.structure.unknowns)
    jacobian, sizes, heights = (part[problem.rows] for part in static_slopes(problem.compiled, state))
    if not np.isfinite(jacobian).all():
        return np.inf
    step = newton_step(Slopes(jacobian[:, :count], sizes, heights), problem.residuals(point))[0]
    levels = np.abs(state.levels[:count])
    return float((np.abs(step) / np.where(levels > 0, levels, _UNIT_OF_ZERO)).max(initial=0.0))


def _search(problem: StaticSystem, start: Array, given: Array) -> Attempt:
    """Newton's method from the start comes first, so that the start chooses among several roots."""
    first = newton(problem.system, start)
    is_exact = first.errors.max(initial=0.0) <= EXACT
    if first.is_root and is_exact and not ((first.point < 0) & (start >= 0)).any():
        return first
    from mdlc.numerics.root_search import find_root
    from mdlc.solvers.steady.form import form_of

    form = form_of(problem)
    if problem.calibrated and problem.free and not first.is_root:
        # The steady state at the parameters' starting values is often the better start.
        count = len(problem.free)
        trial = with_trial_values(problem.model_values, dict(zip(problem.calibrated, start[count:].tolist())))
        fixed = StaticSystem(problem.compiled, trial, calibrate=False)
        plain = find_root(fixed.system, form_of(fixed), start[:count], given[:count])
        if plain.converged:
            attempt = find_root(problem.system, form, np.append(plain.point, start[count:]), np.ones_like(given))
            if attempt.converged:
                return attempt
    return find_root(problem.system, form, start, given, first)


def _without_underflow(problem: StaticSystem, attempt: Attempt) -> Attempt:
    """exp(x) = 2*exp(x) seems to hold at x = -745, where both sides have run out of digits."""
    sizes = problem.linearize(attempt.point).sizes
    if not (vanished := (sizes > 0) & (sizes < _UNDERFLOW)).any():
        return attempt
    return attempt._replace(errors=np.where(vanished, 1.0, attempt.errors), converged=False)


def _accept_roughly(problem: StaticSystem, start: Array, attempt: Attempt) -> SteadyState:
    """Rounded numbers can leave a model with a unit root no exact steady state. Dynare takes the file's, if close."""
    residuals = problem.residuals(start)
    errors = relative_errors(residuals, problem.linearize(start).heights)
    is_close = ((np.abs(residuals) <= DYNARE_TOLERANCE) & (errors <= _NOTICEABLE)).all()
    if problem.calibrated or not is_close or not _distance(problem, start) <= _ROUNDED:
        error = diagnosis.no_steady_state(problem, attempt, start)
        if problem.file_failure:
            message = f"mdlc cannot run {problem.closed_form_name}, and without it {error.diagnostics[0].message}"
            raise ModelFileError(message, problem.compiled.structure.source, "Move its formulas to steady_state_model.")
        raise error
    table = diagnosis.residual_lines(problem, start, errors > TOLERANCE)
    warn("\n".join(["no exact steady state was found; the file's values leave only these residuals:", *table]))
    return problem.state(start)


def _is_isolated(problem: StaticSystem, point: Array) -> bool:
    slopes = problem.linearize(point)
    return not np.isfinite(slopes.jacobian).all() or least_step(slopes.weighted, slopes.sizes[:, None])[1]


def _require_determined(problem: StaticSystem, point: Array, start: Array) -> None:
    """A unit root leaves the steady state to the starting values. A parameter must not be left to them."""
    moved = (np.abs(point - start) > _MOVED * (np.abs(start) + 0.01 * (start == 0))).any()
    if not (problem.calibrated or moved or problem.file_failure):
        return
    loose = [problem.names[j] for j in undetermined(problem.linearize(point).weighted)]
    structure = problem.compiled.structure
    if parameters := [name for name in loose if name in problem.calibrated]:
        at = next(target.equation.at for target in structure.targets if target.parameter == parameters[0])
        message = f"the calibration targets do not determine {listing(parameters)}"
        raise SolutionError(message, at, "A target must move with its parameter, and differ from the other targets.")
    diagnosis.require_independent(problem.compiled, problem.state(point))
    if problem.file_failure:
        name = problem.closed_form_name
        message = f"the equations leave the steady state of {listing(loose)} open, and mdlc cannot run {name}"
        raise ModelFileError(message, structure.source, "Move its formulas to steady_state_model.")
    if not structure.linear:
        message = f"the steady state of {listing(loose)} is not unique; this one is near the starting values"
        warn(message, hint="To choose one, set it in steady_state_model, or add a [static] equation.")
