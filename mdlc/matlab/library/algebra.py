"""Linear algebra, polynomials, interpolation and filters."""

from typing import Any

import numpy as np

from mdlc.arrays import Array
from mdlc.matlab.library.call import Call, Functions, axis_of
from mdlc.matlab.operators import require_work
from mdlc.matlab.undefined import MatlabError, Unavailable
from mdlc.matlab.values import Value, count_of, numeric, real, require_size, scalar, text, whole

_PRODUCTS_PER_CUBE = 10  # roughly, in a decomposition


def _matrix(value: Value) -> Array:
    array = numeric(value)
    require_work(_PRODUCTS_PER_CUBE, array.size, min(array.shape))
    return array


def _vector(value: Value) -> Array:
    return numeric(value).ravel(order="F")


def _inverse(value: Value) -> Array:
    array = _matrix(value)
    if array.shape != array.shape[::-1]:
        raise MatlabError("only a square matrix has an inverse")
    try:
        return np.linalg.inv(array)
    except np.linalg.LinAlgError:
        return np.full(array.shape, np.inf)


def _diag(value: Value, offset: Value = 0.0) -> Array:
    array = numeric(value)
    if 1 not in array.shape:
        return np.diag(array, whole(offset))[:, None].copy()
    require_size(*[array.size + abs(whole(offset))] * 2)
    return np.diag(array.ravel(), whole(offset))


def _kron(first: Value, second: Value) -> Array:
    require_size(count_of(first), count_of(second))
    return np.kron(numeric(first), numeric(second))


def _norm(value: Value, kind: Value = 2.0) -> Any:
    array = _matrix(value)
    if not array.size or (isinstance(kind, str) and kind == "fro"):
        return np.linalg.norm(array)
    order = float(kind) if isinstance(kind, str) else scalar(kind)
    return np.linalg.norm(array.ravel() if 1 in array.shape else array, order)


def _eig(call: Call, value: Value) -> Any:
    array = _matrix(value)
    if np.array_equal(array, array.conj().T):
        roots, vectors = np.linalg.eigh(array, "U")
    else:
        roots, vectors = np.linalg.eig(array)
    return (vectors, np.diag(roots)) if call.outputs > 1 else roots[:, None]


def _svd(call: Call, value: Value) -> Any:
    array = _matrix(value)
    if call.outputs < 2:
        return np.linalg.svd(array, compute_uv=False)[:, None]
    require_size(max(array.shape), max(array.shape))
    left, values, right = np.linalg.svd(array)
    middle = np.zeros(array.shape)
    np.fill_diagonal(middle, values)
    return left, middle, right.conj().T


def _chol(call: Call, value: Value, triangle: Value = "upper") -> Any:
    is_lower = text(triangle) == "lower"
    try:
        return np.linalg.cholesky(_matrix(value), upper=not is_lower), 0.0
    except np.linalg.LinAlgError:
        if call.outputs < 2:
            raise MatlabError("chol needs a positive definite matrix") from None
        return call.interpreter.cause("the matrix is not positive definite"), 1.0


def _from_scipy(name: str) -> Any:
    def function(*matrices: Value) -> Array:
        import scipy.linalg

        return getattr(scipy.linalg, name)(*map(_matrix, matrices))

    return function


def _roots(coefficients: Value) -> Array:
    require_work(_PRODUCTS_PER_CUBE, count_of(coefficients) ** 3)
    return np.roots(_vector(coefficients))[:, None]


def _polyfit(x: Value, y: Value, degree: Value) -> Array:
    require_size(count_of(x), whole(degree) + 1)
    return np.linalg.lstsq(np.vander(_vector(x), whole(degree) + 1), _vector(y))[0]


def _conv(first: Value, second: Value) -> Array:
    require_work(count_of(first), count_of(second))
    product = np.convolve(_vector(first), _vector(second))
    longer = first if count_of(first) > count_of(second) else second
    return product[:, None] if len(numeric(longer)) > 1 else product


def _interp1(x: Value, y: Value, at: Value, method: Value = "linear", outside: Value = np.nan) -> Array:
    import scipy.interpolate

    order = np.argsort(real(x).ravel())
    knots, values, points = real(x).ravel()[order], real(y).ravel()[order], real(at)
    if count_of(y) != len(knots) or text(method) not in ("linear", "spline", "pchip"):
        raise Unavailable("mdlc has interp1 for one series, and the methods linear, spline and pchip")
    if method == "linear":
        curve = scipy.interpolate.make_interp_spline(knots, values, 1)
    else:
        curve = (scipy.interpolate.CubicSpline if method == "spline" else scipy.interpolate.PchipInterpolator)(
            knots, values
        )
    if isinstance(outside, str) or (method != "linear" and np.isnan(scalar(outside))):
        return curve(points)
    return np.where((points < knots[0]) | (points > knots[-1]), scalar(outside), curve(points))


def _filter(top: Value, bottom: Value, value: Value) -> Array:
    import scipy.signal

    require_work(count_of(top) + count_of(bottom), count_of(value))
    return scipy.signal.lfilter(_vector(top), _vector(bottom), numeric(value), axis_of(numeric(value).shape))


def _toeplitz(column: Value, row: Value | None = None) -> Array:
    import scipy.linalg

    row = column if row is None else row
    require_size(count_of(column), count_of(row))
    return scipy.linalg.toeplitz(real(column).ravel(), real(row).ravel())


def _detrend(value: Value) -> Array:
    import scipy.signal

    return scipy.signal.detrend(real(value), axis_of(real(value).shape))


def _dot(first: Value, second: Value) -> Any:
    if 1 in numeric(first).shape:
        return np.vdot(_vector(first), _vector(second))
    return np.sum(numeric(first).conj() * numeric(second), axis=0)


PURE: Functions = {
    "inv": _inverse,
    "pinv": lambda value: np.linalg.pinv(_matrix(value)),
    "det": lambda value: np.linalg.det(_matrix(value)),
    "rank": lambda value: np.linalg.matrix_rank(_matrix(value)),
    "cond": lambda value: np.linalg.cond(_matrix(value)),
    "rcond": lambda value: 1 / np.linalg.cond(_matrix(value), 1),
    "cross": lambda first, second: np.cross(_vector(first), _vector(second)).reshape(numeric(first).shape),
    "toeplitz": _toeplitz,
    "detrend": _detrend,
    "trace": lambda value: np.trace(numeric(value)),
    "tril": lambda value, offset=0.0: np.tril(numeric(value), whole(offset)),
    "triu": lambda value, offset=0.0: np.triu(numeric(value), whole(offset)),
    "diag": _diag,
    "kron": _kron,
    "norm": _norm,
    "dot": _dot,
    "expm": _from_scipy("expm"),
    "sqrtm": _from_scipy("sqrtm"),
    "blkdiag": _from_scipy("block_diag"),
    "dlyap": _from_scipy("solve_discrete_lyapunov"),
    "roots": _roots,
    "polyval": lambda coefficients, x: np.polyval(_vector(coefficients), numeric(x)),
    "polyfit": _polyfit,
    "conv": _conv,
    "interp1": _interp1,
    "filter": _filter,
}
CALLED: Functions = {"eig": _eig, "svd": _svd, "chol": _chol}
