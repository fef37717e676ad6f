"""Roots, minima and integrals of the file's own functions. Each is found as closely as rounding allows."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from mdlc.arrays import Array
from mdlc.matlab.library.call import COSTLY, Call, Functions
from mdlc.matlab.undefined import MatlabError, Unavailable
from mdlc.matlab.values import EMPTY, Struct, Value, count_of, numeric, real, scalar, shape_of, simplest, text

_SOLVED = 1e-11  # a residual at which no other method is tried
_ACCEPTED = 1e-6  # MATLAB's default for the residuals of a success
_PENALTY = 1e10  # stands in for a residual that is complex or undefined, so that the step is shortened
_STEP = 1e-14  # relative
_BRACKET_START, _BRACKET_GROWTH, _BRACKET_TRIES = 0.02, 2**0.5, 200  # MATLAB's search for a change of sign
_SIMPLEX_TOLERANCE, _SIMPLEX_ROUNDS = 1e-4, 200  # MATLAB's defaults; the rounds are for each unknown


def _optimset(*args: Value) -> Struct:
    """Names are kept in lower case, since MATLAB matches them in any."""
    fields: dict[str, Any] = {}
    pairs = list(args[len(args) % 2 :] if args and isinstance(args[0], str) else args)
    while pairs and not isinstance(pairs[0], str):
        if isinstance(earlier := pairs.pop(0), Struct):
            fields |= earlier.fields
    return Struct(fields | {text(name).lower(): value for name, value in zip(pairs[::2], pairs[1::2], strict=True)})


def _option(options: Value, default: float, *names: str) -> float:
    if isinstance(options, Struct):
        for name in options.fields:
            if name.lower() in names and count_of(options[name]):
                default = scalar(options[name])
    return default


def _on_vectors(call: Call, given: Value, start: Value, extra: Sequence[Value]) -> Callable[[Array], Array]:
    """The function on flat vectors. A complex value is NaN."""
    handle, shape = call.function(given), shape_of(start)
    call.interpreter.steps += COSTLY

    def function(point: Array) -> Array:
        values = numeric(handle(simplest(np.array(point, float).reshape(shape, order="F")), *extra)).ravel(order="F")
        return np.where(values.imag == 0, values.real, np.nan)

    return function


def _shaped(point: Array, start: Value) -> Array:
    return np.reshape(point, shape_of(start), order="F")


def _penalised(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    return lambda point: np.nan_to_num(function(point), nan=_PENALTY, posinf=_PENALTY, neginf=-_PENALTY)


def _candidates(function: Callable[[Array], Array], start: Array) -> Iterator[Array]:
    """Powell's dogleg comes first, as in MATLAB and Octave, so that the same root is found of several."""
    from scipy.optimize import least_squares, root

    safe, tight = _penalised(function), {"xtol": _STEP, "ftol": _STEP, "gtol": None}
    if len(function(start)) == len(start):
        for factor in (1.0, 0.1, 100.0):
            yield root(safe, start, method="hybr", options={"xtol": _STEP, "factor": factor}).x
    for scale in (1.0, "jac"):
        yield least_squares(safe, start, x_scale=scale, **tight).x


def _root(function: Callable[[Array], Array], start: Value) -> tuple[Array, float]:
    """The best real point, and its largest residual."""
    best, least = numeric(start).real.ravel(order="F"), np.inf
    with warnings.catch_warnings(action="ignore"):
        for point in _candidates(function, best):
            if (error := np.abs(function(point)).max(initial=0.0)) < least:
                best, least = point, error
            if least < _SOLVED:
                break
    return _shaped(best, start), least


def _flagged(call: Call, name: str, error: float, tolerance: float, has_flag: bool) -> bool:
    """Whether a search succeeded. If the file does not ask, its user is told."""
    if not (succeeded := error <= max(tolerance, _ACCEPTED)) and not has_flag:
        call.disk.warn_once(f"{name} found no root: the largest residual is {error:.3g}", call.interpreter.place)
    return bool(succeeded)


def _fsolve(call: Call, given: Value, start: Value, options: Value = EMPTY, *extra: Value) -> tuple[Any, ...]:
    point, error = _root(_on_vectors(call, given, start, extra), start)
    succeeded = _flagged(call, "fsolve", error, _option(options, 0.0, "tolfun", "functiontolerance"), call.outputs > 2)
    return (
        point,
        call.function(given)(simplest(point), *extra),
        1.0 if succeeded else -2.0,
        Struct({}, _no_report(call)),
    )


def _no_report(call: Call) -> Any:
    return call.interpreter.cause("mdlc's solvers give no report of their work")


def _csolve(call: Call, given: Value, start: Value, _: Value, tolerance: Value, __: Value, *extra: Value) -> Any:
    point, error = _root(_on_vectors(call, given, start, extra), start)
    return point, 0.0 if _flagged(call, "csolve", error, scalar(tolerance), call.outputs > 1) else 4.0


def dynare_solve(call: Call, given: Value, start: Value, options: Value, *extra: Value) -> tuple[Array, bool]:
    """Dynare 6 takes a number of iterations and two tolerances before options_."""
    extra = extra if isinstance(options, Struct) else extra[3:]
    point, error = _root(_on_vectors(call, given, start, extra), start)
    return point, not _flagged(call, "dynare_solve", error, 0.0, call.outputs > 1)


def _bracket(function: Callable[[float], float], start: float) -> tuple[float, float] | None:
    """Two points about the start at which the function has opposite signs."""
    level, width = function(start), _BRACKET_START * (abs(start) or 1.0)
    for _ in range(_BRACKET_TRIES):
        width *= _BRACKET_GROWTH
        for point in (start - width, start + width):
            if function(point) * level <= 0:
                return min(start, point), max(start, point)
    return None


