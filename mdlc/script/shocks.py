"""What `shocks` blocks say: a covariance matrix, and paths of known shocks."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mdlc import limits
from mdlc.arrays import Array
from mdlc.errors import ModelFileError, counted, listing
from mdlc.matlab.evaluator import Evaluator
from mdlc.matlab.undefined import Undefined
from mdlc.model.options import date_of
from mdlc.model.structure import Symbol
from mdlc.syntax import tree
from mdlc.syntax.source import Position
from mdlc.syntax.tree import Apply, Clause, Expr

# An eigenvalue of the correlation matrix this far below zero is not rounding.
_INDEFINITE = -1e-8


class Moment(NamedTuple):
    """A `stderr`, a variance or covariance (`var`), or a correlation (`corr`), as evaluated where it stood."""

    kind: str
    names: tuple[str, ...]
    value: float | Undefined
    expr: Expr


class KnownShock(NamedTuple):
    """Values from period `first` to `last`: one for all, or one for each.

    The `action` is to "set" the path, "add" to it, "multiply" it as it stands, or "multiply initial": the level
    before `endval`.
    """

    name: str
    first: int
    last: int
    values: float | Array | Undefined
    action: str
    at: Position
    learnt: int = 1  # the period in which it becomes known
    frequency: int = 0  # periods to a year, if `first` and `last` are dates


def read_block(
    block: tree.Block, symbols: Mapping[str, Symbol], evaluator: Evaluator
) -> tuple[list[Moment], list[KnownShock]]:
    moments: list[Moment] = []
    paths: list[KnownShock] = []
    lines = [item for item in block.items if isinstance(item, Clause)]
    while lines:
        line = lines.pop(0)
        names = tuple(name.name for name in line.names)
        following = [other.kind for other in lines[:2]] if line.kind == "var" and len(names) == 1 else []
        if line.values and len(names) in {"var": (1, 2), "corr": (2,)}.get(line.kind, ()):
            _require_random(line, symbols)
            moments.append(Moment(line.kind, names, evaluator.number(line.values[0]), line.values[0]))
        elif following[:1] == ["stderr"]:
            _require_random(line, symbols)
            size = lines.pop(0).values[0]
            moments.append(Moment("stderr", names, evaluator.number(size), size))
        elif following[:1] == ["periods"] and following[1:] in (["values"], ["add"], ["multiply"]):
            if symbols[names[0]].kind == "variable":
                raise ModelFileError(f"'{names[0]}' is a variable, not a shock", line.names[0].at)
            paths += _read_path(names[0], lines.pop(0), lines.pop(0), block, evaluator)
        else:
            hint = "Write: var e; stderr 0.01;   var e = 0.0001;   corr e, u = 0.5;   var e; periods 1:4; values 0.01;"
            raise ModelFileError(f"this '{line.kind}' line is incomplete or out of place", line.at, hint)
    return moments, paths


def read_paths(block: tree.Block, evaluator: Evaluator) -> Iterator[KnownShock]:
    """Of a block that has nothing else, for any names."""
    lines = [item for item in block.items if isinstance(item, Clause)]
    for k in range(0, len(lines), 3):
        if [line.kind for line in lines[k : k + 3]] != ["var", "periods", "values"] or len(lines[k].names) != 1:
            raise ModelFileError("this path is incomplete", lines[k].at, "Write: var y; periods 1:4; values 0.5;")
        yield from _read_path(lines[k].names[0].name, lines[k + 1], lines[k + 2], block, evaluator)


def _require_random(line: Clause, symbols: Mapping[str, Symbol]) -> None:
    for name in line.names:
        if symbols[name.name].kind == "deterministic":
            hint = "Declare it with varexo, or give it periods and values."
            raise ModelFileError(f"'{name.name}' is declared with varexo_det, so it has no variance", name.at, hint)


def _read_path(
    name: str, periods: Clause, values: Clause, block: tree.Block, evaluator: Evaluator
) -> Iterator[KnownShock]:
    if len(periods.values) != len(values.values):
        message = f"{counted(len(periods.values), 'period or range')} but {counted(len(values.values), 'value')}"
        raise ModelFileError(
            message.replace("or ranges", "ranges"), values.at, "Give one value, or (vector), for each."
        )
    action = "set" if values.kind == "values" else values.kind
    if block.kind == "mshocks":
        action = "multiply initial" if "relative_to_initval" in block.options else "multiply"
    for dates, expr in zip(periods.values, values.values):
        ends = dates.args if isinstance(dates, Apply) and dates.op == ":" else (dates, dates)
        (first, frequency), (last, other) = (_period(end, evaluator) for end in ends)
        value = evaluator.value(expr)
        if frequency != other:
            raise ModelFileError("the two ends of this range are of different kinds", dates.at)
        if not isinstance(value, float | np.ndarray | Undefined):
            value = Undefined("the values of a shock are numbers", expr.at)
        if last < first:
            raise ModelFileError("this range of periods runs backwards", dates.at)
        if not isinstance(value, Undefined) and np.size(value) not in (1, last - first + 1):
            message = f"{counted(last - first + 1, 'period')} need one number or as many, not {np.size(value)}"
            value = Undefined(message, expr.at)
        yield KnownShock(name, first, last, value, action, dates.at, frequency=frequency)


def _period(expr: Expr, evaluator: Evaluator) -> tuple[int, int]:
    """A period and 0, or a date's number and its frequency."""
    return date_of(expr) or (whole_periods(evaluator.number(expr), expr.at), 0)


