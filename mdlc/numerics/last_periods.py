"""Closing a path whose last equations say nothing.

Cut at date T, `R(+1) = 1.2` holds only values beyond the path, and so does the difference of two Euler equations.
Nor does `R(+1) = r` determine anything there, if another equation gives r.
The path then lacks a condition, though the model does not. The equations of date T + 1 supply it: they say how those
later values would move with the path's end.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from mdlc.arrays import Array

_NULL = 1e-10  # a singular value, or a coefficient, of equations whose largest terms are one


class Term(NamedTuple):
    """A coefficient to add to an equation, so many periods `before_end`, on a variable at that date plus `shift`."""

    row: int
    before_end: int
    column: int
    shift: int
    value: float


def closing_terms(coefficients: Mapping[int, Array], variables: int) -> Iterator[Term]:
    """The terms that fill the empty rows. `coefficients` are by shift, equation and column, and of comparable size.

    Columns after the first `variables` count against a row being empty, and get no terms.

    With x the path's last periods and y the next, write the last equations as A x + C y = 0 and the next as
    D x + B y = 0. U are the combinations of rows that hold none of their own periods' variables, and S is their part
    in rows with a lead. The terms are -S (U'S)^+ U' C B^+ D.
    """
    leads, lags = max(0, *coefficients), -min(0, *coefficients)
    if not leads:
        return
    rows, columns = next(iter(coefficients.values())).shape
    inside = lags + leads  # the dates of x
    window = np.zeros((2 * leads, rows, inside + 2 * leads, columns))
    for date in range(2 * leads):
        for shift, matrix in coefficients.items():
            window[date, :, lags + date + shift] = matrix
    last, following = window.reshape(2, leads * rows, -1, columns)
    combinations, strengths, _ = np.linalg.svd(last[:, lags:inside].reshape(len(last), -1), full_matrices=False)
    empty = combinations[:, strengths < _NULL]
    if not empty.size:
        return

    def on(equations: Array, start: int, stop: int) -> Array:
        return equations[:, start:stop, :variables].reshape(len(equations), -1)

    onward = np.linalg.lstsq(on(following, inside, inside + leads), on(following, 0, inside), rcond=_NULL)[0]
    ahead = on(last, inside, inside + leads)
    leading = empty * ahead.any(axis=1, keepdims=True)
    terms = -leading @ np.linalg.pinv(empty.T @ leading, _NULL) @ empty.T @ ahead @ onward
    terms = terms.reshape(leads, rows, inside, variables)
    for date, row, other, column in np.argwhere(np.abs(terms) > _NULL).tolist():
        yield Term(row, leads - 1 - date, column, other - lags - date, float(terms[date, row, other, column]))
