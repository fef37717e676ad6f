"""Linear maps from one path to another, over a fixed horizon: banded as long as they can be, else dense."""

from dataclasses import dataclass

import numpy as np

from mdlc.arrays import Array

_WIDEST_BAND = 12  # diagonals; with more, dense products are quicker


@dataclass(frozen=True, eq=False)
class Banded:
    """(A x)[t] is the sum over shifts s of diagonals[s][t] * x[t + s], with x zero outside the horizon."""

    diagonals: dict[int, Array]

    @classmethod
    def constant(cls, coefficients: dict[int, float], horizon: int) -> "Banded":
        """The operator with the same coefficient of each shift in every period."""
        return cls({shift: np.full(horizon, value) for shift, value in coefficients.items()})

    @property
    def size(self) -> int:
        return len(next(iter(self.diagonals.values())))


Operator = Banded | Array


def moved(values: Array, shift: int) -> Array:
    """values[t + shift] along the first axis."""
    if shift == 0:
        return values
    out = np.zeros_like(values)
    if abs(shift) < len(values):
        out[max(0, -shift) : len(values) - max(0, shift)] = values[max(0, shift) : len(values) + min(0, shift)]
    return out


def as_dense(operator: Operator) -> Array:
    return times(operator, np.eye(operator.size)) if isinstance(operator, Banded) else operator


def times(operator: Operator, paths: Array) -> Array:
    """The operator applied to each column."""
    if not isinstance(operator, Banded):
        return operator @ paths
    out, size = np.zeros(paths.shape), len(paths)
    for shift, diagonal in operator.diagonals.items():
        if abs(shift) < size:
            rows = slice(max(0, -shift), size - max(0, shift))
            out[rows] += diagonal[rows, None] * paths[max(0, shift) : size + min(0, shift)]
    return out


def product(left: Operator, right: Operator) -> Operator:
    """left @ right"""
    if not isinstance(right, Banded):
        return times(left, right)
    if not isinstance(left, Banded):
        transposed = Banded({-shift: moved(diagonal, -shift) for shift, diagonal in right.diagonals.items()})
        return times(transposed, left.T).T
    diagonals: dict[int, Array] = {}
    for first, outer in left.diagonals.items():
        for second, inner in right.diagonals.items():
            diagonals[first + second] = diagonals.get(first + second, 0.0) + outer * moved(inner, first)
    return Banded(diagonals) if len(diagonals) <= _WIDEST_BAND else as_dense(Banded(diagonals))


def plus(left: Operator | None, right: Operator, factor: float = 1.0) -> Operator:
    """left + factor * right, where None is zero."""
    if isinstance(right, Banded) and (left is None or isinstance(left, Banded)):
        diagonals = dict(left.diagonals) if left else {}
        for shift, diagonal in right.diagonals.items():
            diagonals[shift] = diagonals.get(shift, 0.0) + factor * diagonal
        return Banded(diagonals)
    return factor * as_dense(right) if left is None else as_dense(left) + factor * as_dense(right)


def norm(operator: Operator) -> float:
    """The largest sum of magnitudes in a row."""
    if isinstance(operator, Banded):
        return float(np.max(sum(map(np.abs, operator.diagonals.values()))))
    return float(np.abs(operator).sum(axis=1).max())


def is_diagonal(operator: Operator) -> bool:
    return isinstance(operator, Banded) and operator.diagonals.keys() == {0}


def inverse(operator: Operator) -> Operator | None:
    """None if the operator is singular, or is banded without a main diagonal."""
    if isinstance(operator, Banded) and is_diagonal(operator):
        return Banded({0: 1 / operator.diagonals[0]}) if operator.diagonals[0].all() else None
    if isinstance(operator, Banded) and 0 not in operator.diagonals:
        return None
    try:
        return np.linalg.inv(as_dense(operator))
    except np.linalg.LinAlgError:
        return None