def _fzero(call: Call, given: Value, start: Value, options: Value = EMPTY, *extra: Value) -> tuple[Any, ...]:
    from scipy.optimize import brentq

    on_vectors = _on_vectors(call, given, 0.0, extra)

    def function(x: float) -> float:
        return scalar(on_vectors(np.array([x]))[None])

    ends = tuple(real(start).ravel()) if count_of(start) == 2 else _bracket(function, scalar(start))
    if ends is None:
        _flagged(call, "fzero", abs(function(scalar(start))), -np.inf, call.outputs > 2)
        return np.nan, np.nan, -6.0
    if not function(ends[0]) * function(ends[1]) <= 0:
        raise MatlabError("fzero needs the function to have opposite signs at the two ends")
    point = brentq(function, *ends, xtol=np.finfo(float).tiny, rtol=_STEP, maxiter=2000)
    return point, function(point), 1.0, Struct({}, _no_report(call))


def _objective(call: Call, given: Value, start: Value, extra: Sequence[Value]) -> Callable[[Array], float]:
    function = _on_vectors(call, given, start, extra)
    return lambda point: float(np.nan_to_num(function(point), nan=np.inf, posinf=np.inf).item())


def _minimum(call: Call, found: Any, start: Value) -> tuple[Any, ...]:
    if not found.success and call.outputs < 3:
        call.disk.warn_once(f"the search for a minimum stopped early: {found.message}", call.interpreter.place)
    return _shaped(found.x, start), float(found.fun), float(found.success), Struct({}, _no_report(call))


def _fminsearch(call: Call, given: Value, start: Value, options: Value = EMPTY, *extra: Value) -> tuple[Any, ...]:
    from scipy.optimize import minimize

    rounds = _SIMPLEX_ROUNDS * count_of(start)
    settings = {
        "xatol": _option(options, _SIMPLEX_TOLERANCE, "tolx"),
        "fatol": _option(options, _SIMPLEX_TOLERANCE, "tolfun"),
        "maxiter": _option(options, rounds, "maxiter"),
        "maxfev": _option(options, rounds, "maxfunevals"),
    }
    function = _objective(call, given, start, extra)
    return _minimum(call, minimize(function, real(start).ravel("F"), method="Nelder-Mead", options=settings), start)


def _descended(call: Call, given: Value, start: Value, extra: Sequence[Value], bounds: Any = None) -> tuple[Any, ...]:
    """A quasi-Newton method, and then the simplex, which a cliff or a kink does not stop."""
    from scipy.optimize import minimize

    function, point = _objective(call, given, start, extra), real(start).ravel("F")
    with warnings.catch_warnings(action="ignore"):
        with suppress(ValueError):
            found = minimize(function, point, method="L-BFGS-B" if bounds else "BFGS", jac="3-point", bounds=bounds)
            point = found.x if found.fun <= function(point) else point
        settings = {"xatol": _ACCEPTED**1.5, "fatol": np.inf, "maxfev": 5 * _SIMPLEX_ROUNDS * len(point)}
        return _minimum(call, minimize(function, point, method="Nelder-Mead", bounds=bounds, options=settings), start)


def _fmincon(call: Call, given: Value, start: Value, *more: Value) -> tuple[Any, ...]:
    *linear, lower, upper, nonlinear = [*more, *[EMPTY] * 7][:7]
    if any(map(count_of, [*linear, nonlinear])):
        raise Unavailable("mdlc has fmincon with bounds only")
    sides = [real(side).ravel("F") if count_of(side) else [None] * count_of(start) for side in (lower, upper)]
    return _descended(call, given, start, more[8:], list(zip(*sides, strict=True)))


def _csminwel(call: Call, given: Value, start: Value, *more: Value) -> tuple[Any, ...]:
    point, least, *_ = _descended(call._replace(outputs=1), given, start, more[4:])
    return least, point, _no_report(call)


def _fminbnd(call: Call, given: Value, low: Value, high: Value, options: Value = EMPTY, *extra: Value) -> Any:
    from scipy.optimize import minimize_scalar

    function, ends = _objective(call, given, 0.0, extra), (scalar(low), scalar(high))
    return _minimum(call, minimize_scalar(function, bounds=ends, method="bounded", options={"xatol": _SOLVED}), 0.0)


def _integral(call: Call, given: Value, low: Value, high: Value, *more: Value) -> float:
    from scipy.integrate import quad

    extra = () if more and isinstance(more[0], str) else more[2:]
    function = _on_vectors(call, given, 0.0, extra)
    value, error, *_ = quad(
        lambda x: function(x).item(), scalar(low), scalar(high), epsabs=0, epsrel=_SOLVED, full_output=1
    )
    if not error <= _ACCEPTED * max(abs(value), _ACCEPTED):
        raise Unavailable("this integral does not converge")
    return value


PURE: Functions = {"optimset": _optimset, "optimoptions": _optimset}
CALLED: Functions = {
    "fsolve": _fsolve,
    "csolve": _csolve,
    "fzero": _fzero,
    "fminsearch": _fminsearch,
    "fminunc": lambda call, given, start, options=EMPTY, *extra: _descended(call, given, start, extra),
    "fmincon": _fmincon,
    "csminwel": _csminwel,
    "fminbnd": _fminbnd,
    **dict.fromkeys(("quad", "quadl", "quadgk", "quadv", "integral"), _integral),
}