def learnt_in(block: tree.Block, evaluator: Evaluator) -> int:
    if (option := block.options.get("learnt_in")) is None:
        return 1
    period, frequency = _period(option.value, evaluator) if option.value else (0, 0)
    if frequency or period < 1:
        raise ModelFileError("learnt_in takes the number of a period, from 1", option.at)
    return period


def whole_periods(value: float | Undefined, at: Position) -> int:
    if isinstance(value, Undefined):
        raise value.error()
    if value > limits.PERIODS:
        raise limits.past_limit("the number of periods", limits.PERIODS, at)
    if value < 0 or not value.is_integer():
        raise ModelFileError(f"a period is a whole number, not {value:g}", at)
    return int(value)


def covariance_matrix(
    blocks: Sequence[Sequence[Moment]], shocks: Sequence[str], retry: Callable[[Moment], float | Undefined]
) -> Array:
    """As in Dynare, a correlation becomes a covariance at the end of its own block.

    `retry` gives a second chance to a value that was undefined where it stood.
    """
    index = {name: i for i, name in enumerate(shocks)}
    entries: dict[tuple[int, int], float | Undefined] = {}
    places: dict[int, Position] = {}
    for block in blocks:
        for moment in sorted(block, key=lambda moment: moment.kind == "corr"):
            if not all(name in index for name in moment.names):
                continue  # a measurement error, which only estimation uses
            i, j = sorted((index[moment.names[0]], index[moment.names[-1]]))
            value = _checked(moment, retry(moment) if isinstance(moment.value, Undefined) else moment.value)
            if moment.kind == "corr":
                parts = [value, entries.get((i, i), 0.0), entries.get((j, j), 0.0)]
                lacking = [part for part in parts if isinstance(part, Undefined)]
                value = lacking[0] if lacking else float(parts[0] * np.sqrt(np.prod(parts[1:])))  # type: ignore[arg-type]
            entries[i, j] = value
            if i != j:
                places[i] = places[j] = moment.expr.at
    matrix = np.zeros((len(shocks), len(shocks)))
    for (i, j), value in entries.items():
        if isinstance(value, Undefined):
            raise value.error(f"The size of the shock '{shocks[i]}' needs this value." * (not value.numeric))
        matrix[i, j] = matrix[j, i] = value
    if places:
        _require_semidefinite(matrix, shocks, places)
    return matrix


def _checked(moment: Moment, value: float | Undefined) -> float | Undefined:
    if isinstance(value, Undefined):
        return value
    names, at = " and ".join(moment.names), moment.expr.at
    if not abs(value) < 1e150:
        return Undefined(f"the size of {names} is infinite", at, "Is something divided by zero?", numeric=True)
    if moment.kind == "corr" and (abs(value) > 1 or len(set(moment.names)) == 1):
        hint = "A correlation is of two different shocks, and lies between -1 and 1."
        return Undefined(f"the correlation of {names} is {value:g}", at, hint, numeric=True)
    if moment.kind == "var" and len(set(moment.names)) == 1 and value < 0:
        return Undefined(f"the variance of {names} is negative, {value:g}", at, "Make it 0 or more.", numeric=True)
    return value**2 if moment.kind == "stderr" else value


def _require_semidefinite(matrix: Array, shocks: Sequence[str], places: Mapping[int, Position]) -> None:
    deviations = np.sqrt(np.diag(matrix))
    deviations[deviations == 0] = 1e-30
    roots, directions = np.linalg.eigh(matrix / np.outer(deviations, deviations))
    if roots[0] < _INDEFINITE:
        involved = [int(i) for i in np.flatnonzero(np.abs(directions[:, 0]) > 1e-6) if i in places]
        raise ModelFileError(
            f"the variances and correlations of {listing([shocks[i] for i in involved])} form no covariance matrix: "
            "it is not positive semidefinite",
            places[involved[-1]],
            "Some combination of these shocks would have a negative variance. Make the correlations smaller.",
        )


def cholesky(covariance: Array) -> Array:
    """The lower Cholesky factor. A shock that earlier ones explain, or that has no variance, gets a zero column."""
    factor = np.diag(np.sqrt(np.diag(covariance)))
    if np.count_nonzero(covariance) == np.count_nonzero(factor):
        return factor
    for j in range(len(covariance)):
        column = covariance[j:, j] - factor[j:, :j] @ factor[j, :j]
        factor[j:, j] = column / np.sqrt(column[0]) if column[0] > 1e-13 * covariance[j, j] else 0.0
    return factor
